"""Correlation matrices: symmetric, positive semidefinite, with ones on the diagonal."""

import copy
import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.model.encoding import Encoding, Linear, symmetric
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import checked_sense
from htaac_gpu.problems.continuous import PAIRWISE_ERROR, Continuous, enough_rank
from htaac_gpu.problems.convert import labelled_matrix
from htaac_gpu.problems.graph import Listing, with_mirrors
from htaac_gpu.problems.layout import has_unit_diagonal
from htaac_gpu.problems.values import interval
from htaac_gpu.runtime.limits import MAX_NEAREST_SIZE, check_graph_size
from htaac_gpu.settings import LEAST_EIGENVALUE, Option

Constraints: TypeAlias = Mapping[tuple[Any, Any], Any]


def _entry(pair: Any, labels: Sequence[Hashable]) -> tuple[int, int]:
    """By the variables' names, or else by their places."""
    if isinstance(pair, tuple | list) and len(pair) == 2 and pair[0] != pair[1]:
        for known in labels, range(len(labels)):
            if all(isinstance(k, numbers.Integral | str | tuple) and k in known for k in pair):
                first, second = sorted(map(known.index, pair))
                return first, second
    raise InputError(
        f"an entry must be two different names, or indices from 0 to {len(labels) - 1}, not "
        f"{pair!r}"
    )


def _rows(constraints: Constraints | None, labels: Sequence[Hashable]) -> Array:
    """i, j, lower and upper for each constraint."""
    if not isinstance(constraints, Mapping | None):
        raise InputError("constraints must be a dict such as {(0, 1): 0.4, (1, 2): (0.2, 0.5)}")
    items = (constraints or {}).items()
    rows = [(*_entry(key, labels), *interval(wanted, f"entry {key}")) for key, wanted in items]
    return np.array(rows).reshape(-1, 4)


class _Entries(Continuous):
    name = "correlation"

    def _hold_entries(self, labels: Sequence[Hashable], hard: Array, soft: Array) -> None:
        self.labels, table = labels, np.concatenate([hard, soft])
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
        ends = self._linear.rows[index], self._linear.columns[index]
        return f"entry {tuple(self.labels[end] for end in ends)}"


class Correlation(_Entries):
    """The least or greatest value that one entry of a correlation matrix can take.

    `constraints` maps other entries to a value, or to `(least, greatest)`. Indices count from 0.

    >>> round(Solver().solve(Correlation(3, (0, 2), {(0, 1): 0.6, (1, 2): 0.8})).value, 4)
    0.96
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
        self._entry: tuple[int, int] = _entry(entry, range(size))
        self._hold_entries(range(size), _rows(constraints, range(size)), np.empty((0, 4)))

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

    An entry that is NaN is free. `constraints` is as for `Correlation`, and may use a DataFrame's
    names. No eigenvalue is below `least_eigenvalue`, so that a Cholesky factor can exist.

    >>> round(Solver().solve(NearestCorrelation([[1, 1.5], [1.5, 1]])).value, 4)
    0.7071
    """

    sense = "min"

    def __init__(
        self, matrix: Any, constraints: Constraints | None = None, *, least_eigenvalue: float = 0
    ) -> None:
        shape = (len(matrix),) if isinstance(matrix, list) else getattr(matrix, "shape", ())
        if shape and shape[0] > MAX_NEAREST_SIZE:
            raise InputError(f"{shape[0]:,} variables is past the limit of {MAX_NEAREST_SIZE:,}")
        labels, target = labelled_matrix(matrix, "the matrix")
        if (np.abs(target) > 1e6).any():
            raise InputError("an entry is too large to be meant as a correlation")
        diagonal = np.nan_to_num(target.diagonal(), nan=1)
        if not has_unit_diagonal(diagonal):
            warn(InputWarning("the diagonal is not 1; if these are covariances, scale them first"))
        self._target = np.where(np.isnan(target), target.T, target)
        self._hard = _rows(constraints, labels)
        self._aim(labels, least_eigenvalue)

    def _aim(self, labels: Sequence[Hashable], least_eigenvalue: float) -> None:
        # The answer is this floor times the identity, and the rest of 1 times a correlation matrix.
        self._floor = LEAST_EIGENVALUE.accept("least_eigenvalue", least_eigenvalue)
        target = self._target
        rows, columns = np.nonzero(np.triu(~np.isnan(target), 1))
        means = (target[rows, columns] + target[columns, rows]) / 2
        soft = np.column_stack([rows, columns, means, means])
        soft[:, 2:] /= 1 - self._floor
        self._hold_entries(labels, self._hard, soft)
        self._linear.values[~self._linear.is_soft] *= 1 - self._floor

    def _encode(self) -> Encoding:
        target, nothing = self._target, np.empty(0, int)
        unavoidable = np.nansum((target - target.T) ** 2) / 4 + np.nansum(
            (np.diag(target) - 1) ** 2
        )
        matrix = symmetric(nothing, nothing, nothing, self.size)
        return Encoding(
            matrix,
            float(unavoidable),
            2 * (1 - self._floor) ** 2,
            PAIRWISE_ERROR * float(np.nansum((np.abs(target) + 1) ** 2)),
            linear=self._linear,
            rank=self.size,
            needs_every_row=True,
            is_squared=True,
        )

    def _trivial_bound(self) -> Fraction:
        return Fraction(0)

    def _score(self, solution: Array) -> float:
        return math.sqrt(np.nansum((self._matrix(solution) - self._target) ** 2))

    def _matrix(self, solution: Array) -> Array:
        return np.asarray(
            (1 - self._floor) * (solution @ solution.T) + self._floor * np.eye(self.size)
        )

    def _describe(self, solution: Array) -> dict[str, Any]:
        if self._floor:
            parts = (
                math.sqrt(1 - self._floor) * solution.T,
                math.sqrt(self._floor) * np.eye(self.size),
            )
            solution = np.transpose(np.linalg.qr(np.vstack(parts), "r"))
            solution *= np.sign(solution.diagonal())
        return super()._describe(solution)


def nearest_to_listing(listing: Listing, least_eigenvalue: float = 0) -> NearestCorrelation:
    full = with_mirrors(listing) if listing.is_half_matrix else listing
    entries = full.weights.astype(float), (full.tails, full.heads)
    matrix = sparse.coo_array(entries, shape=(len(full.labels),) * 2)
    problem = NearestCorrelation(matrix, least_eigenvalue=least_eigenvalue)
    problem.labels = full.labels
    return problem


def with_floor(plain: _Entries, least_eigenvalue: float) -> NearestCorrelation:
    if not isinstance(plain, NearestCorrelation):
        raise InputError(
            "least_eigenvalue is for the nearest matrix, not for the range of an entry"
        )
    problem = copy.copy(plain)
    vars(problem).pop("_model", None)
    problem._aim(plain.labels, least_eigenvalue)
    return problem
