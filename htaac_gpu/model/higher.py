"""Sums of products of any number of spins, or of conditions on them. None is multiplied out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.model.terms import REFERENCE, ProductTerms, SpinTerms, spins_of, subset_range
from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.exact import rational_sum

MOST_INLINE = 3  # other literals, in one incidence


class Incidences(NamedTuple):
    """The terms as each variable meets them, laid out as the kernels' api.hpp says."""

    starts: Array
    entries: Array
    literals: Array
    base: float
    slope: float
    long_spans: Array


@dataclass(frozen=True)
class HigherTerms:
    """The energy is twice the sum of weight * product, as s^T W s is of its edges.

    Literal 2v is the factor s_v, or (1 + s_v) / 2 for conditions, and 2v + 1 has -s_v in its
    place. The last of the rows is a reference spin, which is held at 1 and is in no term.
    """

    rows: int
    starts: (
        Array  # of each term's literals; only a model's terms may be empty, and not an encoding's
    )
    literals: Array
    weights: Array
    are_spins: bool

    @classmethod
    def of(
        cls, rows: int, terms: Sequence[Sequence[int]], weights: Array, *, are_spins: bool
    ) -> "HigherTerms":
        starts = np.cumsum([0, *map(len, terms)])
        return cls(
            rows, starts, np.fromiter(chain.from_iterable(terms), np.int32), weights, are_spins
        )

    @property
    def base(self) -> float:
        return 0.0 if self.are_spins else 0.5

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    @property
    def degree(self) -> int:
        return int(self.lengths.max(initial=0))

    @property
    def owners(self) -> Array:
        """Returns each literal's term."""
        return np.repeat(np.arange(len(self.weights)), self.lengths)

    @cached_property
    def can_vary(self) -> Array:
        """A term is constant if it is empty, or if it has both a condition and its opposite."""
        keys = np.sort(self.owners << 32 | self.literals >> 1)
        can_vary = self.lengths > 0
        can_vary[keys[1:][keys[1:] == keys[:-1]] >> 32] = False
        return can_vary

    def total(self, x: Array) -> Fraction:
        return rational_sum(self.weights * self.products(spins_of(x)))

    def range(self) -> tuple[Fraction, Fraction]:
        reach = rational_sum(np.abs(self.weights))
        return (-reach, reach) if self.are_spins else subset_range(self.weights)

    def joined(self, other: "HigherTerms") -> "HigherTerms":
        return replace(
            self,
            starts=np.append(self.starts, self.starts[-1] + other.starts[1:]),
            literals=np.append(self.literals, other.literals),
            weights=np.append(self.weights, other.weights),
        )

    def as_pairs(self) -> ProductTerms | SpinTerms:
        """Each term must have one literal or two."""
        first = self.literals[self.starts[:-1]]
        last = self.literals[self.starts[1:] - 1]
        if not self.are_spins:
            return ProductTerms(first >> 1, last >> 1, self.weights, first & 1, last & 1)
        is_field = self.lengths == 1
        is_negated = (first ^ np.where(is_field, 0, last)) & 1 == 1
        second = np.where(is_field, REFERENCE, last >> 1)
        return SpinTerms(first >> 1, second, np.where(is_negated, -self.weights, self.weights))

    def substituted(self, places: Array, signs: Spins) -> "HigherTerms":
        """Spin v becomes signs[v] times spin places[v]. A term with no variables left is empty."""
        variables = self.literals >> 1
        is_negated = (self.literals & 1) ^ (signs[variables] < 0)
        is_free = places[variables] != REFERENCE
        owners = self.owners
        denials = np.bincount(owners[~is_free & (is_negated == 1)], minlength=len(self.weights))
        lengths = np.bincount(owners[is_free], minlength=len(self.weights))
        literals = (2 * places[variables] + is_negated)[is_free].astype(np.int32)
        weights = self.weights * (1 - 2 * (denials % 2) if self.are_spins else denials == 0)
        starts = np.append(0, np.cumsum(lengths))
        rows = int(places.max()) + 2
        return HigherTerms(rows, starts, literals, weights, self.are_spins).only(weights != 0)

    @cached_property
    def _members(self) -> Csr:
        """A row for each term, and a column for each literal."""
        ones = np.ones(len(self.literals), np.int32)
        return sparse.csr_array(
            (ones, self.literals, self.starts), (len(self.weights), 2 * self.rows)
        )

    def products(self, values: Array) -> Array:
        """Of spins, as small integers; or of values between -1 and 1."""
        signed = np.column_stack([values, -values]).ravel() * values[-1]
        if values.dtype == np.int8:
            negatives = self._members @ (signed < 0).astype(np.int32)
            return (1 - 2 * (negatives & 1) if self.are_spins else negatives == 0).astype(np.int8)
        factors = (signed if self.are_spins else (1 + signed) / 2)[self.literals]
        return np.multiply.reduceat(factors, self.starts[:-1]) if len(factors) else factors

    def energy(self, values: Array) -> float:
        return 2 * float((self.weights * self.products(values)).sum())

    def only(self, kept: Array) -> "HigherTerms":
        starts = np.cumsum(np.append(0, self.lengths[kept]))
        return replace(
            self,
            starts=starts,
            literals=self.literals[np.repeat(kept, self.lengths)],
            weights=self.weights[kept],
        )

    def renumbered(self, order: Array) -> "HigherTerms":
        places = np.argsort(order).astype(np.int32)
        return replace(self, literals=2 * places[self.literals >> 1] + (self.literals & 1))

    def norms(self) -> Array:
        """The size of each variable's field, for random spins."""
        chances = 1.0 if self.are_spins else np.exp2(-np.minimum(self.lengths, 8.0) - 1)
        squares = np.repeat(self.weights**2 * chances, self.lengths)
        return np.sqrt(np.bincount(self.literals >> 1, squares, self.rows))

    def neighbours(self) -> Csr:
        """An entry for each two variables that share a term."""
        ones = np.ones(len(self.literals))
        members = sparse.csr_array(
            (ones, self.literals >> 1, self.starts), (len(self.weights), self.rows)
        )
        return sparse.csr_array(members.T @ members)

    def incidences(self) -> Incidences:
        by_row = np.argsort(self.literals >> 1, kind="stable")
        terms = self.owners.astype(np.int32)[by_row]
        firsts, ends, slope = self.starts[terms], self.starts[terms + 1], 1 - self.base
        entries = np.empty((len(by_row), 1 + MOST_INLINE), np.int32)
        coefficients = self.weights[terms] * slope * (1 - 2 * (self.literals[by_row] & 1))
        entries[:, 0] = coefficients.astype(np.float32).view(np.int32)
        for k in range(MOST_INLINE):
            at = firsts + k + (firsts + k >= by_row)
            entries[:, 1 + k] = np.where(
                at < ends, self.literals.take(at, mode="clip"), 2 * (self.rows - 1)
            )
        is_long = self.lengths > MOST_INLINE + 1
        codes = ~(2 * (np.cumsum(is_long) - 1)[terms] + (self.literals[by_row] & 1))
        is_in_long = is_long[terms]
        for k, column in enumerate([codes, firsts, ends], 1):
            np.copyto(entries[:, k], column, where=is_in_long)
        spans = np.column_stack([self.starts[:-1], self.starts[1:]])[is_long]
        starts = np.cumsum(np.append(0, np.bincount(self.literals >> 1, minlength=self.rows)))
        return Incidences(starts, entries, self.literals, self.base, slope, spans)
