"""Constrained QUBOs: penalty forms beside dwave-samplers, and declared ones beside CP-SAT.

The figures are mean shortfalls over five seeds on one thread, and over two for the defaults. A
trial picks each peer's best setting for each instance. Choosing is timed as a whole process.
"""

import math
from concurrent.futures import Executor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench import constrained, cpsat
from bench.context import SEEDS, Context, Rows, python
from bench.hard import Outcome, Recipe, hard_files, mean_of, mean_seconds, our_solves, stem, workers
from bench.results import Row, rounded
from bench.rivals import PEERS, race
from htaac_gpu import read
from htaac_gpu.model.lowering import one_part_each
from htaac_gpu.problems.base import Problem

SECONDS = {"qap": 2, "tsp": 2, "knapsack": 2, "max-3-cut": 2, "portfolio": 5}
TRIAL_SECONDS = 0.4  # for each of a peer's settings
CHOOSING = """
import sys; sys.path.insert(0, sys.argv[1])
from bench.constrained import choosing
from htaac_gpu import Solver
assert Solver(seed=0, threads=1).solve(choosing(*map(int, sys.argv[2:]))).feasible
"""


def shortfall(value: float | None, best: float) -> float | None:
    return None if value is None else 100 * abs(value - best) / abs(best)


def our_columns(outcomes: list[Outcome], best: float) -> Row:
    shortfalls = [shortfall(outcome.value, best) for outcome in outcomes]
    worst = None if None in shortfalls else rounded(max(shortfalls), 2)
    return {"Ours": mean_of(shortfalls), "Our worst": worst}


def annealer_shortfall(pool: Executor, path: Path, best: float, name: str, seconds: float) -> Row:
    settings = PEERS[name].settings
    trial = partial(race, path, best, name, seconds=TRIAL_SECONDS, seed=SEEDS)
    values = [run.value for run in pool.map(trial, settings)]
    runs = pool.map(
        partial(race, path, best, name, settings[np.argmin(values)], seconds), range(SEEDS)
    )
    return {name: mean_of(shortfall(run.value, best) for run in runs)}


def penalty_forms(context: Context, pool: Executor) -> Rows:
    for path, family, known in hard_files(context, "qubo"):
        if family not in SECONDS:
            continue
        recipe, best, seconds = Recipe(read, (path,)), int(known), SECONDS[family]
        row = {"File": stem(path).partition("_t10")[0], "s": seconds}
        row |= our_columns(our_solves(pool, recipe, seconds, SEEDS), best)
        for name in "dwave annealer", "dwave tabu":
            row |= annealer_shortfall(pool, path, best, name, seconds)
        defaults = our_solves(pool, recipe, None, 2)
        row["Defaults"] = our_columns(defaults, best)["Ours"]
        yield "penalties", row | {"Defaults, s": mean_seconds(defaults)}


def program_of(problem: Problem) -> tuple[cpsat.Program, int]:
    """With the sign that turns its value into the problem's."""
    model = problem._model
    own = model.listed_terms
    if model.is_k_cut:
        parts = np.array(model.choices)
        rows = one_part_each(model.size, len(parts))
        ends = ((end[:, None] * len(parts) + parts).ravel() for end in (own.first, own.second))
        terms = *ends, own.weights.repeat(len(parts)), -own.weights.sum()
    else:
        rows = model.rows
        offset = float(model.objective.offset)
        terms = own.first, own.second, model.sign * own.weights, model.sign * offset
    return cpsat.Program(*terms, rows.matrix, rows.lower, rows.upper), model.sign


def cpsat_shortfall(pool: Executor, problem: Problem, best: float, seconds: float) -> float | str:
    program, sign = program_of(problem)
    trials = pool.map(partial(cpsat.solve, program, seconds=seconds, seed=SEEDS), cpsat.SETTINGS)
    setting = cpsat.SETTINGS[np.argmin([math.inf if v is None else v for v in trials])]
    values = pool.map(partial(cpsat.solve, program, setting, seconds), range(SEEDS))
    return mean_of(shortfall(None if v is None else sign * v, best) for v in values)


def declared_forms(context: Context, pool: Executor) -> Rows:
    with workers() as apart:
        for name, (_, best, seconds) in {} if context.is_quick else constrained.DECLARED.items():
            recipe = Recipe(constrained.declared, (name, context.file("hard", "").parent))
            row = {"Problem": name, "s": seconds}
            row |= our_columns(our_solves(pool, recipe, seconds, SEEDS), best)
            if find_spec("ortools"):
                row["CP-SAT"] = cpsat_shortfall(apart, recipe.problem(), best, seconds)
            yield "declared", row


def run(context: Context) -> Rows:
    with workers() as pool:
        yield from penalty_forms(context, pool)
        yield from declared_forms(context, pool)
    size, chosen = context.pick((20_000, 1000), (20, 5))
    done = python("-c", CHOOSING, Path(__file__).parents[2], size, chosen)
    case = f"Exactly {chosen:,} of {size:,}"
    yield "choosing", {"Case": case, "s": round(done.seconds, 1), "MB": done.megabytes}
