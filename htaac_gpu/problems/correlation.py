"""Correlation matrices: symmetric, positive semidefinite, with ones on the diagonal."""

import math
import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import checked_sense
from htaac_gpu.problems.continuous import PAIRWISE_ERROR, Continuous, enough_rank, interval
from htaac_gpu.problems.encoding import Encoding, Linear, symmetric
from htaac_gpu.problems.graph import Listing, with_mirrors
from htaac_gpu.runtime.limits import MAX_NEAREST_SIZE, check_graph_size
from htaac_gpu.settings import Option

Constraints: TypeAlias = Mapping[tuple[int, int], Any]


def _entry(pair: Any, size: int) -> tuple[int, int]:
    is_pair = isinstance(pair, tuple | list) and len(pair) == 2
    if (
        not is_pair
        or not all(isinstance(k, numbers.Integral) and 0 <= int(k) < size for k in pair)
        or pair[0] == pair[1]
    ):
        raise InputError(
            f"an entry must be two different indices from 0 to {size - 1}, not {pair!r}"
        )
    return int(min(pair)), int(max(pair))


def _rows(constraints: Constraints | None, size: int) -> Array:
    """i, j, lower and upper for each constraint."""
    if not isinstance(constraints, Mapping | None):
        raise InputError("constraints must be a dict such as {(0, 1): 0.4, (1, 2): (0.2, 0.5)}")
    items = (constraints or {}).items()
    return np.array([(*_entry(k, size), *interval(v, f"entry {k}")) for k, v in items]).reshape(
        -1, 4
    )


class _Entries(Continuous):
    name = "correlation"

    def _constrain(self, size: int, hard: Array, soft: Array) -> None:
        self.labels, table = range(size), np.concatenate([hard, soft])
        rows, columns = table[:, :2].T.astype(np.int32)
        owners = np.arange(len(table))
        bounds = table[:, 2], table[:, 3]
        self._linear = Linear(
            owners,
            rows,
            columns,
            np.ones(len(table)),
            *bounds,
            owners >= len(hard),
            np.zeros(len(table)),
        )

    def _least_weight(self) -> float:
        return 1.0

    def _constraint_name(self, index: int) -> str:
        return f"entry ({self._linear.rows[index]}, {self._linear.columns[index]})"


class Correlation(_Entries):
    """The least or greatest value that one entry of a correlation matrix can take.

    `constraints` maps other entries to a value, or to `(least, greatest)`. Indices count from 0.
    """

    def __init__(
        self,
        size: int,
        entry: tuple[int, int],
        constraints: Constraints | None = None,
        *,
        sense: str = "max",
    ) -> None:
        size = Option(int, "", "", least=2).accept("size", size)
        check_graph_size(size, 0, "size")
        self.sense = checked_sense(sense)
        self._entry: tuple[int, int] = _entry(entry, size)
        self._constrain(size, _rows(constraints, size), np.empty((0, 4)))

    def _encode(self) -> Encoding:
        sign, (row, column) = 1 if self.sense == "min" else -1, np.reshape(self._entry, (2, 1))
        matrix = symmetric(row, column, np.array([sign]), self.size)
        rank = enough_rank(self.size, self._linear.count)
        return Encoding(
            matrix, 0.0, sign / 2, 0.0, linear=self._linear, rank=rank, needs_every_row=True
        )

    def _trivial_bound(self) -> Fraction:
        return Fraction(1 if self.sense == "max" else -1)

    def _score(self, solution: Array) -> float:
        return float(solution[self._entry[0]] @ solution[self._entry[1]])


class NearestCorrelation(_Entries):
    """The correlation matrix nearest to `matrix`. `value` is the distance in the Frobenius norm.

    An entry that is NaN is free. `constraints` is as for `Correlation`.
    """

    sense = "min"

    def __init__(self, matrix: Any, constraints: Constraints | None = None) -> None:
        shape = (len(matrix),) if isinstance(matrix, list) else getattr(matrix, "shape", ())
        if shape and shape[0] > MAX_NEAREST_SIZE:
            raise InputError(f"{shape[0]:,} variables is past the limit of {MAX_NEAREST_SIZE:,}")
        try:
            target = np.array(
                matrix.toarray() if hasattr(matrix, "toarray") else matrix, np.float64
            )
        except (TypeError, ValueError):
            raise InputError("the matrix must hold real numbers, in rows of one length") from None
        if target.ndim != 2 or not target.shape[0] == target.shape[1] > 0:
            raise InputError(f"the matrix must be square, not of shape {target.shape}")
        if (np.abs(target) > 1e6).any():
            raise InputError("an entry is too large to be meant as a correlation")
        self._target = target = np.where(np.isnan(target), target.T, target)
        rows, columns = np.nonzero(np.triu(~np.isnan(target), 1))
        means = (target[rows, columns] + target[columns, rows]) / 2
        soft = np.column_stack([rows, columns, means, means])
        self._constrain(len(target), _rows(constraints, len(target)), soft)

    def _encode(self) -> Encoding:
        target, nothing = self._target, np.empty(0, int)
        unavoidable = np.nansum((target - target.T) ** 2) / 4 + np.nansum(
            (np.diag(target) - 1) ** 2
        )
        matrix = symmetric(nothing, nothing, nothing, self.size)
        return Encoding(
            matrix,
            float(unavoidable),
            2.0,
            PAIRWISE_ERROR * float(np.nansum((np.abs(target) + 1) ** 2)),
            linear=self._linear,
            rank=self.size,
            needs_every_row=True,
            is_squared=True,
        )

    def _trivial_bound(self) -> Fraction:
        return Fraction(0)

    def _score(self, solution: Array) -> float:
        return math.sqrt(np.nansum((solution @ solution.T - self._target) ** 2))


def nearest_to_listing(listing: Listing) -> NearestCorrelation:
    full = with_mirrors(listing) if listing.is_half_matrix else listing
    entries = full.weights.astype(float), (full.tails, full.heads)
    return NearestCorrelation(sparse.coo_array(entries, shape=(len(full.labels),) * 2))
