"""Semidefinite programs whose diagonal is fixed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.arrays import Array
from htaac_gpu.errors import InputError
from htaac_gpu.problems.base import checked_sense
from htaac_gpu.problems.continuous import Continuous, enough_rank, interval
from htaac_gpu.problems.convert import matrix_listing
from htaac_gpu.problems.encoding import Balance, Encoding, Linear, symmetric
from htaac_gpu.problems.graph import exact_numbers


class SDP(Continuous):
    """Maximise, or minimise, <objective, X> over positive semidefinite X with a fixed diagonal.

    `diagonal` is a positive number, or one for each row. Each constraint is `(A, b)` for
    <A, X> = b, or `(A, (least, greatest))`. Matrices are NumPy's or SciPy's.
    """

    name = "sdp"

    def __init__(
        self,
        objective: Any,
        constraints: Iterable[tuple[Any, Any]] = (),
        *,
        diagonal: Any = 1.0,
        sense: str = "max",
    ) -> None:
        self.sense = checked_sense(sense)
        self.labels = _listing(objective, "objective").labels
        self._scales = self._lengths(diagonal)
        self._objective, self._offset = self._unit_form(objective, "objective")
        parts, bounds = [], []
        for number, constraint in enumerate(constraints):
            name = self._constraint_name(number)
            if not isinstance(constraint, tuple | list) or len(constraint) != 2:
                raise InputError(f"{name} must be a pair (matrix, value)")
            entries, constant = self._unit_form(constraint[0], name)
            parts.append(
                np.column_stack([np.full(entries.nnz, number), *entries.coords, entries.data])
            )
            bounds.append(np.subtract(interval(constraint[1], name), constant))
        table = np.concatenate([np.empty((0, 4)), *parts])
        indices, ends = table[:, :3].T.astype(np.int32), np.reshape(bounds, (-1, 2)).T
        self._linear = Linear(
            indices[0],
            indices[1],
            indices[2],
            table[:, 3],
            ends[0],
            ends[1],
            np.zeros(len(bounds), bool),
        )

    def _lengths(self, diagonal: Any) -> Array:
        try:
            fixed = np.broadcast_to(np.asarray(diagonal, np.float64), self.size)
        except (TypeError, ValueError):
            raise InputError(f"diagonal must be a number, or {self.size:,} of them") from None
        if not (self.size and (fixed > 0).all() and np.isfinite(fixed).all()):
            raise InputError("every entry of the diagonal must be fixed at a positive number")
        return np.sqrt(fixed)

    def _unit_form(self, matrix: Any, name: str) -> tuple[Any, float]:
        """<matrix, X> for a unit diagonal: entries above the diagonal, and a constant."""
        listing, scales = _listing(matrix, name), np.asarray(self._scales)
        if len(listing.labels) != self.size:
            raise InputError(f"{name} has {len(listing.labels):,} rows, not {self.size:,}")
        rows, columns = np.sort([listing.tails, listing.heads], axis=0)
        values = (
            exact_numbers(listing.weights, name).astype(np.float64) * scales[rows] * scales[columns]
        )
        apart = rows != columns
        entries = sparse.coo_array((values[apart], (rows[apart], columns[apart])), (self.size,) * 2)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        return entries, float(values[~apart].sum())

    def _constraint_name(self, index: int) -> str:
        return f"constraint {index}"

    def _encode(self) -> Encoding:
        sign, entries = 1 if self.sense == "min" else -1, self._objective
        matrix = symmetric(entries.row, entries.col, sign * entries.data, self.size)
        rank = enough_rank(self.size, self._linear.count)
        balance, linear = _split_off_balance(self._linear, self.size)
        return Encoding(matrix, self._offset, sign / 2, balance, linear, rank, needs_every_row=True)

    def _score(self, solution: Array) -> float:
        entries = self._objective
        products = np.einsum("er,er->e", solution[entries.row], solution[entries.col])
        return self._offset + float((entries.data * products).sum())


def _listing(matrix: Any, name: str) -> Any:
    try:
        return matrix_listing(matrix if sparse.issparse(matrix) else np.asarray(matrix), name)
    except ValueError as error:
        raise InputError(f"{name} must be a square matrix of real numbers") from error


def _split_off_balance(linear: Linear, size: int) -> tuple[Balance | None, Linear]:
    """The sum of X being 0 has no multiplier as it stands. As `the vectors sum to 0`, it has."""
    for owner in np.flatnonzero(np.bincount(linear.owners) == size * (size - 1) // 2):
        own = linear.owners == owner
        value = linear.values[own][0]
        bound = (linear.upper if value > 0 else linear.lower)[owner]
        if (linear.values[own] == value).all() and np.isclose(bound / value, -size / 2, 1e-12, 0):
            rest = {
                name: getattr(linear, name)[~own]
                for name in ("owners", "rows", "columns", "values")
            }
            rest["owners"] = rest["owners"] - (rest["owners"] > owner)
            rest |= {
                name: np.delete(getattr(linear, name), owner)
                for name in ("lower", "upper", "is_soft")
            }
            return Balance(np.ones(size), 0.0), replace(linear, **rest)
    return None, linear
