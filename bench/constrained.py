"""Constrained problems: declared forms of the penalty files, and generated ones of other kinds."""

from pathlib import Path

import numpy as np
from scipy import sparse

from htaac_gpu import QUBO, read
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem


def _dense(problem: QUBO) -> Array:
    """Its upper triangle, with the linear terms on the diagonal."""
    terms = problem._model.listed_terms
    ends = np.sort([terms.first, terms.second], axis=0)
    return sparse.coo_array((terms.weights, ends), (problem.size,) * 2).toarray()


def assignment(path: Path) -> QUBO:
    """From a penalty form in which each row and each column of a square holds one 1."""
    terms = _dense(read(path))
    side = round(len(terms) ** 0.5)
    rows, columns = np.divmod(np.arange(side**2), side)
    is_penalty = (rows[:, None] == rows) | (columns[:, None] == columns)
    groups = [np.flatnonzero(part == k).tolist() for part in (rows, columns) for k in range(side)]
    objective = sparse.coo_array(np.where(is_penalty, 0, terms))
    return QUBO(objective, constraints=[(dict.fromkeys(group, 1), 1) for group in groups])


def knapsack(path: Path, items: int) -> QUBO:
    """From penalty * (weights . x + slack - capacity)^2 - profits . x. The slack is in binary."""
    terms = _dense(read(path))
    with_one = terms[:items, items]
    penalty = terms[items, items + 1] // 4
    weights = with_one // (2 * penalty)
    capacity = (1 - terms[items, items] // penalty) // 2
    costs = terms.diagonal()[:items] - penalty * weights * (weights - 2 * capacity)
    return QUBO(np.diag(costs), constraints=[(weights, (None, capacity))])


def choosing(size: int, chosen: int) -> QUBO:
    """Exactly so many variables, under a sparse objective."""
    rng = np.random.default_rng(0)
    ends = rng.integers(size, size=(2, 5 * size))
    terms = sparse.coo_array((rng.integers(-10, 11, 5 * size), ends), (size, size))
    return QUBO(terms, constraints=[(np.ones(size), chosen)])


def k_cut(path: Path) -> Problem:
    return read(path, problem="max-k-cut", parts=3)


# How each is built from the folder of data, its best known value, and the seconds that it gets.
DECLARED = {
    "qap_nug20": (lambda data: assignment(data / "hard/qap_nug20.qs.xz"), 2570, 2),
    "qap_tho30": (lambda data: assignment(data / "hard/qap_tho30.qs.xz"), 149936, 2),
    "tsp30": (lambda data: assignment(data / "hard/tsp30.qs.xz"), 4043, 2),
    "knapsack": (lambda data: knapsack(data / "hard/knapPI_1_100_1000_1.qs.xz", 100), -9147, 2),
    "3-cut of G43": (lambda data: k_cut(data / "gset/G43"), 8573, 5),
    "portfolio_a010": (lambda data: read(data / "hard/portfolio_a010_t10.lp.xz"), -69482, 5),
    "independent set C125-9": (lambda data: read(data / "hard/C125-9.lp.xz"), 34, 2),
}


def declared(name: str, data: Path) -> Problem:
    return DECLARED[name][0](data)
