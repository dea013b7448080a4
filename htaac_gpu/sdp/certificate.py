"""Proves, by a sparse factorisation, that a symmetric matrix is nearly positive semidefinite."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.exact import EPSILON
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget

MOST_ROWS = 300_000
MOST_ENTRIES = 20_000_000  # in the factor
MOST_OPERATIONS = 6e10
WORK_AT_ONCE = 10_000_000  # entries visited between two looks at the budget
UNDERFLOW = 1e-290  # more than all underflows together can lose, for each unit of the largest pivot


class Bound(NamedTuple):
    energy: float
    certified: bool
    is_randomised: bool = False  # its certificate has a tiny chance of error

    def plus(self, constant: float) -> "Bound":
        return self._replace(energy=self.energy + constant)


@dataclass(frozen=True)
class Border:
    """Stands for the dense term -column column^T / corner, as one more row and column.

    The corner is 1 or -1. For every solution x, column . x has the length `length`.
    """

    column: Array
    corner: float
    length: float

    def cost(self, margin: float) -> float:
        """What the term adds to a solution's energy, once the corner has the margin added."""
        return -(self.length**2) / (self.corner + margin)


def elimination_order(
    matrix: Csr, budget: Budget, most_operations: float = math.inf
) -> Array | None:
    """Returns None where the factor would be too large, which is found without allocating it."""
    size = matrix.shape[0]
    operations = min(most_operations, MOST_OPERATIONS)
    entries = int(min(math.sqrt(size * operations / 2), MOST_ENTRIES))
    if size > MOST_ROWS or matrix.nnz > 2 * entries + size:
        return None
    search = kernels.MinimumDegree(matrix)
    while not search.is_done():
        is_too_large = search.least_fill() > entries or search.width() ** 3 > 1.5 * operations
        if is_too_large or not budget.allows():
            return None
        search.advance(min(WORK_AT_ONCE, matrix.nnz + 10_000))
    order = search.order()
    counts = kernels.fill_counts(matrix[order][:, order], entries)
    if counts is None or 2 * np.square(counts, dtype=np.float64).sum() > operations:
        return None
    return order


def proved_margin(
    matrix: Csr, order: Array, budget: Budget, border: Border | None = None
) -> float | None:
    """An m for which matrix + m I is surely positive semidefinite; None if that was not shown.

    Elimination gives L D L^T = A + E with |E| <= gamma |L| |D| |L^T| (Higham, Accuracy and
    Stability of Numerical Algorithms, theorems 9.3 and 10.3). If every pivot is positive, L D L^T
    is positive definite, and the largest row sum of |E| bounds the eigenvalues of E. With a border
    whose corner is negative, exactly one pivot must be negative: by Haynsworth's formula the Schur
    complement of the corner is then definite.
    """
    ordered = matrix[order][:, order]
    if border:
        column = sparse.csr_array(border.column[order, None])
        ordered = sparse.block_array(
            [[ordered, column], [column.T, sparse.csr_array([[border.corner]])]], format="csr"
        )
    negatives = int(border is not None and border.corner < 0)
    factors = kernels.Factorisation(ordered)
    while not factors.is_done():
        if not budget.allows():
            return None
        factors.advance(WORK_AT_ONCE)
        if factors.negative_pivots() > negatives:
            return None
    if factors.negative_pivots() != negatives:
        return None
    size = 2 * factors.largest_row_sum()  # the 2 covers the rounding in that sum
    margin = (len(order) + 4) * EPSILON * size + UNDERFLOW * (1 + size)
    return margin if margin < (0.5 if border else np.inf) else None
