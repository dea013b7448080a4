"""From a file to a problem."""

from os import PathLike
from pathlib import Path
from time import perf_counter

from htaac_gpu.formats.gset import read_gset
from htaac_gpu.formats.text import load
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.maxcut import MaxCut


def read(path: str | PathLike[str]) -> Problem:
    """The MaxCut problem of a Gset file."""
    start = perf_counter()
    problem = MaxCut(read_gset(load(Path(path))))
    problem._read_seconds = perf_counter() - start
    return problem
