"""The lightest set of edges that meets given vertices an odd number of times: a T-join.

The graph's last vertex is its border, which may be met any number of times.
"""

from typing import NamedTuple

import numpy as np

from htaac_gpu.errors import warn
from htaac_gpu.model.integer_graph import SpinGraph, from_words
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget

# Steps for each edge, after which a matching is given up. Lattices and meshes need up to 30, of 30
# to 200 ns each. A higher limit would finish rarer cases, and delay the search where it did not.
MOST_WORK_AN_EDGE = 1000


class Certificate(NamedTuple):
    """Twice the weight of any join is at least twice `least`, plus the slacks of its edges."""

    least: int
    slacks: Array


class Matching:
    """A search that the budget stopped goes on when it is asked again."""

    def __init__(self, graph: SpinGraph, is_odd: Array) -> None:
        self._graph = graph
        self._is_odd = is_odd
        self._search = kernels.Matching(graph, is_odd)
        self._most_work = MOST_WORK_AN_EDGE * len(graph)

    @property
    def work(self) -> int:
        return self._search.work()

    def lightest(self, budget: Budget) -> Array | None:
        """Whether each edge is in the join. None if the budget or the work ran out."""
        if not budget.allows() or not self._search.advance(self._most_work, budget.allows):
            return None
        return self._search.join()

    def certificate(self, join: Array) -> Certificate | None:
        """The proof that this join is the lightest, from a check apart from the search."""
        graph = self._graph
        least = int(graph.weights[join].sum())
        ends = np.concatenate([graph.firsts[join], graph.seconds[join]])
        is_join = (np.bincount(ends, minlength=graph.size) % 2 == self._is_odd)[:-1].all()
        checked = kernels.certify(graph, self._is_odd, *self._search.duals())
        if is_join and checked and int(from_words(checked[0])[0]) == 2 * least:
            return Certificate(least, from_words(checked[1]))
        warn(
            RuntimeWarning("a matching failed its check, and is not used; please report this fault")
        )
        return None
