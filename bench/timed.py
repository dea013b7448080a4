"""Times some solves on one thread, and prints JSON. It uses only what every release exports.

Its argument is JSON too: a problem's name or path, its size, the count of seeds, and settings.
"""

import json
import sys
from pathlib import Path
from time import perf_counter

import numpy as np

from htaac_gpu import QUBO, Ising, MaxCut, Solver, read

BAND = 500  # rows that are drawn at a time, so that making a matrix takes little more than itself


def byte_matrix(size: int, rng: np.random.Generator) -> np.ndarray:
    matrix = np.zeros((size, size), np.int8)
    for first in range(0, size, BAND):
        rows = slice(first, first + BAND)
        band = rng.integers(-100, 101, matrix[rows].shape, np.int8)
        matrix[rows] = np.triu(band, first + 1)
    return matrix


BUILDERS = {
    "spin glass": lambda size, rng: Ising({}, np.triu(rng.normal(size=(size, size)), 1)),
    "qubo": lambda size, rng: QUBO(np.triu(rng.integers(-100, 101, (size, size)))),
}


def main(name: str, size: int, seeds: int, settings: dict[str, float]) -> dict[str, list[float]]:
    """A generated problem is drawn afresh for each seed. A file is read once."""
    Solver(seed=0, threads=1).solve(MaxCut([(0, 1)]))  # loads the modules
    found: dict[str, list[float]] = {"values": [], "seconds": [], "proved": [], "reading": []}
    problem = None
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        start = perf_counter()
        if name == "bytes":
            matrix = byte_matrix(size, rng)
            problem = MaxCut(matrix)
        elif name in BUILDERS:
            problem = BUILDERS[name](size, rng)
        elif problem is None:
            problem = read(Path(name))
        found["reading"].append(perf_counter() - start)
        start = perf_counter()
        result = Solver(seed=seed, threads=1, progress=False, **settings).solve(problem)
        found["seconds"].append(perf_counter() - start)
        found["values"].append(result.value)
        found["proved"].append(result.optimal)
    return found


if __name__ == "__main__":
    print(json.dumps(main(*json.loads(sys.argv[1]))))
