"""Solves the relaxation of a program with far more columns than rows, a few columns at a time."""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.highs import OPTIMAL, MipInput, loaded

MOST_ROUNDS = 100
LEAST_ADDED = 100  # columns in a round, or else one for each row
MISS_PRICE = 1e3  # beside the largest cost; a row may be missed, so that any columns will do
FIRST_COLUMNS = 3  # for each row
PRIMAL_SIMPLEX = 4


class Sifted(NamedTuple):
    prices: Any
    reduced: Any  # each column's cost, less what its entries earn at those prices
    bound: float


def sifted(program: MipInput, deadline: float) -> Sifted:
    """Whenever it stops, its prices give a bound."""
    count, size = len(program.lower), len(program.costs)
    entries = program.values, program.columns, np.append(program.starts, len(program.values))
    matrix = sparse.csr_array(entries, (count, size)).tocsc()
    misses = sparse.hstack([sparse.eye_array(count), -sparse.eye_array(count)], format="csr")
    price = MISS_PRICE * max(np.abs(program.costs).max(), 1)
    empty = program._replace(
        costs=np.full(2 * count, price),
        greatest=np.full(2 * count, np.inf),
        starts=misses.indptr[:-1],
        columns=misses.indices,
        values=misses.data,
    )
    highs = loaded(empty, deadline)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)  # new columns keep the basis feasible
    may_miss = True
    is_in = np.zeros(size, bool)
    added = _cheapest_of_rows(matrix, program.costs)
    best = _priced(program, matrix, np.zeros(count))
    for _ in range(MOST_ROUNDS):
        own = matrix[:, added]
        ends = np.zeros(len(added)), program.greatest[added]
        highs.addCols(
            len(added), program.costs[added], *ends, own.nnz, own.indptr[:-1], own.indices, own.data
        )
        is_in[added] = True
        highs.run()
        if may_miss and max(highs.getSolution().col_value[: 2 * count], default=1) < 1e-9:
            may_miss = False  # those columns would leave their own high price on some rows
            highs.deleteCols(2 * count, np.arange(2 * count, dtype=np.int32))
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus().name != OPTIMAL:
            break
        found = _priced(program, matrix, np.array(highs.getSolution().row_dual))
        best = max(best, found, key=lambda own: own.bound)
        waiting = np.flatnonzero((found.reduced < -1e-7) & ~is_in)
        if not len(waiting) or time.monotonic() > deadline:
            break
        added = waiting[
            np.argsort(found.reduced[waiting], kind="stable")[: max(count, LEAST_ADDED)]
        ]
    return best


def _cheapest_of_rows(matrix: Any, costs: Any) -> Any:
    """Returns, for each row, the few columns that cost the least for each of their entries."""
    order = np.argsort(costs / np.maximum(np.diff(matrix.indptr), 1), kind="stable")
    rows = matrix[:, order].tocsr()
    ranks = np.arange(rows.nnz) - np.repeat(rows.indptr[:-1], np.diff(rows.indptr))
    return np.unique(order[rows.indices[ranks < FIRST_COLUMNS]])


def _priced(program: MipInput, matrix: Any, prices: Any) -> Sifted:
    ends = np.where(prices > 0, program.lower, program.upper)
    prices = np.where(np.isinf(ends), 0, prices)
    reduced = program.costs - matrix.T @ prices
    bound = prices @ np.where(np.isinf(ends), 0, ends) + np.minimum(reduced, 0) @ program.greatest
    return Sifted(prices, reduced, float(bound))
