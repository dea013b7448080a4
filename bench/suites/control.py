"""What the circuit adds: the solver beside its long anneal alone, and its whole polish alone.

None of them uses the exact methods, and each has one thread.

Each gets 3 s, and the last two start from random spins. The figures are mean shortfalls.
"""

from collections.abc import Sequence
from functools import partial
from statistics import fmean
from time import perf_counter

import numpy as np

from bench.context import Context, Rows
from bench.instances import instances
from bench.results import rounded
from bench.rivals import our_run
from htaac_gpu import read
from htaac_gpu.problems.base import Problem
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.decomposition import Decomposition
from htaac_gpu.search.searches import SEARCHES
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Resources

SEEDS = 3
SECONDS = 3
LARGE = "G70", "G77", "G81", "torusg3-15", "toruspm3-15-50", "sg3dl141000"
# One of each other family.
OTHERS = (
    "G14",
    "G22",
    "G55",
    "power-US-Grid",
    "imgseg_105019",
    "g000981",
    "droplet2048_001",
    "K2000",
    "QPLIB_3850",
    "sorrell7",
)


def whole_solver(problem: Problem, seconds: float, target: float, seed: int) -> float:
    return our_run(problem, seconds, target, seed, exact=False).value


def without_circuit(
    searches: Sequence[str], problem: Problem, seconds: float, target: float, seed: int
) -> float:
    budget = Budget(perf_counter() + seconds)
    state = SearchState(model := problem._model)
    resources = Resources(
        seed=seed,
        fills_time=True,
        is_exact=False,
        searches=searches,
        is_on_target=lambda: model.sign * (state.evaluation.value - target) <= 0,
    )
    start = np.random.default_rng(seed).integers(2, size=model.size, dtype=np.int8)
    Decomposition(state, resources).improve(budget, [start])
    return state.evaluation.value


METHODS = {
    "Circuit and polish": whole_solver,
    "Long anneal alone": partial(without_circuit, ["descent", "long anneal"]),
    "Polish alone": partial(without_circuit, list(SEARCHES)),
}


def run(context: Context) -> Rows:
    seconds = context.pick(SECONDS, 0.1)
    for instance in instances(context, *LARGE, *OTHERS):
        problems = [read(instance.renumbered(seed)) for seed in range(context.pick(SEEDS, 1))]
        row = {"Instance": instance.name}
        for label, method in METHODS.items():
            values = [
                method(problem, seconds, instance.target, seed)
                for seed, problem in enumerate(problems)
            ]
            row[label] = rounded(fmean(map(instance.shortfall, values)), 2)
        yield "control", row
