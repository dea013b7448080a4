"""What the suites on hard public files share: their known values, and our timed solves."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import lru_cache, partial
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import NamedTuple

from bench.context import CORES, Context
from bench.results import rounded_mean
from htaac_gpu import Solver
from htaac_gpu.problems.base import Problem


class Outcome(NamedTuple):
    value: float | None  # None if it is not feasible
    seconds: float
    is_proved: bool = False


class Recipe(NamedTuple):
    """How a worker builds a problem."""

    function: Callable[..., Problem]
    arguments: tuple[object, ...]

    def problem(self) -> Problem:
        return _built(self)


@lru_cache(maxsize=1)
def _built(recipe: Recipe) -> Problem:
    return recipe.function(*recipe.arguments)


def workers() -> Executor:
    return ProcessPoolExecutor(CORES, get_context("spawn"))


def hard_files(context: Context, problem: str) -> Iterator[tuple[Path, str, str]]:
    """Each file, its family, and its best known value."""
    for row in [] if context.is_quick else context.records("hard", "best_known.csv"):
        if row["problem"] == problem:
            yield context.file("hard", row["file"]), row["family"], row["best_known"]


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".xz")).stem


def solved(recipe: Recipe, seconds: float | None, seed: int) -> Outcome:
    problem = recipe.problem()
    solver = Solver(seed=seed, time_limit=seconds, threads=1, backend="cpu", progress=False)
    start = perf_counter()
    result = solver.solve(problem)
    value = result.value if result.feasible else None
    return Outcome(value, perf_counter() - start, result.optimal)


def our_solves(pool: Executor, recipe: Recipe, seconds: float | None, seeds: int) -> list[Outcome]:
    """On one thread each, with the defaults if no seconds are given."""
    return list(pool.map(partial(solved, recipe, seconds), range(seeds)))


def mean_of(values: Iterable[float | None], digits: int = 2) -> float | str:
    listed = list(values)
    present = [value for value in listed if value is not None]
    if len(present) < len(listed):
        return f"feasible in {len(present)} of {len(listed)}"
    return rounded_mean(present, digits)


def mean_seconds(outcomes: list[Outcome]) -> float:
    return round(fmean(outcome.seconds for outcome in outcomes), 1)
