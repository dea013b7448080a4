"""Maximum cut."""

from typing import Any

import numpy as np

from htaac_gpu.arrays import Spins
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.convert import as_listing
from htaac_gpu.problems.encoding import Encoding, symmetric
from htaac_gpu.problems.graph import exact_sum, simple_graph


class Cut(Problem):
    def __init__(self, graph: Any) -> None:
        listing = as_listing(graph)
        self.labels, self._graph = listing.labels, simple_graph(listing)

    def _encode(self) -> Encoding:
        graph, sign = self._graph, 1 if self.sense == "max" else -1
        weights = graph.weights.astype(np.float64)
        matrix = symmetric(graph.tails, graph.heads, sign * weights, graph.size)
        return Encoding(matrix, offset=float(weights.sum()) / 2, slope=-sign / 4)

    def _score(self, solution: Spins) -> int | float:
        graph = self._graph
        return exact_sum(graph.weights[solution[graph.tails] != solution[graph.heads]])

    def _sketch(self) -> list[list[int]] | None:
        return self._graph.sketch()


class MaxCut(Cut):
    """Split a graph's vertices in two, so that the edges between the sides weigh the most.

    `graph` is a networkx graph, a square SciPy sparse or NumPy matrix, or an iterable of
    `(u, v)` or `(u, v, weight)`. It is copied, never changed.
    """

    name = "maxcut"
    sense = "max"
