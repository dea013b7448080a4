"""Cuts of a graph: the maximum cut, bisections, the directed cut and the cut into k parts."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.model.dense_terms import DenseTerms
from htaac_gpu.model.model import Polynomial
from htaac_gpu.model.rows import LinearRows
from htaac_gpu.model.terms import CutTerms, ProductTerms
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.convert import as_listing
from htaac_gpu.problems.dense import dense_arcs, dense_cut
from htaac_gpu.problems.graph import Graph, Listing, directed_graph, simple_graph
from htaac_gpu.runtime.limits import check_graph_size
from htaac_gpu.settings import PARTS, RATIO


class OnGraph(Problem):
    """A problem whose value is the weight of some of a graph's edges."""

    sense = "max"

    def _read(self, graph: Any, weight: Hashable | None) -> Listing:
        listing = as_listing(graph, weight)
        self.labels = listing.labels
        return listing

    def _build_on(self, edges: Graph | DenseTerms, *, are_arcs: bool = False, **parts: Any) -> None:
        if isinstance(edges, DenseTerms):
            count = edges.square.count // (1 if are_arcs else 2)
            self._build(count, objective=Polynomial(edges), **parts)
            return
        ends = edges.tails, edges.heads, edges.weights
        terms = ProductTerms(*ends, 1, 0) if are_arcs else CutTerms(*ends)
        objective = Polynomial(terms, error=edges.error)
        self._build(len(edges.weights), edges.sketch(), objective=objective, **parts)


class MaxCut(OnGraph):
    """Split a graph's vertices in two, so that the edges between the sides weigh the most.

    `graph` is a graph of networkx, rustworkx or igraph, a square matrix, a DataFrame, or rows of
    `(u, v)` or `(u, v, weight)`. It is copied, never changed. `weight` names the attribute or
    column that holds the weights. `constraints` are as for `QUBO`, on the sides, 0 and 1.

    >>> Solver().solve(MaxCut([("a", "b", 1), ("b", "c", 2), ("c", "a", 4)])).value
    6
    """

    name = "maxcut"

    def __init__(
        self, graph: Any, *, weight: Hashable | None = None, constraints: Any = None
    ) -> None:
        listing = self._read(graph, weight)
        edges = dense_cut(listing) or simple_graph(listing)
        self._build_on(edges, rows=self._constrain(constraints, may_add=False))


class MaxDiCut(OnGraph):
    """Split a graph's vertices in two, so that the arcs from side 1 to side 0 weigh the most.

    The arguments are as for `MaxCut`. An edge that its source calls undirected is an arc each way.

    >>> Solver().solve(MaxDiCut([("a", "b", 2), ("b", "a", 3), ("b", "c", 1)])).value
    4
    """

    name = "max-dicut"

    def __init__(
        self, graph: Any, *, weight: Hashable | None = None, constraints: Any = None
    ) -> None:
        listing = self._read(graph, weight)
        arcs = dense_arcs(listing) or directed_graph(listing)
        self._build_on(arcs, are_arcs=True, rows=self._constrain(constraints, may_add=False))


class Bisection(OnGraph):
    def __init__(self, graph: Any, *, ratio: float = 0.5, weight: Hashable | None = None) -> None:
        ratio = RATIO.accept("ratio", ratio)
        listing = self._read(graph, weight)
        edges = simple_graph(listing)
        if listing.has_vertex_weights:
            listing.warn("ignored the weights of the vertices; the sides are balanced by count")
        ones = math.ceil(ratio * self.size - 0.5 - 1e-9)
        everyone = sparse.csr_array(np.ones((1, self.size)))
        ends = np.full((2, 1), float(ones))
        balance = LinearRows([f"side 1 must have {ones:,} vertices"], everyone, *ends)
        self._build_on(edges, rows=balance)


class MaxBisection(Bisection):
    """The heaviest cut with `ratio` of the vertices, to the nearest, on side 1. A half rounds down.

    `graph` is as for `MaxCut`.

    >>> Solver().solve(MaxBisection([(0, 1), (0, 2), (0, 3)])).value
    2
    """

    name = "max-bisection"


class MinBisection(Bisection):
    """The lightest cut with `ratio` of the vertices, to the nearest, on side 1. A half rounds down.

    `graph` is as for `MaxCut`.

    >>> Solver().solve(MinBisection([(0, 1), (1, 2), (2, 3)])).value
    1
    """

    name = "min-bisection"
    sense = "min"


class MaxKCut(OnGraph):
    """Split a graph's vertices into `parts`, so that the edges between parts weigh the most.

    `graph` is as for `MaxCut`. The assignment gives each vertex a part, from 0.

    >>> Solver().solve(MaxKCut([(0, 1), (1, 2), (2, 0)], 3)).value
    3
    """

    name = "max-k-cut"

    def __init__(self, graph: Any, parts: int, *, weight: Hashable | None = None) -> None:
        parts = PARTS.accept("parts", parts)
        edges = simple_graph(self._read(graph, weight))
        count = len(edges.weights)
        check_graph_size(self.size * parts, count * parts, f"a cut into {parts:,} parts")
        self._build_on(edges, choices=range(parts))


def k_cut_from_file(listing: Listing, parts: int | None = None) -> MaxKCut:
    if parts is None:
        raise InputError("max-k-cut needs its number of parts; give --parts")
    return MaxKCut(listing, parts)
