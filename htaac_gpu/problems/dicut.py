"""Maximum directed cut."""

from collections.abc import Hashable
from typing import Any

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.numerics.exact import exact_sum
from htaac_gpu.problems.convert import as_listing
from htaac_gpu.problems.encoding import Encoding, SpinTerms
from htaac_gpu.problems.graph import directed_graph
from htaac_gpu.problems.maxcut import OnGraph
from htaac_gpu.problems.products import Products


class MaxDiCut(OnGraph):
    """Split a graph's vertices in two, so that the arcs from side 1 to side 0 weigh the most.

    `graph` is as for `MaxCut`. An edge that its source calls undirected is an arc each way.

    >>> Solver().solve(MaxDiCut([("a", "b", 2), ("b", "a", 3), ("b", "c", 1)])).value
    4
    """

    name = "max-dicut"
    sense = "max"

    def __init__(self, graph: Any, *, weight: Hashable | None = None) -> None:
        listing = as_listing(graph, weight)
        arcs = directed_graph(listing)
        self.labels, self._graph = listing.labels, arcs
        self._arcs = Products(arcs.size, arcs.tails, arcs.heads, 1, 0)

    def _encode(self) -> Encoding:
        return self._arcs.encode(self._graph.weights, 0.0, self.sense, self._encoding_error())

    def _spin_terms(self) -> SpinTerms:
        return self._arcs.spin_terms(self._graph.weights, self.sense, self._graph.error)

    def _score(self, solution: Spins) -> int | float:
        return exact_sum(self._graph.weights[self._arcs.hold(self._sides(solution))])
