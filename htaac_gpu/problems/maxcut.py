"""Maximum cut."""

from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.numerics.exact import exact_sum, summing_error
from htaac_gpu.problems.base import Problem, best_sum, least_weight
from htaac_gpu.problems.convert import as_listing
from htaac_gpu.problems.encoding import Encoding, SpinTerms, symmetric
from htaac_gpu.problems.graph import Graph, simple_graph


class OnGraph(Problem):
    """A problem whose value is the weight of some of a graph's edges."""

    _graph: Graph

    def _term_count(self) -> int:
        return len(self._graph.weights)

    def _encoding_error(self) -> float:
        return self._graph.error + summing_error(self._graph.weights)

    def _trivial_bound(self) -> Fraction:
        return best_sum(self._graph.weights, self.sense, self._graph.error)

    def _least_weight(self) -> float:
        return least_weight(self._graph.weights)

    def _sketch(self) -> list[list[int]] | None:
        return self._graph.sketch()


class Cut(OnGraph):
    def __init__(self, graph: Any, *, weight: Hashable | None = None) -> None:
        listing = as_listing(graph, weight)
        self.labels, self._graph = listing.labels, simple_graph(listing)

    def _encode(self) -> Encoding:
        graph, sign = self._graph, 1 if self.sense == "max" else -1
        weights = graph.weights.astype(np.float64)
        matrix = symmetric(graph.tails, graph.heads, weights if sign > 0 else -weights, graph.size)
        return Encoding(matrix, float(weights.sum()) / 2, -sign / 4, self._encoding_error())

    def _spin_terms(self) -> SpinTerms:
        graph, quarters = self._graph, 2 if self.sense == "max" else -2
        return SpinTerms(graph.size, graph.tails, graph.heads, graph.weights, quarters, graph.error)

    def _identity(self, solution: Spins) -> bytes:
        return (solution * solution[0]).tobytes()

    def _score(self, solution: Spins) -> int | float:
        graph = self._graph
        is_cut = solution.take(graph.tails) != solution.take(graph.heads)
        if graph.weights.dtype == np.int64:  # far quicker than picking the weights out
            return int(np.einsum("i,i->", graph.weights, is_cut))
        return exact_sum(graph.weights[is_cut])


class MaxCut(Cut):
    """Split a graph's vertices in two, so that the edges between the sides weigh the most.

    `graph` is a graph of networkx, rustworkx or igraph, a square matrix, a DataFrame, or rows of
    `(u, v)` or `(u, v, weight)`. It is copied, never changed. `weight` names the attribute or
    column that holds the weights.

    >>> Solver().solve(MaxCut([("a", "b", 1), ("b", "c", 2), ("c", "a", 4)])).value
    6
    """

    name = "maxcut"
    sense = "max"
