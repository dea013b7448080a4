"""Sums of terms in two variables, each kind in the compact arrays that its problems give.

An answer `x` has a side, 0 or 1, for each variable, or else its part of a k-cut. Side 1 is spin -1.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import rational_sum

if TYPE_CHECKING:
    from htaac_gpu.model.higher import HigherTerms

REFERENCE = -1  # in the place of a variable: a spin that is always 1


def spins_of(x: Array) -> Spins:
    """Returns the variables' spins, and then the reference."""
    spins = np.ones(len(x) + 1, np.int8)
    spins[:-1] -= 2 * x.astype(np.int8, copy=False)
    return spins


def sides_of(spins: Spins, size: int) -> Array:
    """A spin past the variables' is the reference, whose side is 0."""
    return (spins[:size] != (spins[size] if len(spins) > size else 1)).astype(np.int8)


def subset_range(weights: Array) -> tuple[Fraction, Fraction]:
    """Returns the least and the greatest sum of any of the weights."""
    return rational_sum(np.minimum(weights, 0)), rational_sum(np.maximum(weights, 0))


@dataclass(frozen=True)
class Pairs:
    first: Array
    second: Array
    weights: Array


@dataclass(frozen=True)
class SpinTerms(Pairs):
    """A term is its weight, times `quarters` / 4, times its two spins. Any pair terms can be so."""

    quarters: Array | int = 4

    def total(self, x: Array) -> Fraction:
        spins = spins_of(x)
        return self._sum(spins[self.first] * spins[self.second])

    def range(self) -> tuple[Fraction, Fraction]:
        reach = self._sum(np.sign(self.quarters) * np.where(self.weights < 0, -1, 1))
        return -reach, reach

    def _sum(self, signs: Array) -> Fraction:
        if isinstance(self.quarters, int):
            return rational_sum(self.weights * signs) * self.quarters / 4
        return rational_sum(self._fourfold() * signs) / 4

    def _fourfold(self) -> Array:
        weights = self.weights
        if weights.dtype == np.int64 and np.abs(weights.astype(np.float64)).sum() > 2**60:
            weights = weights.astype(object)
        return np.asarray(weights * self.quarters)

    def as_spins(self) -> "SpinTerms":
        return self

    def as_higher(self, size: int) -> "HigherTerms":
        """Its terms are four times these, and constant ones are left out."""
        from htaac_gpu.model.higher import HigherTerms

        kept = (self.first != self.second) & (self.weights != 0)
        ends = np.column_stack([self.first, self.second])[kept]
        starts = np.append(0, np.cumsum((ends != REFERENCE).sum(axis=1)))
        literals = (2 * ends[ends != REFERENCE]).astype(np.int32)
        return HigherTerms(size + 1, starts, literals, self._fourfold()[kept], are_spins=True)

    def substituted(self, places: Array, signs: Spins) -> "SpinTerms":
        """Spin v becomes signs[v] times spin places[v]. Terms that become constant are left out."""
        first = places[self.first]
        second = places[self.second]
        kept = np.flatnonzero((first != second) & (self.weights != 0))
        quarters = self.quarters * signs[self.first] * signs[self.second]
        ends = np.maximum(first, second)[kept], np.minimum(first, second)[kept]
        return SpinTerms(*ends, self.weights[kept], quarters[kept])


@dataclass(frozen=True)
class CutTerms(Pairs):
    """A term counts when its two variables differ."""

    def total(self, x: Array) -> Fraction:
        is_cut = x.take(self.first) != x.take(self.second)
        if self.weights.dtype == np.int64:  # far quicker than picking the weights out
            return Fraction(int(np.einsum("i,i->", self.weights, is_cut)))
        return rational_sum(self.weights[is_cut])

    def range(self) -> tuple[Fraction, Fraction]:
        return subset_range(self.weights)

    def as_spins(self) -> SpinTerms:
        """Returns the same sum, less a constant."""
        return SpinTerms(self.first, self.second, self.weights, -2)


@dataclass(frozen=True)
class ProductTerms(Pairs):
    """A term counts when its first variable is on `first_side`, and its second on `second_side`."""

    first_side: Array | int = 1
    second_side: Array | int = 1

    def total(self, x: Array) -> Fraction:
        holds = (x[self.first] == self.first_side) & (x[self.second] == self.second_side)
        return rational_sum(self.weights[holds])

    def range(self) -> tuple[Fraction, Fraction]:
        return subset_range(self.weights)

    def signs(self) -> tuple[Spins, Spins]:
        """A term is its weight times (1 + a s)(1 + b t) / 4. This returns a and b."""
        ones = np.ones(len(self.weights), np.int8)
        a, b = (ones - 2 * np.asarray(own, np.int8) for own in (self.first_side, self.second_side))
        return a, b

    def as_spins(self) -> SpinTerms:
        """Returns the same sum, less a constant."""
        a, b = self.signs()
        references = np.full(2 * len(a), REFERENCE, self.second.dtype)
        return SpinTerms(
            np.concatenate([self.first, self.first, self.second]),
            np.concatenate([self.second, references]),
            np.tile(self.weights, 3),
            np.concatenate([a * b, a, b]),
        )
