"""Proves, by a sparse factorisation, that a symmetric matrix is nearly positive semidefinite."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htaac_gpu.arrays import Array, Csr
from htaac_gpu.native import kernels

MOST_ROWS = 300_000
MOST_ENTRIES = 20_000_000  # in the factor
MOST_OPERATIONS = 6e10
OPERATIONS_PER_SECOND = 1.5e9  # a cautious guess, used only to respect a time limit
NO_PIVOTING = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


@dataclass(frozen=True)
class Elimination:
    """An order in which a matrix with this pattern can be factorised."""

    order: Array
    operations: float

    @property
    def seconds(self) -> float:
        return self.operations / OPERATIONS_PER_SECOND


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


def plan_elimination(matrix: Csr) -> Elimination | None:
    """None where the factor would be too large. Finding that out allocates no factor."""
    from scipy.sparse.linalg import spilu

    size = matrix.shape[0]
    if size > MOST_ROWS or matrix.nnz > 2 * MOST_ENTRIES:
        return None
    # SciPy gives SuperLU's minimum-degree order only with a factor, so ask for one that is empty.
    dominant = sparse.csc_array(
        (np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape
    ) + sparse.diags_array(np.full(size, 100.0 * size))
    empty_factor = spilu(
        dominant.tocsc(), drop_tol=0.5, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **NO_PIVOTING
    )
    order = np.argsort(empty_factor.perm_c)
    counts = kernels.fill_counts(matrix[order][:, order], MOST_ENTRIES)
    if counts is None:
        return None
    operations = 2 * float(np.square(counts, dtype=np.float64).sum())
    return Elimination(order, operations) if operations <= MOST_OPERATIONS else None


def proved_margin(
    matrix: Csr, elimination: Elimination, border: Border | None = None
) -> float | None:
    """An m for which matrix + m I is surely positive semidefinite; None if a pivot fails.

    Elimination gives L U = A + E with |E| <= gamma |L| |U| (Higham, Accuracy and Stability of
    Numerical Algorithms, theorem 9.3). With D the pivots, all positive, L D L^T is positive
    definite and differs from A by E - L (U - D L^T). That difference is symmetric, so its largest
    row sum bounds its eigenvalues. With a border whose corner is negative, exactly one pivot must
    be negative: by Haynsworth's formula the Schur complement of the corner is then definite.
    """
    from scipy.sparse.linalg import splu

    ordered = matrix[elimination.order][:, elimination.order].tocsc()
    if border:
        column = sparse.csc_array(border.column[elimination.order, None])
        ordered = sparse.block_array(
            [[ordered, column], [column.T, sparse.csc_array([[border.corner]])]], format="csc"
        )
    try:
        factors = splu(ordered, permc_spec="NATURAL", **NO_PIVOTING)
    except RuntimeError:  # exactly singular
        return None
    if (factors.perm_r != factors.perm_c).any():
        return None
    lower, upper = factors.L, factors.U
    del factors
    pivots = upper.diagonal()
    negatives = int(border is not None and border.corner < 0)
    if (
        np.count_nonzero(pivots > 0) != len(pivots) - negatives
        or np.count_nonzero(pivots < 0) != negatives
    ):
        return None
    gamma = (matrix.shape[0] + 4) * np.finfo(np.float64).eps
    ones = np.ones(len(pivots))
    asymmetry = abs(upper - sparse.diags_array(pivots) @ lower.T) @ ones
    row_sums = abs(lower) @ (gamma * (abs(upper) @ ones) + asymmetry)
    margin = 2 * float(row_sums.max())  # the 2 covers the rounding in these sums
    return margin if margin < (0.5 if border else np.inf) else None
