"""Semidefinite programs whose diagonal is fixed, or whose trace is bounded."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.model.encoding import Encoding, FixedSum, Linear, symmetric
from htaac_gpu.model.model import least_weight
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import LEAST_FLOAT, rational_sum
from htaac_gpu.numerics.spectrum import pair_products
from htaac_gpu.problems.base import checked_sense
from htaac_gpu.problems.continuous import PAIRWISE_ERROR, TOLERANCE, Continuous, enough_rank
from htaac_gpu.problems.convert import labelled_matrix, matrix_listing
from htaac_gpu.problems.graph import Listing
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.names import is_default, matching_order
from htaac_gpu.problems.stack import Stack
from htaac_gpu.problems.trace import Trace, trace_of
from htaac_gpu.problems.values import interval

LEAST_MAGNITUDE = 1e-305
FIRST_ENTRIES = 1 << 14  # of the circuit's state, where the diagonal is free
CANCELLING_SHARE = 1e-3  # of its terms' sizes: no constraint is held to a finer scale than this


class UnitForm(NamedTuple):
    """Each <A, X>, for an X whose diagonal is 1, or else whose trace is its count of rows."""

    entries: Stack  # above the diagonal, and on it if it is free
    constants: Array
    magnitudes: Array  # the sum of the sizes of all the terms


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
        given = constraints if isinstance(constraints, Stack) else self._stacked(constraints)
        self._is_free = trace is not None or diagonal is None
        self._rows = self.size
        if not self._is_free:
            self._scales = self._lengths(diagonal)
        elif not (diagonal is None or (isinstance(diagonal, float) and diagonal == 1)):
            raise InputError("give diagonal or trace, not both")
        else:
            given = self._with_trace(trace, given)
        goal = self._unit_form(Stack.of([wanted], [(0, 0)]), lambda _: "objective")
        self._objective = goal.entries
        self._constant = float(goal.constants[0])
        self._magnitude = float(goal.magnitudes[0])
        entries, constants, magnitudes = self._unit_form(given, self._constraint_name)
        errors = PAIRWISE_ERROR * self._reach * magnitudes
        self._linear = Linear(
            *entries[:4],
            given.lower - constants,
            given.upper - constants,
            np.zeros(len(constants), bool),
            errors,
        )
        norms = self._linear.norms
        self._sizes = np.where(norms > 0, norms + errors / TOLERANCE, magnitudes)
        self._fineness = _fineness(self._linear) if self._is_free else 1.0

    def _stacked(self, constraints: Any) -> Stack:
        if kind_of(constraints) is not Kind.ITEMS:
            raise unfit(constraints, "constraints", "a list of pairs (matrix, value)")
        matrices, ranges = [], []
        for number, constraint in enumerate(constraints):
            name = self._constraint_name(number)
            if not isinstance(constraint, tuple | list) or len(constraint) != 2:
                raise InputError(f"{name} must be a pair (matrix, value)")
            matrix = _listing(constraint[0], name)
            if len(matrix.labels) != self.size:
                raise InputError(f"{name} has {len(matrix.labels):,} rows, not {self.size:,}")
            if (places := self._places(matrix.labels, name)) is not None:
                matrix = replace(matrix, tails=places[matrix.tails], heads=places[matrix.heads])
            matrices.append(matrix)
            ranges.append(interval(constraint[1], name))
        return Stack.of(matrices, ranges)

    def _places(self, labels: Sequence[Hashable], name: str) -> Array | None:
        """Each label's row in the objective. None where one of the two has no names of its own."""
        if isinstance(labels, range):
            return None
        if order := matching_order(labels, self.labels):
            return np.array(order)
        if is_default(labels) or is_default(self.labels):
            return None
        odd = next((label for label in labels if label not in self.labels), labels[0])
        raise InputError(f"{name} must have each name of the objective once, but it has {odd!r}")

    def _with_trace(self, wanted: Any, given: Stack) -> Stack:
        """One more row takes what a smaller trace leaves. A least trace is one more constraint."""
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
            return given
        identity = _listing(sparse.eye_array(self.size), "trace")
        return given + Stack.of([identity], [(asked.least, math.inf)])

    def _lengths(self, diagonal: Any) -> Array:
        if kind_of(diagonal) in (Kind.SERIES, Kind.MAPPING) and len(diagonal) == self.size > 0:
            labels, diagonal = zip(*diagonal.items(), strict=True)
            if (places := self._places(labels, "diagonal")) is not None:
                diagonal = [diagonal[k] for k in np.argsort(places)]
        try:
            fixed = np.broadcast_to(np.asarray(diagonal, np.float64), self.size)
        except (TypeError, ValueError):
            raise InputError(f"diagonal must be a number, or {self.size:,} of them") from None
        if not (self.size and (fixed > 0).all() and np.isfinite(fixed).all()):
            raise InputError("every entry of the diagonal must be fixed at a positive number")
        return np.sqrt(fixed)

    def _unit_form(self, given: Stack, name_of: Callable[[int], str]) -> UnitForm:
        scales = np.asarray(self._scales)
        rows, columns = np.sort([given.rows, given.columns], axis=0)
        with np.errstate(over="ignore"):
            scaled = given._replace(values=given.values * scales[rows] * scales[columns])
            magnitudes = scaled.sums(np.abs(scaled.values))
        is_in_range = (magnitudes >= LEAST_MAGNITUDE) & (magnitudes <= 1 / LEAST_MAGNITUDE)
        if len(faults := given.owners[(given.values != 0) & ~is_in_range[given.owners]]):
            raise InputError(
                f"{name_of(faults[0])} times the diagonal is past the range of float64; scale them"
            )
        is_constant = (rows == columns) & (not self._is_free)
        constant = scaled.entries(is_constant)
        return UnitForm(
            scaled.entries(~is_constant).folded(), constant.sums(constant.values), magnitudes
        )

    def _sizes_at(self, solution: Array) -> Array | float:
        """A limit on the trace is often a guess, so it must not loosen a constraint."""
        if not self._is_free:
            return self._sizes
        linear, lengths = self._linear, np.linalg.norm(solution, axis=1)
        terms = np.abs(linear.values) * lengths[linear.rows] * lengths[linear.columns]
        cancelled = CANCELLING_SHARE * np.bincount(linear.owners, terms, linear.count)
        ends = np.minimum(np.abs(linear.lower), np.abs(linear.upper))
        own = np.maximum.reduce([ends, self._fineness * linear.norms, cancelled])
        return np.asarray(np.minimum(own, linear.norms))

    def _constraint_name(self, index: int) -> str:
        return f"constraint {index}"

    def _encode(self) -> Encoding:
        sign, entries = 1 if self.sense == "min" else -1, self._objective
        matrix = symmetric(entries.rows, entries.columns, sign * entries.values, self._rows)
        rank, fixed_sum, linear = enough_rank(self.size, self._linear.count), None, self._linear
        if self._is_free:  # the polish adds columns as it needs them
            rank = min(
                self._rows,
                max(math.isqrt(2 * linear.count), 2),
                max(FIRST_ENTRIES // self._rows, 8),
            )
        else:
            fixed_sum, linear = _split_off_zero_sum(linear, self.size)
        offset, error = self._constant, self._objective_error()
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
            has_spare_row=self._rows > self.size,
            fineness=self._fineness,
        )

    def _objective_error(self) -> float:
        return (
            PAIRWISE_ERROR * self._reach * self._magnitude
            + len(self._objective.values) * LEAST_FLOAT
        )

    @property
    def _reach(self) -> int:
        """No entry of the unit form is larger."""
        return self._rows if self._is_free else 1

    def _describe(self, solution: Array) -> dict[str, Any]:
        described = super()._describe(solution)
        return described | {"factor": described["factor"][: self.size]}

    def _trivial_bound(self) -> Fraction:
        reach = self._reach * rational_sum(np.abs(self._objective.values))
        reach += Fraction(self._objective_error())
        return Fraction(self._constant) + (reach if self.sense == "max" else -reach)

    def _least_weight(self) -> float:
        return self._fineness * least_weight(self._objective.values)

    def _score(self, solution: Array) -> float:
        entries = self._objective
        products = pair_products(solution, entries.rows, entries.columns)
        return self._constant + float((entries.values * products).sum())


def _fineness(linear: Linear) -> float:
    """The size of X's entries that the constraints speak of, as a share of the mean diagonal.

    Those that rule out X = 0 set it. Any other may be a limit that never binds.
    """
    unit = linear.normalised()
    forced = np.maximum(unit.lower, -unit.upper)
    if (forced > 0).any():
        return min(float(np.quantile(forced[forced > 0], 0.5, method="lower")), 1.0)
    ends = np.abs([unit.lower, unit.upper])
    return float(ends[ends > 0].min(initial=1.0))


def _listing(matrix: Any, name: str) -> Listing:
    if kind_of(matrix) is Kind.FRAME:
        labels, matrix = labelled_matrix(matrix, name)
        return replace(matrix_listing(matrix, name).flat(), labels=labels)
    return matrix_listing(plain_array(matrix, name), name).flat()


def _split_off_zero_sum(linear: Linear, size: int) -> tuple[FixedSum | None, Linear]:
    """The sum of X being 0 has no multiplier as it stands. As `the vectors sum to 0`, it has."""
    for owner in np.flatnonzero(np.bincount(linear.owners) == size * (size - 1) // 2):
        own = linear.owners == owner
        value = linear.values[own][0]
        bound = (linear.upper if value > 0 else linear.lower)[owner]
        if (linear.values[own] == value).all() and np.isclose(bound / value, -size / 2, 1e-12, 0):
            return FixedSum(np.ones(size), 0.0), linear.without(int(owner))
    return None, linear
