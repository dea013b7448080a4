"""What each search earns: the solver with that one search removed. Each solve has one thread.

A figure is the mean over four seeds of what its removal loses, in percent of the value, so a search
that earns its place has a positive figure somewhere. Each is tried under a limit and with none.
"""

from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

import numpy as np

from bench import constrained, shapes
from bench.context import Context, Rows
from bench.hard import Recipe, stem, workers
from bench.results import rounded
from bench.suites.bisection import bisection
from htaac_gpu import MaxCut, Result, Solver, read
from htaac_gpu.search.searches import SEARCHES

SEEDS = 4
SHAPES = "cubic-normal", "cubic-tailed", "geometric-normal", "geometric-tailed", "regular-tailed"
HARD = "qap_tho30.qs.xz", "role_smallcomp_0.8_6.wcnf.xz"
ESSENTIAL = "descent", "penalties"  # the others rely on these


def solved(recipe: Recipe, seconds: float | None, removed: str, seed: int) -> Result:
    with patch.dict(SEARCHES):
        SEARCHES.pop(removed, None)
        solver = Solver(seed=seed, time_limit=seconds, threads=1, backend="cpu", profile=True)
        return solver.solve(recipe.problem())


def losses(pool: Executor, recipe: Recipe, seconds: float | None, seeds: int) -> dict[str, float]:
    """Returns one for each search that takes a fiftieth of the solve."""

    def results(removed: str) -> list[Result]:
        return list(pool.map(partial(solved, recipe, seconds, removed), range(seeds)))

    whole = results("")
    value = fmean(result.value for result in whole)
    sign = 1 if whole[0].sense == "max" else -1
    searches = whole[0].searches.items()
    used = [name for name, own in searches if 50 * own["seconds"] > whole[0].seconds["train"]]
    return {
        name: 100 * sign * (value - fmean(own.value for own in results(name))) / abs(value)
        for name in used
        if name not in ESSENTIAL
    }


def two_scales(size: int) -> MaxCut:
    """Heavy edges bind each eight vertices into a rigid group, and light ones join the groups."""
    light = shapes.SHAPES["random"](size, np.random.default_rng(0)).tolist()
    heavy = [(u, u // 8 * 8 + 4 + k, 1000) for u in range(size) if u % 8 < 4 for k in range(4)]
    return MaxCut([*heavy, *((u, v, 1) for u, v in light if u // 8 != v // 8)])


def recipes(context: Context) -> dict[str, Recipe]:
    paths: dict[str, Path] = {"G55": context.graph("G55")}
    found = {}
    if not context.is_quick:
        paths |= {name: shapes.written(context.scratch, name) for name in SHAPES}
        paths |= {stem(Path(name)): context.file("hard", name) for name in HARD}
        found["memplus"] = Recipe(bisection, (context.file("hard", "memplus.graph.xz"),))
        found["two scales"] = Recipe(two_scales, (5000,))
        found["tsp30"] = Recipe(constrained.declared, ("tsp30", context.data))
    return {name: Recipe(read, (path,)) for name, path in paths.items()} | found


def run(context: Context) -> Rows:
    with workers() as pool:
        for name, recipe in recipes(context).items():
            limits = [0.5, None] if name in (*SHAPES, "two scales") else [context.pick(1, 0.02)]
            for seconds in limits:
                for search, loss in losses(pool, recipe, seconds, context.pick(SEEDS, 1)).items():
                    row = {"Case": f"{name}, {f'{seconds} s' if seconds else 'defaults'}"}
                    yield "ablation", row | {"Removed": search, "Lost, %": rounded(loss, 2)}
