"""Equal time and cores beside dwave-samplers' annealer, and beside our polish with no circuit.

Our time is the whole process. The peer's is its sampling alone: its start-up, reading and
calibration are free. It runs one long anneal on each of two cores, and keeps the better.
"""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

import numpy as np
from common import gset_records, parser, print_machine, print_table, solve

from htaac_gpu import read
from htaac_gpu.classical.polish import Polish
from htaac_gpu.training.structure import Structure
from htaac_gpu.watch import Watch

CORES = 2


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

    def score(spins: np.ndarray) -> float:
        return problem._score(structure.expand(spins))

    watch = Watch(problem.sense, None, show_progress=False)
    polish = Polish(structure.matrix, score, rng, watch, CORES, deadline, fill_time=True)
    return score(polish.improve(rng.choice(np.int8([-1, 1]), structure.vertices)))


def race(path: Path, seconds: float, pool: ProcessPoolExecutor) -> tuple[object, ...]:
    probe = solve(path, "--time-limit", 0.1)
    limit = seconds - (probe.seconds - 0.1) - 0.05  # what start-up and reading leave
    ours = solve(path, "--time-limit", limit)
    peers = list(pool.map(peer_anneal, [path] * CORES, [seconds] * CORES, range(CORES)))
    return (
        path.name,
        ours.result["circuit_value"],
        ours.result["value"],
        max(value for value, _ in peers),
        polish_alone(path, limit),
        f"{ours.seconds:.1f}",
        f"{max(taken for _, taken in peers):.1f}",
    )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seconds", type=float, nargs="+", default=[2, 10])
    options.add_argument("--graphs", nargs="+", help="default: all that are present")
    arguments = options.parse_args()
    names = arguments.graphs or [record["name"] for record in gset_records(arguments.data)]
    print_machine()
    header = "Graph", "Circuit", "Ours", "dwave-samplers", "Polish alone", "Our s", "Peer's s"
    with ProcessPoolExecutor(CORES) as pool:
        for seconds in arguments.seconds:
            rows = [race(arguments.data / "gset" / name, seconds, pool) for name in names]
            print_table(header, rows)
            for rival, column in ("dwave-samplers", 3), ("the polish alone", 4):
                margins = np.array([row[2] - row[column] for row in rows])
                print(
                    f"\nAt {seconds:g} s against {rival}: {sum(margins > 0)} better, "
                    f"{sum(margins == 0)} equal, {sum(margins < 0)} worse"
                )


if __name__ == "__main__":
    main()
