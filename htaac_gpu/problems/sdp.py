"""Semidefinite programs whose diagonal is fixed, or whose trace is bounded."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import LEAST_FLOAT, rational_sum
from htaac_gpu.numerics.spectrum import pair_products
from htaac_gpu.problems.base import checked_sense, least_weight
from htaac_gpu.problems.continuous import (
    PAIRWISE_ERROR,
    TOLERANCE,
    Continuous,
    enough_rank,
    interval,
)
from htaac_gpu.problems.convert import labelled_matrix, matrix_listing
from htaac_gpu.problems.encoding import Encoding, FixedSum, Linear, symmetric
from htaac_gpu.problems.graph import Listing, exact_numbers
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.trace import Trace, trace_of

LEAST_MAGNITUDE = 1e-305
FIRST_ENTRIES = 1 << 14  # of the circuit's state, where the diagonal is free


class UnitForm(NamedTuple):
    """<A, X> for an X whose diagonal is 1, or else whose trace is its count of rows."""

    entries: Any  # above the diagonal, and on it if it is free
    constant: float
    magnitude: float  # the sum of the sizes of all the terms


class SDP(Continuous):
    """Maximise, or minimise, <objective, X> over positive semidefinite X.

    Each constraint is `(A, b)` for <A, X> = b, or `(A, (least, greatest))`. Matrices are NumPy's or
    SciPy's. X's diagonal is fixed at `diagonal`: a positive number, or one for each row. With
    `trace` the diagonal is free, and the trace is that number or lies in `(least, greatest)`. With
    `diagonal=None` the constraints themselves must bound the trace.

    >>> round(Solver().solve(SDP([[2, 1], [1, 2]], trace=1)).value, 5)  # the greatest eigenvalue
    3.0
    """

    name = "sdp"

    def __init__(
        self,
        objective: Any,
        constraints: Iterable[tuple[Any, Any]] = (),
        *,
        diagonal: Any = 1.0,
        trace: Any = None,
        sense: str = "max",
    ) -> None:
        self.sense = checked_sense(sense)
        self.labels = (wanted := _listing(objective, "objective")).labels
        given = self._listed(constraints)
        self._is_free, self._rows = trace is not None or diagonal is None, self.size
        if not self._is_free:
            self._scales = self._lengths(diagonal)
        elif not (diagonal is None or (isinstance(diagonal, float) and diagonal == 1)):
            raise InputError("give diagonal or trace, not both")
        else:
            given += self._hold_trace(trace, given)
        self._objective = self._unit_form(wanted, "objective")
        forms = [
            self._unit_form(matrix, self._constraint_name(k)) for k, (matrix, _) in enumerate(given)
        ]
        intervals = [
            np.subtract(ends, form.constant) for (_, ends), form in zip(given, forms, strict=True)
        ]
        parts = [
            np.column_stack([np.full(form.entries.nnz, k), *form.entries.coords, form.entries.data])
            for k, form in enumerate(forms)
        ]
        table, ends = np.concatenate([np.empty((0, 4)), *parts]), np.reshape(intervals, (-1, 2)).T
        owners, rows, columns = table[:, :3].T.astype(np.int32)
        magnitudes = np.array([form.magnitude for form in forms])
        is_soft = np.zeros(len(forms), bool)
        errors = PAIRWISE_ERROR * self._reach * magnitudes
        self._linear = Linear(owners, rows, columns, table[:, 3], ends[0], ends[1], is_soft, errors)
        norms = self._linear.norms
        self._sizes = np.where(norms > 0, norms + errors / TOLERANCE, magnitudes)

    def _listed(self, constraints: Any) -> list[tuple[Listing, tuple[float, float]]]:
        if kind_of(constraints) is not Kind.ITEMS:
            raise unfit(constraints, "constraints", "a list of pairs (matrix, value)")
        listed = []
        for number, constraint in enumerate(constraints):
            name = self._constraint_name(number)
            if not isinstance(constraint, tuple | list) or len(constraint) != 2:
                raise InputError(f"{name} must be a pair (matrix, value)")
            listed.append((matrix := _listing(constraint[0], name), interval(constraint[1], name)))
            if len(matrix.labels) != self.size:
                raise InputError(f"{name} has {len(matrix.labels):,} rows, not {self.size:,}")
            exact_numbers(matrix.weights, name)
        return listed

    def _hold_trace(
        self, wanted: Any, given: list[tuple[Listing, tuple[float, float]]]
    ) -> list[tuple[Listing, tuple[float, float]]]:
        """One more row takes what a smaller trace leaves. Returns any new constraint."""
        asked = Trace(*interval((None, None) if wanted is None else wanted, "trace"))
        own = None if asked.is_fixed else trace_of(given, self.size)
        trace = own if own and own.most <= asked.most else asked
        if not (math.isfinite(trace.most) and self.size):
            raise InputError(
                "nothing bounds the trace, and a quantum state needs a bound; give the largest "
                "trace with --trace or trace=(None, largest)"
            )
        if trace.most <= 0:
            raise InputError(
                f"the trace must be able to be positive, but is at most {trace.most:g}"
            )
        self._rows += not trace.is_fixed
        self._scales = np.full(self._rows, math.sqrt(trace.most / self._rows))
        if asked.is_fixed or asked.least <= 0:
            return []
        return [(_listing(sparse.eye_array(self.size), "trace"), (asked.least, math.inf))]

    def _lengths(self, diagonal: Any) -> Array:
        try:
            fixed = np.broadcast_to(np.asarray(diagonal, np.float64), self.size)
        except (TypeError, ValueError):
            raise InputError(f"diagonal must be a number, or {self.size:,} of them") from None
        if not (self.size and (fixed > 0).all() and np.isfinite(fixed).all()):
            raise InputError("every entry of the diagonal must be fixed at a positive number")
        return np.sqrt(fixed)

    def _unit_form(self, listing: Listing, name: str) -> UnitForm:
        scales = np.asarray(self._scales)
        rows, columns = np.sort([listing.tails, listing.heads], axis=0)
        weights = exact_numbers(listing.weights, name).astype(np.float64)
        with np.errstate(over="ignore"):
            values = weights * scales[rows] * scales[columns]
            magnitude = float(np.abs(values).sum())
        if weights.any() and not LEAST_MAGNITUDE <= magnitude <= 1 / LEAST_MAGNITUDE:
            raise InputError(f"{name} times the diagonal is past the range of float64; scale them")
        apart = (rows != columns) | self._is_free
        entries = sparse.coo_array(
            (values[apart], (rows[apart], columns[apart])), (self._rows,) * 2
        )
        entries.sum_duplicates()
        entries.eliminate_zeros()
        return UnitForm(entries, float(values[~apart].sum()), magnitude)

    def _constraint_name(self, index: int) -> str:
        return f"constraint {index}"

    def _encode(self) -> Encoding:
        sign, entries = 1 if self.sense == "min" else -1, self._objective.entries
        matrix = symmetric(entries.row, entries.col, sign * entries.data, self._rows)
        rank, fixed_sum, linear = enough_rank(self.size, self._linear.count), None, self._linear
        if self._is_free:  # the polish adds columns as it needs them
            rank = min(
                self._rows,
                max(math.isqrt(2 * linear.count), 2),
                max(FIRST_ENTRIES // self._rows, 8),
            )
        else:
            fixed_sum, linear = _split_off_zero_sum(linear, self.size)
        offset, error = self._objective.constant, self._objective_error()
        return Encoding(
            matrix,
            offset,
            sign / 2,
            error,
            fixed_sum,
            linear,
            rank,
            needs_every_row=True,
            has_free_diagonal=self._is_free,
        )

    def _objective_error(self) -> float:
        return (
            PAIRWISE_ERROR * self._reach * self._objective.magnitude
            + self._objective.entries.nnz * LEAST_FLOAT
        )

    @property
    def _reach(self) -> int:
        """No entry of the unit form is larger."""
        return self._rows if self._is_free else 1

    def _describe(self, solution: Array) -> dict[str, Any]:
        described = super()._describe(solution)
        return described | {"factor": described["factor"][: self.size]}

    def _trivial_bound(self) -> Fraction:
        reach = self._reach * rational_sum(np.abs(self._objective.entries.data))
        reach += Fraction(self._objective_error())
        return Fraction(self._objective.constant) + (reach if self.sense == "max" else -reach)

    def _least_weight(self) -> float:
        return least_weight(self._objective.entries.data)

    def _score(self, solution: Array) -> float:
        entries = self._objective.entries
        products = pair_products(solution, entries.row, entries.col)
        return self._objective.constant + float((entries.data * products).sum())


def _listing(matrix: Any, name: str) -> Listing:
    if kind_of(matrix) is Kind.FRAME:
        labels, matrix = labelled_matrix(matrix, name)
        return replace(matrix_listing(matrix, name), labels=labels)
    return matrix_listing(plain_array(matrix, name), name)


def _split_off_zero_sum(linear: Linear, size: int) -> tuple[FixedSum | None, Linear]:
    """The sum of X being 0 has no multiplier as it stands. As `the vectors sum to 0`, it has."""
    for owner in np.flatnonzero(np.bincount(linear.owners) == size * (size - 1) // 2):
        own = linear.owners == owner
        value = linear.values[own][0]
        bound = (linear.upper if value > 0 else linear.lower)[owner]
        if (linear.values[own] == value).all() and np.isclose(bound / value, -size / 2, 1e-12, 0):
            return FixedSum(np.ones(size), 0.0), linear.without(int(owner))
    return None, linear
