"""Minimum bisections beside KaHIP, at equal time.

The figures are mean cuts over five seeds, at 2 s on one thread. KaHIP gets the best of its six
modes for each graph, and only its exactly balanced cuts count. The record for uk is an old one,
and those of the first three graphs were not checked against the archive.
"""

import math
from concurrent.futures import Executor
from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from time import perf_counter

import numpy as np

from bench.context import SEEDS, Context, Rows
from bench.hard import Recipe, hard_files, mean_of, our_solves, stem, workers
from htaac_gpu import read
from htaac_gpu.model.lowering import encode
from htaac_gpu.problems.base import Problem

SECONDS = 2
KAHIP_MODES = range(6)  # fast, eco and strong, for meshes and then for social networks


def bisection(path: Path) -> Problem:
    return read(path, problem="min-bisection")


def kahip_cut(recipe: Recipe, seconds: float, mode: int, seed: int) -> float | None:
    """The best exact bisection from repeated calls. The last call may run past the time."""
    import kahip

    problem = recipe.problem()
    matrix = encode(problem._model).matrix
    graph = [1] * problem.size, matrix.indptr.tolist(), [1] * matrix.nnz, matrix.indices.tolist()
    end = perf_counter() + seconds
    cuts = []
    for call in count(1000 * seed):
        _, sides = kahip.kaffpa(*graph, 2, 0.0, True, call, mode)
        if abs(2 * sum(sides) - len(sides)) <= 1:
            cuts.append(problem._model.evaluate(np.array(sides)).value)
        if perf_counter() > end:
            break
    return min(cuts, default=None)


def kahip_mean(pool: Executor, recipe: Recipe, seconds: float, seeds: int) -> float | str:
    trials = pool.map(partial(kahip_cut, recipe, seconds, seed=SEEDS), KAHIP_MODES)
    mode = int(np.argmin([math.inf if cut is None else cut for cut in trials]))
    return mean_of(pool.map(partial(kahip_cut, recipe, seconds, mode), range(seeds)))


def run(context: Context) -> Rows:
    graphs = [(path, int(best)) for path, _, best in hard_files(context, "min-bisection")]
    for row in [] if context.is_quick else context.records("bisection", "best_known.csv"):
        path = context.file("bisection", row["name"] + ".graph")
        graphs.append((path, int(row["min_bisection_cut"])))
    seconds, seeds = context.pick((SECONDS, SEEDS), (0.1, 1))
    with workers() as pool:
        for path, best in graphs or [(context.graph("torus"), None)]:
            recipe = Recipe(bisection, (path,))
            cuts = [outcome.value for outcome in our_solves(pool, recipe, seconds, seeds)]
            row = {"Graph": stem(path), "Best known": best, "Ours": mean_of(cuts)}
            row["Our worst"] = max(cuts)
            if find_spec("kahip"):
                row["KaHIP"] = kahip_mean(pool, recipe, seconds, seeds)
            yield "bisection", row
