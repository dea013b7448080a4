"""A problem as a matrix and constraints over X_ij = x_i . x_j, for spins or unit vectors."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.model.dense_matrix import DenseMatrix
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.native import kernels
from htaac_gpu.numerics.spectrum import pair_products

FEW_ENTRIES = 2000  # up to which a sort is quicker than SciPy's conversions
FARTHEST_END = 1e100  # of a constraint of norm 1: as good as any that is farther


@dataclass(frozen=True)
class FixedSum:
    """The sum of weights_i x_i is `total` times the first axis."""

    weights: Array
    total: float
    holds_last: bool = False  # that spin is a reference, whose weight is too great for it to flip


@dataclass(frozen=True)
class Linear:
    """Constraint k holds the sum of values * X[rows, columns] over its entries between bounds.

    Entries are sorted by owner, and none lies below the diagonal. A soft constraint is no demand:
    the square of its miss is added to the energy.
    """

    owners: Array
    rows: Array
    columns: Array
    values: Array
    lower: Array
    upper: Array
    is_soft: Array
    errors: Array  # the most that rounding has moved each constraint

    @property
    def count(self) -> int:
        return len(self.lower)

    @cached_property
    def norms(self) -> Array:
        """Of each constraint's values. Squaring them as they are could underflow."""
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.owners, np.abs(self.values))
        squares = np.bincount(self.owners, (self.values / largest[self.owners]) ** 2, self.count)
        return np.asarray(largest * np.sqrt(squares))

    def normalised(self) -> "Linear":
        """Each hard constraint at norm 1. One with no entries, which nothing can change, is met."""
        scales = np.where(self.is_soft, 1, np.where(self.norms > 0, self.norms, np.inf))

        def scaled(ends: Array) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                near = np.clip(ends / scales, -FARTHEST_END, FARTHEST_END)
            return np.where(np.isinf(ends), ends, near)

        return replace(
            self,
            values=self.values / scales[self.owners],
            lower=scaled(self.lower),
            upper=scaled(self.upper),
            errors=scaled(self.errors),
        )

    def curvatures(self, size: int) -> Array:
        """Gershgorin's bound, row by row, on that of all the constraints' squares at norm 1."""
        magnitudes = (
            np.abs(self.values) * (1 / np.where(self.norms > 0, self.norms, 1))[self.owners]
        )
        shares = magnitudes * np.bincount(self.owners, magnitudes, self.count)[self.owners]
        return np.bincount(np.concatenate([self.rows, self.columns]), np.tile(shares, 2), size)

    def without(self, owner: int) -> "Linear":
        entries, kept = self.owners != owner, np.arange(self.count) != owner
        return Linear(
            self.owners[entries] - (self.owners[entries] > owner),
            *(part[entries] for part in (self.rows, self.columns, self.values)),
            *(part[kept] for part in (self.lower, self.upper, self.is_soft, self.errors)),
        )

    def measure(self, vectors: Array) -> Array:
        products = pair_products(vectors, self.rows, self.columns)
        return np.bincount(self.owners, self.values * products, self.count)

    def pressed_ends(self, multipliers: Array) -> Array:
        """The bound that each multiplier holds its constraint against."""
        return np.where(multipliers > 0, self.upper, np.where(multipliers < 0, self.lower, 0))

    def combined(self, multipliers: Array, size: int) -> Csr:
        """The symmetric A for which <A, X> is the constraints' sum, weighed by the multipliers."""
        rows, columns, shares = self._pattern
        starts = np.searchsorted(rows, np.arange(size + 1))
        return sparse.csr_array((shares @ multipliers, columns, starts), shape=(size, size))

    @cached_property
    def _pattern(self) -> tuple[Array, Array, Csr]:
        """The entries that any constraint has, in order, and each constraint's share in each."""
        rows, columns = np.append(self.rows, self.columns), np.append(self.columns, self.rows)
        keys, places = np.unique(rows.astype(np.int64) << 32 | columns, return_inverse=True)
        entries = np.tile(self.values / 2, 2), (places, np.tile(self.owners, 2))
        return (
            keys >> 32,
            keys & (2**32 - 1),
            sparse.csr_array(entries, shape=(len(keys), self.count)),
        )


@dataclass(frozen=True)
class Encoding:
    """The objective is offset + slope * <W, X>, and lower <W, X>, the energy, is better.

    W is symmetric, with an empty diagonal unless that of X is free. It is sparse and float64, or
    else a `DenseMatrix`, which comes with no constraint.
    """

    matrix: Csr
    offset: float
    slope: float
    error: float  # the most that rounding has moved the objective of any X
    fixed_sum: FixedSum | None = None
    linear: Linear | None = None
    rank: int | None = None  # set if X is the answer: the rank that it may need
    has_reference: bool = False  # the last spin carries the linear terms
    needs_every_row: bool = False  # even one that W leaves empty
    is_squared: bool = False  # it gives the square of the problem's value
    higher: HigherTerms | None = None  # if set, it is the whole energy, and W is empty
    has_free_diagonal: bool = False  # only the trace is fixed, at the count of rows
    has_spare_row: bool = False  # the last, which takes what a smaller trace leaves
    fineness: float = 1.0  # the size of entry that the constraints speak of

    def digest(self) -> str:
        """Checkpoints store this, so it must never change."""
        if isinstance(self.matrix, DenseMatrix):
            return _dense_digest(self.matrix, self.offset, self.slope)
        matrix = self.matrix.sorted_indices()
        extras: list[Any] = []
        if self.fixed_sum:
            extras += self.fixed_sum.weights, self.fixed_sum.total
        if linear := self.linear:
            extras += linear.owners, linear.rows, linear.columns, linear.values
            extras += linear.lower, linear.upper, linear.is_soft
        if higher := self.higher:
            extras += higher.starts, higher.literals, higher.weights, higher.base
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


def _dense_digest(matrix: DenseMatrix, offset: float, slope: float) -> str:
    entries = matrix.square.entries
    border = np.empty(0) if matrix.border is None else matrix.border
    digest = hashlib.sha256(np.array([offset, slope, matrix.factor, *border], "<f8").tobytes())
    digest.update(entries.astype(entries.dtype.newbyteorder("<"), copy=False).data)
    return f"{digest.hexdigest()} dense"


def symmetric(rows: Array, columns: Array, values: Array, size: int) -> Csr:
    """Each value at (i, j) and at (j, i), with repeats summed."""
    if len(values) <= FEW_ENTRIES:
        rows, columns, values = _in_order_if_distinct(rows, columns, values, size)
    if len(values) and values.all() and (ordered := kernels.symmetric(rows, columns, values, size)):
        return sparse.csr_array(ordered, shape=(size, size))
    half = sparse.csr_array((values.astype(np.float64), (rows, columns)), shape=(size, size))
    return half + half.T


def _in_order_if_distinct(
    rows: Array, columns: Array, values: Array, size: int
) -> tuple[Array, Array, Array]:
    """Repeats are left as they are, since the order of their sum must not change."""
    keys = np.minimum(rows, columns).astype(np.int64) * size + np.maximum(rows, columns)
    order = np.argsort(keys)
    order = order[values[order] != 0]
    if (np.diff(keys[order]) == 0).any():
        return rows, columns, values
    return *np.divmod(keys[order], size), values[order]
