"""Equal time and cores beside dwave-samplers' annealer, and beside our polish with no circuit.

Our time is the whole process. The peer's is its sampling alone: its start-up, reading and
calibration are free. It runs one long anneal on each of two cores, and keeps the better.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np

from bench.context import CORES, Context, Rows, solve
from htaac_gpu import read
from htaac_gpu.polish.search import Effort, Polish
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.budget import Budget


def peer_anneal(path: Path, seconds: float, seed: int) -> tuple[float, float]:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    problem = read(path)
    graph = problem._graph
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(
        np.zeros(problem.size), (graph.tails, graph.heads, graph.weights.astype(float)), 0, "SPIN"
    )

    def anneal(sweeps: int) -> tuple[float, float]:
        found = SimulatedAnnealingSampler().sample(model, num_reads=1, num_sweeps=sweeps, seed=seed)
        spins = found.record.sample[0][np.argsort(found.variables)]
        return problem._score(spins), found.info["timing"]["sampling_ns"] / 1e9

    sweeps = 500
    while (trial := anneal(sweeps)[1]) < min(seconds / 8, 1):
        sweeps *= 3
    return anneal(round(sweeps * seconds / trial))


def polish_alone(path: Path, seconds: float) -> float:
    deadline = perf_counter() + seconds
    problem, rng = read(path), np.random.default_rng(0)
    structure = Structure(problem._encode(), drop_isolated=True)
    scorer, start = Scorer(problem, structure), rng.choice(np.int8([-1, 1]), structure.vertices)
    effort = Effort(threads=CORES, budget=Budget(deadline), fills_time=True)
    return scorer.value(Polish(scorer, start, rng, effort).improve())


def run(context: Context) -> Rows:
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        for seconds in context.pick([2, 10, 60], [1]):
            for name, best, _ in context.gset()[-1 if seconds == 60 else 0 :]:
                path = context.graph(name)
                start_up = solve(path, "--time-limit=0.1").seconds - 0.1
                limit = max(seconds - start_up - 0.05, 0.1)
                ours = solve(path, f"--time-limit={limit}")
                peers = list(pool.map(peer_anneal, [path] * CORES, [seconds] * CORES, range(CORES)))
                yield (
                    f"annealer-{seconds}",
                    {
                        "Graph": name,
                        "Best known": best,
                        "Circuit": ours.result["circuit_value"],
                        "Ours": ours.result["value"],
                        "dwave-samplers": max(value for value, _ in peers),
                        "Polish alone": polish_alone(path, limit),
                        "Our s": round(ours.seconds, 1),
                        "Peer's s": round(max(taken for _, taken in peers), 1),
                    },
                )
