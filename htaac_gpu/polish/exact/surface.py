"""Matching, for a graph that is drawn on the plane or on a torus.

An edge is broken if it raises the energy. A face with an odd number of positive edges must hold an
odd number of broken ones, and any other face an even number. The lightest such set of edges is a
matching between faces. It bounds the energy for any cycles that hold each edge at most twice. It
belongs to real spins once the cycles round the surface's handles, if it has any, are also right.
"""

import sys

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.polish.exact.graph import SpinGraph
from htaac_gpu.runtime.apart import call_apart
from htaac_gpu.runtime.budget import Budget

WEIGHT_BITS = 24  # PyMatching keeps whole weights of this many bits exactly
MOST_HANDLES = 24  # cycles that the faces leave out
LEAST_SPANNED = 0.78  # of the cycles, by the quick search's faces, for a graph to be worth a test
MOST_TESTED_EDGES = 300_000
MOST_EDGES_WITH_HANDLES = 120_000  # a torus takes many matchings, each quadratic in its size
MOST_EDGES_HERE = 64_000  # for a matching that cannot be stopped
MOST_TESTED_HERE = 3000
LOADING_SECONDS = 0.4  # of PyMatching, which would use up a short time limit


class Surface:
    def __init__(self, graph: SpinGraph, sides: Array, handles: int) -> None:
        self._graph, self._sides, self.is_planar = graph, sides, handles == 0
        edges, faces = np.nonzero(sides >= 0)[0], sides[sides >= 0]
        ones = np.ones(len(edges), np.int64)
        self._faces = sparse.csc_array((ones, (faces, edges)), shape=(faces.max() + 1, len(graph)))
        magnitudes = np.abs(graph.weights)
        self._total, self._unit = int(magnitudes.sum()), int(np.gcd.reduce(magnitudes))
        # Lighter weights give a lower bound, so rounding down is safe.
        self._unit <<= max((int(magnitudes.max()) // self._unit).bit_length() - WEIGHT_BITS, 0)
        self._costs = (magnitudes // self._unit).astype(np.int64)
        self._is_positive = np.asarray(graph.weights > 0, bool)
        self._ideal: Array | None = None  # the lightest broken edges, whatever the handles say

    def has_only_cycles(self) -> bool:
        """The bound rests on this, so it is checked apart from the search that found them."""
        graph, edges = self._graph, np.tile(np.arange(len(self._graph)), 2)
        ends = np.concatenate([graph.firsts, graph.seconds])
        meetings = self._faces @ sparse.csr_array((np.ones(len(ends), np.int64), (edges, ends)))
        return bool(self._faces.data.max() == 1 and not (meetings.data % 2).any())

    def relaxed(self, budget: Budget) -> tuple[int, Spins] | None:
        """An energy that no spins are below, and spins that reach it if any surely do."""
        nothing = np.zeros(len(self._graph), bool)
        if (is_broken := self._lightest(nothing, nothing, budget)) is None:
            return None
        self._ideal = is_broken
        least = 2 * self._unit * int(self._costs[is_broken].sum()) - self._total
        return least, self._spins(is_broken)

    def improved(
        self, spins: Spins, rng: np.random.Generator, budget: Budget, *, afresh: bool
    ) -> Spins:
        """The best spins that agree with these along one short cycle round each handle.

        `afresh` holds those cycles as the bound has them instead, but for one edge where it must.
        That may be worse, but it can leave a rut.
        """
        graph, root = self._graph, int(rng.integers(self._graph.size))
        is_frozen = kernels.handles(graph, self._sides, root, MOST_HANDLES)[1]
        was_broken = graph.is_cut(spins) != self._is_positive
        if afresh and self._ideal is not None:
            edges = rng.permutation(np.flatnonzero(is_frozen))
            edges = edges[np.argsort((self._ideal != was_broken)[edges], kind="stable")]
            lines = SpinGraph(graph.size, graph.firsts[edges], graph.seconds[edges], edges)
            held = kernels.spins_across(lines, (self._ideal != self._is_positive)[edges])
            was_broken = graph.is_cut(held) != self._is_positive
        is_broken = self._lightest(is_frozen, is_frozen & was_broken, budget)
        return spins if is_broken is None else self._spins(is_broken)

    def _spins(self, is_broken: Array) -> Spins:
        return kernels.spins_across(self._graph, is_broken != self._is_positive)

    def _lightest(self, is_frozen: Array, is_broken: Array, budget: Budget) -> Array | None:
        """The broken edges, of which the frozen ones are given."""
        is_free = ~is_frozen & (self._sides >= 0).any(axis=1)
        is_odd = self._faces @ (is_broken != self._is_positive) % 2
        if is_odd.any():
            task = self._faces[:, is_free], self._costs[is_free], is_odd
            if not budget.allows():
                return None
            found = (
                _matched(*task)
                if len(is_free) <= MOST_EDGES_HERE
                else call_apart(budget, _matched, *task)
            )
            if found is None:
                return None
            is_broken = is_broken.copy()
            is_broken[is_free] = found
        return is_broken


def _matched(faces: Array, costs: Array, is_odd: Array) -> Array:
    import pymatching

    checks = sparse.csc_matrix(faces, dtype=np.uint8)
    matching = pymatching.Matching.from_check_matrix(
        checks,
        costs.astype(np.float64),
        merge_strategy="smallest-weight",
        use_virtual_boundary_node=True,
    )
    return np.asarray(matching.decode(is_odd.astype(np.uint8)), bool)


def find_surface(graph: SpinGraph, budget: Budget) -> Surface | None:
    """For a graph with no cut vertex. A quick search finds the faces of any lattice."""
    size, edges = graph.size, len(graph)
    loading = 0 if "pymatching" in sys.modules else LOADING_SECONDS
    if edges > 3 * size + 3 * MOST_HANDLES or not budget.allows(loading):
        return None
    sides = kernels.faces(graph, budget.allows).reshape(-1, 2)
    handles = kernels.handles(graph, sides, 0, 0)[0]
    is_torus = handles == 2 and (sides >= 0).all()
    may_be_planar = edges <= min(3 * size - 6, MOST_TESTED_EDGES) and handles <= (
        1 - LEAST_SPANNED
    ) * (edges - size)
    if handles and may_be_planar and not is_torus and budget.allows():
        ends = graph.firsts, graph.seconds
        planar = (
            _planar_sides(*ends)
            if edges <= MOST_TESTED_HERE
            else call_apart(budget, _planar_sides, *ends)
        )
        if planar is not None:
            sides, handles = planar, 0
    if handles > MOST_HANDLES or (handles and edges > MOST_EDGES_WITH_HANDLES) or sides.max() < 0:
        return None
    surface = Surface(graph, sides if handles else _opened(sides), handles)
    return surface if surface.has_only_cycles() else None


def _opened(sides: Array) -> Array:
    """Without the largest face, which the rest imply. Matching to a border is many times faster."""
    if (sides < 0).any():
        return sides
    largest = np.bincount(sides.ravel()).argmax()
    return np.where(sides == largest, -1, sides - (sides > largest)).astype(np.int32)


def _planar_sides(firsts: Array, seconds: Array) -> Array | None:
    import networkx

    pairs = list(zip(firsts.tolist(), seconds.tolist(), strict=True))
    is_planar, embedding = networkx.check_planarity(networkx.Graph(pairs))
    if not is_planar:
        return None
    faces: dict[tuple[int, int], int] = {}
    count = 0
    for half_edge in embedding.edges:
        if half_edge not in faces:
            along: set[tuple[int, int]] = set()
            embedding.traverse_face(*half_edge, mark_half_edges=along)
            faces |= dict.fromkeys(along, count)
            count += 1
    return np.array([(faces[a, b], faces[b, a]) for a, b in pairs], np.int32)
