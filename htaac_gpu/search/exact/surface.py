"""Matching, for a graph that is drawn on the plane or on a torus.

An edge is broken if it raises the energy. A face with an odd number of positive edges must hold an
odd number of broken ones, and any other face an even number. The lightest such set of edges is a
matching between faces. It bounds the energy for any cycles that hold each edge at most twice. It
belongs to real spins once the cycles round the surface's handles, if it has any, are also right.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from htaac_gpu.model.integer_graph import SHORT_BITS, SpinGraph, to_words
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact.faces import MOST_HANDLES, Faces
from htaac_gpu.search.exact.matching import Certificate, Matching

# Steps for each edge in the search for a seam, which grow with the root of the size. This serves
# a torus of 200,000 vertices; more would make a larger one's search outlast the rest of its solve.
SEAM_WORK_AN_EDGE = 1000
TIE_BITS = 13  # below a weight's own, so that thousands of broken ties are worth less than one unit


class Relaxed(NamedTuple):
    least: int  # no spins have a lower energy
    spins: Spins  # they reach it, if the handles allow


class Surface:
    def __init__(self, graph: SpinGraph, faces: Faces) -> None:
        self._graph = graph
        self._sides = faces.sides
        self.is_planar = faces.handles == 0
        border = int(faces.sides.max()) + 1
        ends = np.where(faces.sides < 0, border, faces.sides).T
        self._dual = SpinGraph(border + 1, ends[0], ends[1], np.abs(graph.weights))
        self._is_positive = np.asarray(graph.weights > 0, bool)
        self._matching: Matching | None = Matching(self._dual, self._odd_faces(self._is_positive))
        self._ideal = np.empty(0, bool)  # the lightest broken edges, whatever the handles say
        self._certificate: Certificate | None = None
        self.work = 0  # of the last matching

    def girth(self) -> int:
        """About the length of the shortest cycle round a handle. No order is narrower."""
        count, handles = kernels.handles(self._graph, self._sides, 0, MOST_HANDLES)
        return min((int(np.count_nonzero(handles >> k & 1)) for k in range(count)), default=0)

    def relaxed(self, budget: Budget) -> Relaxed | None:
        matching = self._matching
        if matching is None or (join := matching.lightest(budget)) is None:
            return None
        self._matching = None
        self._ideal = join
        self._certificate = matching.certificate(join)
        self.work = matching.work
        return self._certificate and Relaxed(self._least(), self._spins(join))

    def with_seam(self, energy: int, budget: Budget) -> Relaxed | None:
        """A tighter bound than `relaxed` gives, if it would at least halve the gap to `energy`.

        Where the ideal edges are wrong round a handle, any spins differ from them along a seam: a
        cycle of faces that crosses that handle. Each edge of the seam costs at least its slack.
        """
        assert self._certificate
        dual, slacks = self._dual, self._certificate.slacks
        handles = kernels.handles(self._graph, self._sides, 0, MOST_HANDLES)[1]
        wrong = int(np.bitwise_xor.reduce(handles[self._ideal != self._is_positive]))
        if not wrong:
            return None
        first, second = sorted(range(MOST_HANDLES), key=lambda k: not wrong >> k & 1)[:2]
        seam = kernels.lightest_winding(
            SpinGraph(dual.size, dual.firsts, dual.seconds, slacks),
            (handles >> first & 1) | (handles >> second & 1) << 1,
            1 | (wrong >> second & 1) << 1,
            to_words(np.array([(energy - self._least()) // 2], object)),
            SEAM_WORK_AN_EDGE * len(dual),
            budget.allows,
        )
        if seam is None:
            return None
        is_crossed = np.bincount(seam, minlength=len(dual)) % 2 == 1
        return Relaxed(
            self._least() + int(slacks[seam].sum()), self._spins(self._ideal != is_crossed)
        )

    def improved(
        self, spins: Spins, rng: np.random.Generator, budget: Budget, *, afresh: bool
    ) -> Spins:
        """The best spins that agree with these along one short cycle round each handle.

        `afresh` holds those cycles as the bound has them instead, but for one edge where it must.
        That may be worse, but it can leave a rut.
        """
        graph, dual = self._graph, self._dual
        root = int(rng.integers(graph.size))
        is_frozen = kernels.handles(graph, self._sides, root, MOST_HANDLES)[1] != 0
        was_broken = graph.is_cut(spins) != self._is_positive
        if afresh:
            edges = rng.permutation(np.flatnonzero(is_frozen))
            edges = edges[np.argsort((self._ideal != was_broken)[edges], kind="stable")]
            lines = SpinGraph(graph.size, graph.firsts[edges], graph.seconds[edges], edges)
            held = kernels.spins_across(lines, (self._ideal != self._is_positive)[edges])
            was_broken = graph.is_cut(held) != self._is_positive
        is_broken = is_frozen & was_broken
        free = np.flatnonzero(~is_frozen)
        # Ties go against the edges that were broken, so that attempts travel far along a plateau.
        costs = self._costs + was_broken * rng.integers(2, size=len(dual))
        cut_open = SpinGraph(dual.size, dual.firsts[free], dual.seconds[free], costs[free])
        matching = Matching(cut_open, self._odd_faces(is_broken != self._is_positive))
        join = matching.lightest(budget)
        self.work = matching.work
        if join is None:
            return spins
        is_broken[free] = join
        return self._spins(is_broken)

    @cached_property
    def _costs(self) -> Array:
        """The weights in 64 bits, which are faster, for the matchings that prove nothing."""
        weights = self._dual.weights
        excess = max(int(weights.sum()).bit_length() + TIE_BITS + 1 - SHORT_BITS, 0)
        return np.asarray(weights >> excess, np.int64) << TIE_BITS

    def _least(self) -> int:
        assert self._certificate
        return 2 * self._certificate.least - int(self._dual.weights.sum())

    def _odd_faces(self, is_counted: Array) -> Array:
        dual = self._dual
        sides = np.concatenate([dual.firsts[is_counted], dual.seconds[is_counted]])
        return np.bincount(sides, minlength=dual.size) % 2 == 1

    def _spins(self, is_broken: Array) -> Spins:
        return kernels.spins_across(self._graph, is_broken != self._is_positive)
