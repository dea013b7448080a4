"""Writes variables in bits, and multiplies their products out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.model.general.products import ITSELF, Products
from htaac_gpu.model.general.variables import Domain, Variables
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import ROUNDED_FROM
from htaac_gpu.runtime.limits import MAX_EXPANDED_FACTORS

CONSTANT = -1  # in the place of a literal


class BitCode:
    """A value is its variable's base, plus the multiple of each of its bits that is 1.

    An integer's multiples are 1, 2, 4 and so on, and the last one is cut down to what its range
    leaves. So every pattern of bits is in range. A variable with cases has a bit for each.
    """

    def __init__(self, variables: Variables) -> None:
        domains, lower, upper = variables
        self.has_cases = domains == Domain.CASES
        is_spin = domains == Domain.SPIN
        self._spans = np.where(is_spin, 1, upper - lower)
        self._strides = np.where(is_spin, -2, 1)
        self._bases = np.where(is_spin, 1, lower)
        digits = np.maximum(np.frexp(self._spans)[1], 1).astype(np.int64)
        self._widths = np.where(self.has_cases, upper + 1, digits)
        self._starts = np.append(0, np.cumsum(self._widths))
        self.size = int(self._starts[-1])
        self.owners = np.repeat(np.arange(len(domains)), self._widths)
        self.positions = np.arange(self.size) - self._starts[self.owners]
        self._is_case = self.has_cases[self.owners]
        self._lower_digits = (1 << digits - 1) - 1  # what all but the last bit can add up to
        self._is_last = self.positions == self._widths[self.owners] - 1
        powers = 1 << np.where(self._is_case, 0, self.positions)
        steps = np.where(self._is_last, (self._spans - self._lower_digits)[self.owners], powers)
        self.multiples = np.where(self._is_case, self.positions, self._strides[self.owners] * steps)

    @property
    def idle_bits(self) -> Array:
        """Returns the one bit of each integer that has just one value."""
        return np.flatnonzero((self.multiples == 0) & ~self._is_case)

    def values(self, x: Array) -> Array:
        """A variable with several of its cases takes the last, and one with none takes 0."""
        parts = self.multiples * x[: self.size]
        starts = self._starts[:-1]
        sums = self._bases + np.add.reduceat(parts, starts)
        return np.where(self.has_cases, np.maximum.reduceat(parts, starts), sums)

    def bits(self, values: Array) -> Array:
        steps = (values - self._bases) // self._strides
        needs_last = steps > self._lower_digits
        rest = steps - needs_last * (self._spans - self._lower_digits)
        digits = rest[self.owners] >> np.where(self._is_case, 0, self.positions) & 1
        digits = np.where(self._is_last, needs_last[self.owners], digits)
        return np.where(self._is_case, values[self.owners] == self.positions, digits).astype(
            np.int8
        )

    def expanded(self, terms: Products) -> tuple[HigherTerms, Array]:
        """Returns products of conditions on bits, and the term that each comes from.

        Their weights are the whole numbers by which the terms' own are to be multiplied.
        """
        widths = (self._widths + (self._bases != 0))[terms.variables]
        widths = np.where(terms.cases == ITSELF, widths, 1)
        logs = np.bincount(terms.owners, np.log2(widths), len(terms.weights))
        if (np.exp2(np.minimum(logs, 100)) * terms.lengths).sum() > MAX_EXPANDED_FACTORS:
            limit = f"the limit of {MAX_EXPANDED_FACTORS:,} factors"
            raise InputError(f"written in bits, the products are past {limit}; narrow the bounds")
        none = np.zeros(0, np.int64)
        empty = HigherTerms.of(self.size + 1, [], none, are_spins=False)
        parts = [(empty, none), *self._by_degree(terms, widths)]
        joined = reduce(HigherTerms.joined, (own for own, _ in parts))
        return joined, np.concatenate([sources for _, sources in parts])

    def _by_degree(self, terms: Products, widths: Array) -> Iterator[tuple[HigherTerms, Array]]:
        """Each new term takes one part of each factor, as the digits of its number say."""
        for degree in np.unique(terms.lengths).tolist():
            own = np.flatnonzero(terms.lengths == degree)
            factors = terms.starts[own, None] + np.arange(degree)
            counts = widths[factors]
            totals = counts.prod(axis=1)
            sources = np.repeat(np.arange(len(own)), totals)
            numbers = np.arange(len(sources)) - (np.cumsum(totals) - totals)[sources]
            strides = np.cumprod(counts, axis=1) // counts
            picks = numbers[:, None] // strides[sources] % counts[sources]
            literals, multiples = self._parts(terms, factors[sources], picks)
            found = _conjunctions(self.size, literals, multiples)
            is_kept = (found.weights != 0) & (found.can_vary | (found.lengths == 0))
            yield found.only(is_kept), own[sources][is_kept]

    def _parts(self, terms: Products, factors: Array, picks: Array) -> tuple[Array, Array]:
        """Returns the literal and the multiple of each. A variable's last part is its base."""
        variables = terms.variables[factors]
        cases = terms.cases[factors]
        firsts = self._starts[variables]
        is_base = picks == self._widths[variables]
        bits = firsts + picks * ~is_base
        literals = np.where(is_base, CONSTANT, 2 * bits + 1)
        multiples = np.where(is_base, self._bases[variables], self.multiples[bits])
        conditions = np.where(
            self.has_cases[variables], 2 * (firsts + cases) + 1, 2 * firsts + cases
        )
        is_itself = cases == ITSELF
        return np.where(is_itself, literals, conditions), np.where(is_itself, multiples, 1)


def _conjunctions(size: int, literals: Array, multiples: Array) -> HigherTerms:
    """Each row is a term. A literal times itself is that literal."""
    literals = np.sort(literals, axis=1)
    is_kept = np.diff(literals, prepend=CONSTANT) != 0
    starts = np.append(0, np.cumsum(is_kept.sum(axis=1)))
    found = HigherTerms(size + 1, starts, literals[is_kept].astype(np.int32), starts[1:], False)
    is_vast = np.abs(multiples.astype(np.float64)).prod(axis=1).max() >= ROUNDED_FROM
    return replace(found, weights=multiples.astype(object if is_vast else np.int64).prod(axis=1))
