"""A problem's terms as a graph with whole weights."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from htaac_gpu.model.encoding import symmetric
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.lowering import NOISE
from htaac_gpu.model.model import Model
from htaac_gpu.model.penalties import with_penalties
from htaac_gpu.model.terms import SpinTerms
from htaac_gpu.numerics.arrays import Array, Csr, Spins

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

    def merged(self) -> "SpinGraph":
        """Sums the edges between each pair, and drops loops and sums of 0."""
        lesser = np.minimum(self.firsts, self.seconds).astype(np.int64)
        keys = lesser * self.size + np.maximum(self.firsts, self.seconds)
        pairs, places = np.unique(keys, return_inverse=True)
        weights = np.zeros(len(pairs), self.weights.dtype)
        np.add.at(weights, places, self.weights)
        firsts, seconds = (end.astype(np.int32) for end in np.divmod(pairs, self.size))
        kept = (firsts != seconds) & (weights != 0)
        return SpinGraph(self.size, firsts[kept], seconds[kept], weights[kept])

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
    is_rounded: bool  # so that the lightest weights are lost

    @property
    def step(self) -> Fraction:
        """Any two values of the objective differ by a multiple of this; 0 if that is not known."""
        return Fraction() if self.slack else self.unit * self.graph.step


def _spin_terms(model: Model) -> SpinTerms:
    """A hard clause counts at its full weight."""
    terms = model.objective.terms
    if isinstance(terms, HigherTerms):
        terms = with_penalties(model, model.clauses.weights) if model.clauses else terms
        terms = terms.only(terms.lengths > 0).as_pairs()
    return terms.as_spins()


def whole_form(model: Model) -> WholeForm:
    """Every float is a whole multiple of some power of two. Only a vast range must be rounded.

    The model must have only pair terms. The graph's last vertex is the reference.
    """
    terms = _spin_terms(model)
    kept = (terms.first != terms.second) & (terms.weights != 0)
    weights = terms.weights[kept]
    quarters = np.broadcast_to(model.sign * terms.quarters, kept.shape)[kept]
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
    slack = 2 * (Fraction(model.objective.error) + unit * len(whole) * (power > lowest))
    first, second = (end[kept].astype(np.int32) for end in (terms.first, terms.second))
    second[second < 0] = model.size
    graph = SpinGraph(model.size + 1, first, second, whole * (SPARE * quarters.astype(whole.dtype)))
    graph, dropped = _without_noise(graph)
    unit /= 4 * SPARE
    return WholeForm(graph, unit, slack + 2 * unit * dropped, power > lowest)


def _without_noise(graph: SpinGraph) -> tuple[SpinGraph, int]:
    """Drops the fields if only rounding keeps them from cancelling, and returns their sum too."""
    is_field = graph.seconds == graph.size - 1
    owners, weights = graph.firsts[is_field], graph.weights[is_field]
    near = weights.astype(np.float64)
    sums, sizes = (np.bincount(owners, own) for own in (near, np.abs(near)))
    if not is_field.any() or (np.abs(sums) > NOISE * sizes).any() or sizes.max() < 1 / NOISE:
        return graph, 0
    fields = np.zeros(graph.size, weights.dtype)
    np.add.at(fields, owners, weights)
    pairs = (own[~is_field] for own in (graph.firsts, graph.seconds, graph.weights))
    return SpinGraph(graph.size, *pairs), int(np.abs(fields).sum())
