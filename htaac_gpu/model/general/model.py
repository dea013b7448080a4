"""A general model in the user's own numbers, and the exact value of an answer to it."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.model.general.products import Products
from htaac_gpu.model.general.variables import Variables
from htaac_gpu.model.rows import SMALLEST_SHARE, TOLERANCE, near_whole
from htaac_gpu.model.verdict import MOST_UNMET_LISTED, Verdict
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import ROUNDED_FROM, Exact, as_written

HARD = math.inf  # in the place of a price
TOP = "the soft constraints' top cost"


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """The terms of each row must add up to between its two `ends`.

    A row with a finite price is soft. It costs that price times its miss to the given power.
    """

    names: Sequence[Hashable]
    owners: Array  # each term's row
    terms: Products
    ends: Array  # the least and the greatest, as Python's own numbers
    precisions: Array
    prices: Array
    powers: Array
    top: Exact = math.inf  # which the soft rows' costs may not reach in all

    @classmethod
    def hard(
        cls, names: Sequence[Hashable], owners: Array, terms: Products, ends: Any
    ) -> "Constraints":
        count = len(names)
        return cls(
            names=names,
            owners=owners,
            terms=terms,
            ends=np.array(ends, object).reshape(2, count),
            precisions=np.full(count, TOLERANCE),
            prices=np.full(count, HARD, object),
            powers=np.ones(count, np.int64),
        )

    def joined(self, other: "Constraints") -> "Constraints":
        return replace(
            self,
            names=[*self.names, *other.names],
            owners=np.append(self.owners, other.owners + len(self.names)),
            terms=self.terms.joined(other.terms),
            ends=np.hstack([self.ends, other.ends]),
            precisions=np.append(self.precisions, other.precisions),
            prices=np.append(self.prices, other.prices),
            powers=np.append(self.powers, other.powers),
        )

    def with_terms(self, terms: Array) -> "Constraints":
        return replace(self, owners=self.owners[terms], terms=self.terms.taken(terms))


class WholeRows(NamedTuple):
    """Each row is multiplied by its scale, which makes all its numbers whole."""

    owners: Array
    terms: Products
    scales: Array
    ends: Array  # 0 where the row has none
    has_ends: Array
    most_tolerances: Array  # in the user's units; it is 0 for a row that is checked exactly

    def sums(self, parts: Array) -> Array:
        """Adds up a number for each term, by row."""
        sums = np.zeros(len(self.scales), parts.dtype)
        np.add.at(sums, self.owners, parts)
        return sums

    def misses(self, least: Array, greatest: Array) -> Array:
        """Returns how far these sums are below each row, and those above it."""
        return np.maximum([self.ends[0] - least, greatest - self.ends[1]], 0) * self.has_ends


@dataclass(frozen=True, kw_only=True)
class GeneralModel:
    sense: str
    variables: Variables
    objective: Products
    offset: Exact
    constraints: Constraints
    error: float = 0.0  # the most that reading has moved its value

    @property
    def sign(self) -> int:
        return 1 if self.sense == "min" else -1

    @cached_property
    def rows(self) -> WholeRows:
        """A constraint's decimals count as they were written."""
        given = self.constraints
        count = len(given.names)
        above, below = _ratios(given.terms.weights, as_written)
        scales = np.ones(count, object)
        np.lcm.at(scales, given.owners[below != 1], below[below != 1])
        sizes = np.abs(given.terms.weights.astype(np.float64))
        is_rounded = [isinstance(w, float) for w in given.terms.weights[sizes >= ROUNDED_FROM]]
        is_exact = scales == 1
        is_exact[given.owners[sizes >= ROUNDED_FROM][is_rounded]] = False
        smallest = np.full(count, np.inf)
        np.minimum.at(smallest, given.owners[sizes > 0], sizes[sizes > 0])
        has_ends = abs(given.ends) != math.inf
        ends = np.where(has_ends, given.ends, 0)
        doubles = ends.astype(np.float64)
        is_near = is_exact & near_whole(doubles) & (doubles % 1 != 0)
        ends[is_near] = np.rint(doubles[is_near])
        ends, divisors = (own.reshape(2, count) for own in _ratios(ends.ravel(), as_written))
        scales = np.lcm(scales, np.lcm(*divisors))
        terms = replace(given.terms, weights=above * (scales[given.owners] // below))
        tolerances = np.where(is_exact, 0, SMALLEST_SHARE * smallest)
        ends = ends * (scales // divisors)
        return WholeRows(given.owners, self._packed(terms), scales, ends, has_ends, tolerances)

    @cached_property
    def whole_objective(self) -> tuple[Products, int]:
        """Returns the objective times a scale that makes its weights whole, and that scale."""
        above, below = _ratios(self.objective.weights, Fraction)
        scale = math.lcm(*set(below.tolist()))
        return self._packed(replace(self.objective, weights=above * (scale // below))), scale

    def _packed(self, terms: Products) -> Products:
        """Uses int64 where no sum can overflow it, since that is far quicker."""
        largest = abs(terms.weights).max(initial=0)
        reach = terms.magnitudes(*self.variables[1:]).sum()
        if largest < ROUNDED_FROM and max(largest, 1) * reach < ROUNDED_FROM:
            return replace(terms, weights=terms.weights.astype(np.int64))
        return terms

    def misses(self, values: Array) -> Array:
        """Returns each row's misses on its two sides, times its scale."""
        sums = self.rows.sums(_parts(self.rows.terms, values)).astype(object)
        return self.rows.misses(sums, sums)

    def evaluate(self, values: Array) -> tuple[Fraction, Verdict]:
        rows, given = self.rows, self.constraints
        misses = self.misses(values).max(axis=0)
        is_hard = given.prices == HARD
        penalty = sum(
            Fraction(given.prices[row])
            * Fraction(misses[row], rows.scales[row]) ** int(given.powers[row])
            for row in np.flatnonzero((misses > 0) & ~is_hard).tolist()
        )
        terms, scale = self.whole_objective
        exact = Fraction(int(_parts(terms, values).sum()), scale) + Fraction(self.offset)
        distances = np.zeros(len(misses))
        missed = np.flatnonzero((misses > 0) & is_hard)
        distances[missed] = np.maximum(misses[missed] / rows.scales[missed], math.ulp(0))
        return exact + self.sign * penalty, self._verdict(values, distances, penalty)

    def _verdict(self, values: Array, distances: Array, penalty: Exact) -> Verdict:
        given = self.constraints
        if distances[self.rows.most_tolerances > 0].any():
            parts = given.terms.weights.astype(np.float64) * given.terms.values(1.0 * values)
            allowed = given.precisions * self.rows.sums(np.abs(parts))
            distances = distances * (distances > np.minimum(allowed, self.rows.most_tolerances))
        broken = np.flatnonzero(distances)
        unmet = [str(given.names[row]) for row in broken[:MOST_UNMET_LISTED].tolist()]
        shares = np.minimum(distances, 2 * self.sizes)[broken] / self.sizes[broken]
        verdict = Verdict(float(distances.max(initial=0)), unmet, float((1 + shares).sum()))
        if penalty < given.top:
            return verdict
        excess = float(penalty - Fraction(given.top) + 1)
        severity = verdict.severity + 1 + excess / (1 + excess)
        return Verdict(max(verdict.violation, excess), [*unmet, TOP], severity)

    @cached_property
    def sizes(self) -> Array:
        """Returns the most that each row's terms can be in all, or 1 if it has none."""
        terms = self.constraints.terms
        parts = np.abs(terms.weights.astype(np.float64)) * terms.magnitudes(*self.variables[1:])
        sizes = np.bincount(self.constraints.owners, parts, len(self.constraints.names))
        return np.where(sizes > 0, sizes, 1)


def _parts(terms: Products, values: Array) -> Array:
    return np.asarray(terms.weights * terms.values(values.astype(terms.weights.dtype)))


def _ratios(numbers: Array, exact: Callable[[Any], Fraction]) -> tuple[Array, Array]:
    """Returns the numerators and the denominators, as Python's integers."""
    distinct, places = np.unique(numbers, return_inverse=True)
    pairs = [exact(number).as_integer_ratio() for number in distinct.tolist()]
    table = np.array(pairs, object).reshape(-1, 2)[places]
    return table[:, 0], table[:, 1]
