"""Maximum cut."""

from typing import Any

import numpy as np

from htaac_gpu.arrays import Spins
from htaac_gpu.problems.base import Encoding, Problem
from htaac_gpu.problems.convert import as_listing
from htaac_gpu.problems.graph import exact_sum, simple_graph


class MaxCut(Problem):
    """Split a graph's vertices in two, so that the edges between the sides weigh the most.

    `graph` is a networkx graph, a square SciPy sparse or NumPy matrix, or an iterable of
    `(u, v)` or `(u, v, weight)`. It is copied, never changed.
    """

    name = "maxcut"
    sense = "max"

    def __init__(self, graph: Any) -> None:
        listing = as_listing(graph)
        self.labels, self._graph = listing.labels, simple_graph(listing)

    def _encode(self) -> Encoding:
        total = float(self._graph.weights.astype(np.float64).sum())
        return Encoding(self._graph.matrix(), offset=total / 2, slope=-0.25)

    def _score(self, spins: Spins) -> int | float:
        graph = self._graph
        return exact_sum(graph.weights[spins[graph.tails] != spins[graph.heads]])
