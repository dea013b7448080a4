"""A problem's terms as a graph with whole weights."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.problems.encoding import SpinTerms, symmetric

MOST_BITS = 112  # of the weights' sum; the kernels have 128
SHORT_BITS = 55  # below this, weights stay NumPy's own integers
SPARE = 4  # a factor that keeps most replaced stars whole


def to_words(numbers: Array) -> Array:
    """Each number's low 64 bits and its high ones, as the kernels take them."""
    if numbers.dtype != object:
        return np.column_stack([numbers, numbers >> 63])
    low = (numbers & (2**64 - 1)).astype(np.uint64).view(np.int64)
    return np.column_stack([low, (numbers >> 64).astype(np.int64)])


def from_words(words: Array) -> Array:
    low, high = words.T
    if (high == low >> 63).all() and np.abs(low.astype(np.float64)).sum() < 2**60:
        return low.copy()
    return (high.astype(object) << 64) + low.astype(np.uint64).astype(object)


@dataclass(frozen=True)
class SpinGraph:
    """Its energy sums weights * s_first * s_second. Weights are int64, or Python's integers."""

    size: int
    firsts: Array
    seconds: Array
    weights: Array

    @cached_property
    def words(self) -> Array:
        return to_words(self.weights)

    @classmethod
    def of_words(cls, size: int, firsts: Array, seconds: Array, words: Array) -> "SpinGraph":
        graph = cls(size, firsts, seconds, from_words(words))
        vars(graph)["words"] = words  # to make them again from Python's integers would be slow
        return graph

    def __len__(self) -> int:
        return len(self.weights)

    def is_cut(self, spins: Spins) -> Array:
        return np.asarray(spins[self.firsts] != spins[self.seconds])

    def energy(self, spins: Spins) -> int:
        products = (spins[self.firsts] * spins[self.seconds]).astype(np.int64)
        if self.weights.dtype != object:
            return int(self.weights @ products)
        return sum(int(limb @ products) << 32 * k for k, limb in enumerate(self._limbs))

    @cached_property
    def _limbs(self) -> Array:
        """Wide weights in pieces of 32 bits, which NumPy can sum."""
        low, high = self.words.T
        return np.array([low & 2**32 - 1, low >> 32 & 2**32 - 1, high & 2**32 - 1, high >> 32])

    @cached_property
    def step(self) -> int:
        """Any two energies differ by a multiple of this.

        A cut weighs the sum of one side's degrees, less twice the edges within that side.
        """
        degrees = np.zeros(self.size, self.weights.dtype)
        for ends in self.firsts, self.seconds:
            np.add.at(degrees, ends, self.weights)
        return 2 * math.gcd(
            int(np.gcd.reduce(degrees)), 2 * int(np.gcd.reduce(self.weights, initial=0))
        )

    def part(self, edges: Array) -> tuple["SpinGraph", Array]:
        """Of these edges, with each of its vertices' numbers here."""
        ends = np.concatenate([self.firsts[edges], self.seconds[edges]])
        if len(ends) < self.size:
            vertices, ends = np.unique(ends, return_inverse=True)
        else:  # the same, with no sort
            is_used = np.bincount(ends, minlength=self.size) > 0
            vertices, ends = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[ends]
        firsts, seconds = np.split(ends.astype(np.int32), 2)
        return self.rewired(len(vertices), firsts, seconds, edges), vertices

    def rewired(self, size: int, firsts: Array, seconds: Array, edges: Array) -> "SpinGraph":
        """With the weights of these edges, between new ends."""
        graph = SpinGraph(size, firsts, seconds, self.weights[edges])
        vars(graph)["words"] = self.words[edges]
        return graph

    def matrix(self) -> Csr:
        """In floats, with a mean entry near 1."""
        weights = self.weights.astype(np.float64)
        weights /= math.ldexp(1, math.frexp(np.abs(weights).mean())[1])
        return symmetric(self.firsts, self.seconds, weights, self.size)


class WholeForm(NamedTuple):
    """The objective moves by `unit` times the graph's energy, to within `slack`."""

    graph: SpinGraph
    unit: Fraction
    slack: Fraction

    @property
    def step(self) -> Fraction:
        """Any two values of the objective differ by a multiple of this; 0 if that is not known."""
        return Fraction() if self.slack else self.unit * self.graph.step


def whole_form(terms: SpinTerms) -> WholeForm:
    """Every float is a whole multiple of some power of two. Only a vast range must be rounded."""
    kept = (terms.firsts != terms.seconds) & (terms.weights != 0)
    weights, quarters = terms.weights[kept], np.broadcast_to(terms.quarters, kept.shape)[kept]
    top, lowest = math.frexp(np.abs(weights.astype(np.float64)).sum())[1], 0
    if weights.dtype.kind == "f" and len(weights):
        fractions, exponents = np.frexp(weights)
        digits = np.ldexp(fractions, 53).astype(np.int64)
        lowest = int((exponents - 54 + np.frexp(digits & -digits)[1]).min())
    power = max(lowest, top - MOST_BITS)
    if weights.dtype.kind == "f":
        weights = np.rint(np.ldexp(weights, -power))
    if top - power < SHORT_BITS:
        whole = weights.astype(np.int64)
    else:
        whole = np.array([int(weight) for weight in weights.tolist()], object)
        whole >>= 0 if weights.dtype.kind == "f" else power
    unit = Fraction(2) ** power
    slack = 2 * (Fraction(terms.error) + unit * len(whole) * (power > lowest))
    ends = (end[kept].astype(np.int32) for end in (terms.firsts, terms.seconds))
    graph = SpinGraph(
        terms.size, next(ends), next(ends), whole * (SPARE * quarters.astype(whole.dtype))
    )
    return WholeForm(graph, unit / (4 * SPARE), slack)
