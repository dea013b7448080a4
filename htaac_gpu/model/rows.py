"""Linear constraints on bits. Each is kept as one sum, however many variables it has.

Whole coefficients are checked exactly. A row with any others may miss by a tiny share of the terms
that the bits switch on, but never by more than a small share of its smallest coefficient.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.model.encoding import Linear
from htaac_gpu.model.tightening import tightened
from htaac_gpu.model.verdict import MOST_UNMET_LISTED, Verdict
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.exact import EPSILON, ROUNDED_FROM, as_written
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT

TOLERANCE = 1e-12  # so that thirds written with 13 digits add up to 1
SINGLE_TOLERANCE = 2.0**-22  # for coefficients that came as float32
SMALLEST_SHARE = 2.0**-10
EXACT_TOTAL = 2**50  # up to this sum, doubles add and halve whole coefficients with no rounding
FARTHEST_END = 1e100  # times a row's size; a bound beyond it would overflow in the search


def near_whole(ends: Array) -> Array:
    """Says which bounds, such as 0.1 * 30, are to be taken for their whole neighbours."""
    finite = np.where(np.isinf(ends), 0, ends)
    return np.abs(finite - np.rint(finite)) <= np.minimum(4 * EPSILON * np.abs(finite), 1e-6)


@dataclass(frozen=True)
class LinearRows:
    """Row k of `matrix` times the bits must lie between lower[k] and upper[k]."""

    names: Sequence[Hashable]
    matrix: Csr
    lower: Array
    upper: Array
    precisions: Array | float = TOLERANCE

    def __post_init__(self) -> None:
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()

    @classmethod
    def checked(
        cls,
        *,
        names: Sequence[Hashable],
        starts: Array,
        columns: Array,
        values: Array,
        ends: tuple[Array, Array],
        size: int,
        error: Callable[[int, str], Exception],
        precisions: Array | float = TOLERANCE,
    ) -> "LinearRows":
        """Refuses any number that doubles cannot hold. `error` takes the row and the fault."""
        owners = np.repeat(np.arange(len(names)), np.diff(starts))
        vast = f"has numbers that are past the limit of {MAX_TOTAL_WEIGHT:g} in all"
        for place in np.flatnonzero(abs(values) > MAX_TOTAL_WEIGHT)[:1]:
            raise error(owners[place], vast)
        doubles = values.astype(np.float64)
        sizes = np.bincount(owners, np.abs(doubles), len(names))
        for row in np.flatnonzero(sizes > MAX_TOTAL_WEIGHT)[:1]:
            raise error(row, vast)
        inexact = "has the integer {}, which is past the limit of what float64 holds exactly"
        for place in np.flatnonzero(doubles.astype(values.dtype) != values)[:1]:
            raise error(owners[place], inexact.format(values[place]))
        lower, upper = (own.astype(np.float64) for own in ends)
        for own, near in zip(ends, (lower, upper), strict=True):
            is_moved = (near.astype(own.dtype) != own) & (np.abs(near) <= 2 * sizes)
            for row in np.flatnonzero(is_moved)[:1]:
                raise error(row, inexact.format(own[row]))
        matrix = sparse.csr_array((doubles, columns, starts), shape=(len(names), size))
        return cls(names, matrix, lower, upper, precisions)

    @classmethod
    def stacked(cls, parts: Sequence["LinearRows | None"]) -> "LinearRows | None":
        """A narrower part has no entries in the last columns."""
        if len(present := [part for part in parts if part]) <= 1:
            return present[0] if present else None
        width = max(part.matrix.shape[1] for part in present)
        matrices = [
            sparse.csr_array((own.data, own.indices, own.indptr), (own.shape[0], width))
            for own in (part.matrix for part in present)
        ]
        return cls(
            [name for part in present for name in part.names],
            sparse.vstack(matrices, format="csr"),
            np.concatenate([part.lower for part in present]),
            np.concatenate([part.upper for part in present]),
            np.concatenate([np.broadcast_to(part.precisions, len(part.lower)) for part in present]),
        )

    @cached_property
    def _magnitudes(self) -> Csr:
        return abs(self.matrix)

    @cached_property
    def sizes(self) -> Array:
        return np.asarray(self._magnitudes.sum(axis=1))

    @cached_property
    def owners(self) -> Array:
        return np.repeat(np.arange(len(self.lower)), np.diff(self.matrix.indptr))

    @cached_property
    def smallest(self) -> Array:
        smallest = np.full(len(self.lower), np.inf)
        np.minimum.at(smallest, self.owners, self._magnitudes.data)
        return smallest

    @cached_property
    def _is_whole(self) -> Array:
        return np.bincount(self.owners, self.matrix.data % 1 != 0, len(self.lower)) == 0

    @cached_property
    def _is_plain(self) -> Array:
        """Whether doubles get each row's sum exactly right."""
        return np.asarray(self._is_whole & (self.sizes < EXACT_TOTAL))

    @cached_property
    def _most_tolerances(self) -> Array:
        most = np.where(self._is_whole, 0, SMALLEST_SHARE * self.smallest)
        is_rounded = (self.smallest >= ROUNDED_FROM) & (self.sizes > 0)
        for row in np.flatnonzero(is_rounded).tolist():
            # Scaling rounds such numbers, but it cannot make two that were equal differ.
            own = np.abs([0, *self._entries(row)[1], self.lower[row], self.upper[row]])
            most[row] = SMALLEST_SHARE * np.diff(np.unique(own[own < np.inf])).min()
        return most

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """A whole sum has whole bounds."""
        found = []
        for ends, rounding in (self.lower, np.ceil), (self.upper, np.floor):
            whole = np.where(near_whole(ends), np.rint(ends), rounding(ends))
            found.append(np.where(self._is_whole, whole, ends))
        return found[0], found[1]

    @cached_property
    def loose_ends(self) -> tuple[Array, Array]:
        """No feasible answer's sum, however doubles add it up, lies outside these."""
        rounding = EPSILON * (np.diff(self.matrix.indptr) + 2) * self.sizes
        slack = np.where(self._is_plain, 0, self._search_tolerances + rounding)
        return self._ends[0] - slack, self._ends[1] + slack

    def only(self, kept: Array) -> "LinearRows | None":
        """Returns the rows for which `kept` is true, or None if there are none."""
        if kept.all() or not kept.any():
            return self if kept.any() else None
        rows = np.flatnonzero(kept)
        names = [self.names[row] for row in rows.tolist()]
        precisions = np.broadcast_to(self.precisions, len(kept))[rows]
        return LinearRows(names, self.matrix[rows], self.lower[rows], self.upper[rows], precisions)

    def on_sides_of_spins(self) -> "LinearRows":
        """Takes these as rows on spins, and returns them as rows on their sides."""
        is_huge = self._is_whole & ~self._is_plain & (self.smallest < ROUNDED_FROM)
        for row in np.flatnonzero(is_huge)[:1].tolist():
            limit = f"the limit for spins of {EXACT_TOTAL:.3g} in all"
            raise InputError(f"{self.names[row]}: whole coefficients are past {limit}")
        slack = np.minimum(self.precisions * self.sizes, self._most_tolerances)
        totals = np.asarray(self.matrix.sum(axis=1))
        lower = self._ends[0] - totals - slack
        upper = self._ends[1] - totals + slack
        return replace(self, matrix=-2 * self.matrix, lower=lower, upper=upper)

    def _entries(self, row: int) -> tuple[Array, Array]:
        own = slice(*self.matrix.indptr[row : row + 2])
        return self.matrix.indices[own], self.matrix.data[own]

    def verdict(self, bits: Array) -> Verdict:
        switches = bits.astype(np.float64)
        sums = self.matrix @ switches
        lower, upper = self._ends
        misses = np.maximum(lower - sums, sums - upper)
        is_broken = misses > 0
        if not self._is_plain.all():
            active = self._magnitudes @ switches
            tolerances = np.minimum(self.precisions * active, self._most_tolerances)
            errors = EPSILON * (np.diff(self.matrix.indptr) + 2) * active
            is_broken = misses > tolerances
            is_close = ~self._is_plain & (np.abs(misses - tolerances) < errors)
            for row in np.flatnonzero(is_close).tolist():
                misses[row] = self._exact_miss(row, bits, tolerances[row])
                is_broken[row] = misses[row] > tolerances[row]
        if not len(broken := np.flatnonzero(is_broken)):
            return Verdict()
        given = np.maximum(self.lower - sums, sums - self.upper)[broken]
        misses = np.where(self._is_plain[broken], given, misses[broken])
        sizes = np.where(self.sizes > 0, self.sizes, 1)[broken]
        severity = (1 + np.minimum(misses / FARTHEST_END, sizes) / sizes * FARTHEST_END).sum()
        unmet = [str(self.names[k]) for k in broken[:MOST_UNMET_LISTED].tolist()]
        return Verdict(float(misses.max()), unmet, float(severity))

    def _exact_miss(self, row: int, bits: Array, tolerance: float) -> float:
        columns, values = self._entries(row)
        terms = values[bits[columns] != 0].tolist()
        lower, upper = (float(ends[row]) for ends in self._ends)
        miss = max(-math.fsum([*terms, -lower]), math.fsum([*terms, -upper]))
        if self._is_whole[row] or abs(miss - tolerance) > 2 * EPSILON * sum(map(abs, terms)):
            return miss
        total = sum(map(as_written, terms), Fraction())
        sides = ((-1, lower), (1, upper))
        return float(max(k * (total - as_written(end)) for k, end in sides if math.isfinite(end)))

    def linear(self) -> Linear:
        """A bit is (1 - s s') / 2, where s' is the reference spin, which follows the others."""
        searched = self.for_search()
        matrix = searched.matrix
        middles = np.asarray(matrix.sum(axis=1)) / 2
        return Linear(
            owners=searched.owners,
            rows=matrix.indices,
            columns=np.full(matrix.nnz, matrix.shape[1]),
            values=-matrix.data / 2,
            lower=searched.lower - middles,
            upper=searched.upper - middles,
            is_soft=np.zeros(len(middles), bool),
            errors=2 * searched._search_tolerances,
        )

    @cached_property
    def _search_tolerances(self) -> Array:
        """What the search allows, since it works in doubles. It is never less than `verdict`'s."""
        usual = np.where(self._is_whole, TOLERANCE, self.precisions) * self.sizes
        return np.minimum(usual, np.where(self._is_plain, 0.125, np.inf))

    def for_search(self) -> "LinearRows":
        """Rewrites each row in which that allowance could hide a miss. No answer is lost."""
        allowed = self._search_tolerances
        is_awkward = ~self._is_plain & (allowed > SMALLEST_SHARE * self.smallest)
        for given, whole in zip((self.lower, self.upper), self._ends, strict=True):
            finite = np.where(np.isinf(given), 0, given)
            is_near = (np.abs(finite - np.rint(finite)) <= allowed) & (np.rint(given) != whole)
            is_awkward |= self._is_whole & is_near
            is_awkward |= (np.abs(finite) / FARTHEST_END > self.sizes) & (self.sizes > 0)
        if not is_awkward.any():
            return self
        matrix, lower, upper = self.matrix.copy(), self.lower.copy(), self.upper.copy()
        for row in np.flatnonzero(is_awkward).tolist():
            values = self._entries(row)[1]
            ends = self._widest_ends(row, values)
            own = slice(*matrix.indptr[row : row + 2])
            matrix.data[own], lower[row], upper[row] = tightened(values.tolist(), *ends)
        return LinearRows(self.names, matrix, lower, upper, self.precisions)

    def _widest_ends(self, row: int, values: Array) -> list[Fraction | None]:
        """Returns the row's bounds with any tolerance added, and None for one that is infinite."""
        precision = np.broadcast_to(self.precisions, len(self.lower))[row]
        cancelling = 2 * min(values[values > 0].sum(), -values[values < 0].sum())
        found: list[Fraction | None] = []
        for side, ends in zip((-1, 1), self._ends, strict=True):
            if math.isinf(end := ends[row]):
                found.append(None)
                continue
            active = min(abs(end) + cancelling, self.sizes[row])
            slack = min(2 * precision * active, self._most_tolerances[row])
            slack += 0 if self._is_whole[row] else 4 * EPSILON * active
            found.append(Fraction(end) + side * Fraction(slack))
        return found
