"""What the circuit adds: the solver beside its own annealer alone, both with no exact methods."""

from statistics import fmean
from time import perf_counter

import numpy as np

from bench.context import CORES, SEEDS, Context, Rows
from bench.instances import instances
from bench.results import rounded
from bench.rivals import without_exact_methods
from htaac_gpu import Solver, read
from htaac_gpu.polish.search import Effort, Polish
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.budget import Budget

LARGE = "G70", "G77", "G81", "torusg3-15", "toruspm3-15-50", "sg3dl141000"
# One of each other family.
OTHERS = (
    "G14",
    "power-US-Grid",
    "imgseg_105019",
    "g000981",
    "droplet2048_001",
    "K2000",
    "QPLIB_3850",
    "sorrell7",
)


def whole_solver(problem: Problem, seconds: float, target: float, seed: int) -> float:
    solver = Solver(
        seed=seed, time_limit=seconds, target=target, threads=CORES, backend="cpu", progress=False
    )
    with without_exact_methods():
        return solver.solve(problem).value


def annealer_alone(problem: Problem, seconds: float, target: float, seed: int) -> float:
    budget, rng = Budget(perf_counter() + seconds), np.random.default_rng(seed)
    scorer = Scorer(problem, Structure(problem._encode(), drop_isolated=True), target)
    start = rng.choice(np.int8([-1, 1]), scorer.structure.vertices)
    effort = Effort(threads=CORES, budget=budget, fills_time=True)
    return scorer.value(Polish(scorer, start, rng, effort).improve())


def run(context: Context) -> Rows:
    for instance in instances(context, *LARGE, *OTHERS):
        problems = [read(instance.renumbered(seed)) for seed in range(context.pick(SEEDS, 1))]
        row = {"Instance": instance.name}
        for seconds in context.pick([2, 10], [0.1]):
            for label, method in ("Solver", whole_solver), ("Annealer", annealer_alone):
                values = [
                    method(problem, seconds, instance.target, seed)
                    for seed, problem in enumerate(problems)
                ]
                row[f"{label}, {seconds} s"] = rounded(fmean(map(instance.shortfall, values)), 2)
        yield "control", row
