"""Weighted products of any number of the user's variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from htaac_gpu.numerics.arrays import Array

ITSELF = -1  # in the place of a case: the factor is the variable's own value
Factor = tuple[int, int]  # a variable and a case


def gathered(starts: Array, picks: Array) -> tuple[Array, Array]:
    """Returns the new starts and the old places of the picked groups' members."""
    lengths = starts[picks + 1] - starts[picks]
    own = np.append(0, np.cumsum(lengths))
    return own, np.arange(own[-1]) + np.repeat(starts[picks] - own[:-1], lengths)


def joined_numbers(parts: Sequence[Array]) -> Array:
    """NumPy would round large integers to join them to floats."""
    present = [part for part in parts if len(part)] or parts
    is_mixed = len({part.dtype for part in present}) > 1
    return np.concatenate(present, dtype=object if is_mixed else None)


@dataclass(frozen=True)
class Products:
    """A factor with a case is 1 if its variable has that value, and 0 if not."""

    starts: Array  # of each term's factors; a term with none is a constant
    variables: Array
    cases: Array
    weights: Array

    @classmethod
    def of(cls, terms: Sequence[Sequence[Factor]], weights: Array) -> "Products":
        factors = np.array(list(chain.from_iterable(terms)), np.int64).reshape(-1, 2)
        return cls(np.cumsum([0, *map(len, terms)]), factors[:, 0], factors[:, 1], weights)

    @classmethod
    def of_table(cls, variables: Array, weights: Array, cases: Array | int = ITSELF) -> "Products":
        """The table has a row for each term."""
        count, degree = variables.shape
        own = np.broadcast_to(cases, variables.shape).ravel()
        return cls(np.arange(count + 1) * degree, variables.ravel(), own, weights)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    @property
    def owners(self) -> Array:
        """Returns each factor's term."""
        return np.repeat(np.arange(len(self.weights)), self.lengths)

    def joined(self, *others: "Products") -> "Products":
        parts = self, *others
        return Products(
            np.append(0, np.cumsum(np.concatenate([part.lengths for part in parts]))),
            np.concatenate([part.variables for part in parts]),
            np.concatenate([part.cases for part in parts]),
            joined_numbers([part.weights for part in parts]),
        )

    def taken(self, terms: Array) -> "Products":
        starts, places = gathered(self.starts, terms)
        return Products(starts, self.variables[places], self.cases[places], self.weights[terms])

    def with_factors(self, is_kept: Array) -> "Products":
        starts = np.append(0, np.cumsum(is_kept))[self.starts]
        return replace(
            self, starts=starts, variables=self.variables[is_kept], cases=self.cases[is_kept]
        )

    def values(self, values: Array) -> Array:
        """Returns each term's product without its weight, in the type of `values`."""
        own = values[self.variables]
        factors = np.where(self.cases == ITSELF, own, (own == self.cases).astype(np.int8))
        found = np.ones(len(self.weights), values.dtype)
        has_factors = self.lengths > 0
        found[has_factors] = np.multiply.reduceat(factors, self.starts[:-1][has_factors])
        return found

    def ranges(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Returns two numbers between which each product lies, in the type of the bounds."""
        is_itself = self.cases == ITSELF
        lows = np.where(is_itself, lower[self.variables], 0)
        highs = np.where(is_itself, upper[self.variables], 1)
        least, greatest = np.ones((2, len(self.weights)), lower.dtype)
        terms = np.arange(len(self.weights))
        for position in range(self.lengths.max(initial=0)):
            terms = terms[self.lengths[terms] > position]
            places = self.starts[terms] + position
            with np.errstate(invalid="ignore", over="ignore"):
                corners = np.array(
                    [a[terms] * b[places] for a in (least, greatest) for b in (lows, highs)]
                )
            corners[corners != corners] = 0  # zero times an open end
            least[terms] = corners.min(axis=0)
            greatest[terms] = corners.max(axis=0)
        return least, greatest

    def magnitudes(self, lower: Array, upper: Array) -> Array:
        """Returns the most that each product can be in size, as a double of at least 1."""
        least, greatest = self.ranges(lower.astype(np.float64), upper.astype(np.float64))
        return np.maximum(np.maximum(-least, greatest), 1)
