"""Counts a model's optimal answers, and draws among them uniformly.

The provers' reductions may discard ties, so this begins again from the model. The count is a
product over the graph's blocks, which share no cycle, and over the ways to flip its components.
"""

import math
import random
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from htaac_gpu.model.integer_graph import SpinGraph, whole_form
from htaac_gpu.model.model import FREE, Model
from htaac_gpu.model.terms import CutTerms, sides_of, spins_of
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream, generator
from htaac_gpu.search.networks.ladder import Ladder, suits_regions
from htaac_gpu.search.networks.optima import Optima
from htaac_gpu.search.networks.sweep import pattern_of
from htaac_gpu.search.task import Resources

MOST_ENTRIES = 8_000_000
MOST_FRONTIER = 64  # of a graph that does not suit regions
MOST_PLACES = 22  # after a decimal point; higher powers of ten are not exact in a double
MOST_DIGITS = 15  # that a double is sure to give back
TOO_WIDE = "its graph seems too wide for a sweep within the cap of about 1.5 GB of memory"


class UncountedError(Exception):
    """It gives the reason."""


class _Block(NamedTuple):
    graph: SpinGraph
    edges: Array
    optima: Optima
    ways: int


class Census:
    """All the optima of a presolved model. `x` is a good answer, which bounds the search."""

    def __init__(self, model: Model, x: Array, resources: Resources, budget: Budget) -> None:
        if not model.is_plain:
            raise UncountedError(
                "it has constraints, more than two parts or terms of over two variables"
            )
        if model.entries > MOST_ENTRIES:
            raise UncountedError(TOO_WIDE)
        form = whole_form(model)
        if form.is_rounded:
            raise UncountedError("its weights differ too much in size to be compared exactly")
        self.slack: Fraction = form.slack  # by which an answer may beat these optima
        self._model = model
        self._resources = resources
        self._budget = budget
        self._rng = generator(resources.seed, Stream.NETWORKS, 1)
        self._graph = graph = _with_fixed_folded(form.graph, model).merged()
        self._is_cut = graph.is_cut(kernels.spins_across(graph, graph.weights > 0))
        spins = spins_of(x)
        self._blocks = [self._counted(edges, spins) for edges in self._frustrated_blocks()]
        self._components = connected_components(pattern_of(graph), directed=False)[1]
        self._free = self._free_components()
        self.count = math.prod(block.ways for block in self._blocks) << len(self._free)

    def _frustrated_blocks(self) -> list[Array]:
        """A spanning tree's best spins are the one optimum of any other block."""
        labels = kernels.blocks(self._graph)
        is_broken = self._is_cut != (self._graph.weights > 0)
        edges = np.flatnonzero(np.isin(labels, labels[is_broken]))
        edges = edges[np.argsort(labels[edges], kind="stable")]
        blocks = np.split(edges, np.flatnonzero(np.diff(labels[edges])) + 1) if len(edges) else []
        return sorted(blocks, key=len, reverse=True)  # the largest is the likeliest to fail

    def _free_components(self) -> Array:
        """The reference's cannot be flipped, and a cut's first one stands for its mirror too."""
        model = self._model
        held = [model.size]
        if model.fixed is not None:
            held += np.flatnonzero(model.fixed != FREE).tolist()
        elif isinstance(model.listed_terms, CutTerms):
            held.append(0)
        return np.setdiff1d(self._components, self._components[held])

    def _counted(self, edges: Array, spins: Spins) -> _Block:
        graph, vertices = self._graph.part(edges)
        ladder = Ladder(graph, graph.energy(spins[vertices]), self._rng)
        if ladder.frontier(self._budget) > MOST_FRONTIER and not suits_regions(graph):
            raise UncountedError(TOO_WIDE)
        while not ladder.optima and ladder.has_hope and self._budget.allows():
            ladder.move(self._resources.region_device, self._resources.threads, self._budget)
        if not ladder.optima or (ways := ladder.optima.count(self._budget)) is None:
            raise UncountedError(TOO_WIDE if self._budget.allows() else self._why_stopped())
        return _Block(graph, edges, ladder.optima, ways)

    def _why_stopped(self) -> str:
        return "the solve was interrupted" if self._budget.is_cancelled else "the time ran out"

    def first(self) -> Array:
        return self._answer([block.optima.first() for block in self._blocks], 0)

    def draw(self, most: int) -> list[Array]:
        """Returns distinct optima in a random order, each set being as likely as any other."""
        ranks = _distinct_below(self.count, most, random.Random(self._rng.bytes(32)))
        chosen = []
        for block in self._blocks:
            ranks, own = map(list, zip(*(divmod(rank, block.ways) for rank in ranks), strict=True))
            if (spins := block.optima.at(own, self._budget)) is None:
                raise UncountedError(self._why_stopped())
            chosen.append(spins)
        answers = []
        for place, flips in enumerate(ranks):
            if not self._budget.allows():
                raise UncountedError(self._why_stopped())
            answers.append(self._answer([spins[place] for spins in chosen], flips))
        return answers

    def _answer(self, chosen: list[Spins], flips: int) -> Array:
        """Each bit of `flips` is for one of the free components."""
        is_cut = self._is_cut.copy()
        for block, spins in zip(self._blocks, chosen, strict=True):
            is_cut[block.edges] = block.graph.is_cut(spins)
        packed = np.frombuffer(flips.to_bytes(len(self._free) // 8 + 1, "little"), np.uint8)
        signs = np.ones(self._graph.size, np.int8)
        signs[self._free[np.unpackbits(packed, count=len(self._free), bitorder="little") > 0]] = -1
        spins = kernels.spins_across(self._graph, is_cut) * signs[self._components]
        return self._model.holding_fixed(sides_of(spins, self._model.size))


def in_decimals(model: Model) -> Model | None:
    """Returns it with whole weights if they are short decimals, so that 0.1 + 0.2 ties with 0.3."""
    if model.has_whole_weights or model.entries > MOST_ENTRIES:
        return None
    terms = model.listed_terms
    for places in range(MOST_PLACES + 1):
        digits = np.rint(terms.weights * 10.0**places)
        if np.abs(digits).max(initial=0) >= 10**MOST_DIGITS:
            break
        if (digits / 10.0**places == terms.weights).all():
            return model.with_terms(replace(terms, weights=digits)) if places else None
    return None


def _with_fixed_folded(graph: SpinGraph, model: Model) -> SpinGraph:
    """An edge to a fixed variable becomes one to the reference."""
    if model.fixed is None:
        return graph
    places = np.append(np.where(model.fixed == FREE, np.arange(model.size), model.size), model.size)
    signs = spins_of(np.maximum(model.fixed, 0))
    weights = graph.weights * (signs[graph.firsts] * signs[graph.seconds]).astype(
        graph.weights.dtype
    )
    return SpinGraph(graph.size, places[graph.firsts], places[graph.seconds], weights)


def _distinct_below(count: int, most: int, luck: random.Random) -> list[int]:
    """NumPy's generators, and `sample`, stop at 64 bits."""
    if count <= 2 * most:
        return luck.sample(range(count), min(count, most))
    ranks: dict[int, None] = {}
    while len(ranks) < most:
        ranks[luck.randrange(count)] = None
    return list(ranks)
