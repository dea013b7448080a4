"""A problem as a matrix and constraints over X_ij = x_i . x_j, for spins or unit vectors."""

import hashlib
from dataclasses import astuple, dataclass

import numpy as np
from scipy import sparse

from htaac_gpu.arrays import Array, Csr


@dataclass(frozen=True)
class Balance:
    """The sum of weights_i x_i is `total` times the first axis."""

    weights: Array
    total: float


@dataclass(frozen=True)
class Linear:
    """Constraint k holds the sum of values * X[rows, columns] over its entries between bounds.

    Entries are sorted by owner and lie above the diagonal. A soft constraint is no demand: the
    square of its miss is added to the energy.
    """

    owners: Array
    rows: Array
    columns: Array
    values: Array
    lower: Array
    upper: Array
    is_soft: Array

    @property
    def count(self) -> int:
        return len(self.lower)

    def measure(self, vectors: Array) -> Array:
        if 8 * len(self.rows) > len(vectors) ** 2:
            products = (vectors @ vectors.T)[self.rows, self.columns]
        else:
            products = np.einsum("er,er->e", vectors[self.rows], vectors[self.columns])
        return np.bincount(self.owners, self.values * products, self.count)

    def combined(self, multipliers: Array, size: int) -> Csr:
        """The symmetric A for which <A, X> is the constraints' sum, weighed by the multipliers."""
        return symmetric(self.rows, self.columns, self.values * multipliers[self.owners] / 2, size)


@dataclass(frozen=True)
class Encoding:
    """The objective is offset + slope * <W, X>, and lower <W, X>, the energy, is better.

    W is sparse, symmetric and float64, with an empty diagonal.
    """

    matrix: Csr
    offset: float
    slope: float
    balance: Balance | None = None
    linear: Linear | None = None
    rank: int | None = None  # set if X is the answer: the rank that it may need
    has_reference: bool = False  # the last spin carries the linear terms
    needs_every_row: bool = False  # even one that W leaves empty

    def digest(self) -> str:
        matrix = self.matrix.sorted_indices()
        extras = [part for side in (self.balance, self.linear) if side for part in astuple(side)]
        digest = hashlib.sha256()
        for values in (
            [self.offset, self.slope],
            matrix.indptr,
            matrix.indices,
            matrix.data,
            *extras,
        ):
            digest.update(np.asarray(values, "<f8").tobytes())
        return digest.hexdigest() + ("" if self.rank is None else " continuous")


def symmetric(rows: Array, columns: Array, values: Array, size: int) -> Csr:
    """Each value at (i, j) and at (j, i), with repeats summed."""
    half = sparse.csr_array((values.astype(np.float64), (rows, columns)), shape=(size, size))
    return half + half.T
