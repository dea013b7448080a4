"""Maximum k-cut."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import exact_sum
from htaac_gpu.problems.constraints import Constraints
from htaac_gpu.problems.convert import as_listing
from htaac_gpu.problems.encoding import Encoding, symmetric
from htaac_gpu.problems.graph import Listing, simple_graph
from htaac_gpu.problems.maxcut import OnGraph
from htaac_gpu.problems.products import Products
from htaac_gpu.runtime.limits import check_graph_size
from htaac_gpu.settings import PARTS

MOST_PASSES = 40  # of a descent; the last ones move very few vertices


class MaxKCut(OnGraph):
    """Split a graph's vertices into `parts`, so that the edges between parts weigh the most.

    `graph` is as for `MaxCut`. The assignment gives each vertex a part, from 0.

    >>> Solver().solve(MaxKCut([(0, 1), (1, 2), (2, 0)], 3)).value
    3
    """

    name = "max-k-cut"
    sense = "max"

    def __init__(self, graph: Any, parts: int, *, weight: Hashable | None = None) -> None:
        self._parts = PARTS.accept("parts", parts)
        listing = as_listing(graph, weight)
        self.labels = listing.labels
        self._graph = simple_graph(listing)
        bits = self.size * self._parts  # one for each vertex and part
        check_graph_size(bits, self._term_count() * self._parts, f"a cut into {parts:,} parts")
        one_each = sparse.csr_array((np.ones(bits), np.arange(bits), np.arange(0, bits + 1, parts)))
        self._one_each = Constraints(self.labels, one_each, *np.ones((2, self.size)))

    @property
    def _choices(self) -> range:
        return range(self._parts)

    def _encode(self) -> Encoding:
        graph, parts = self._graph, self._parts
        ends = (
            (end[:, None] * parts + np.arange(parts)).ravel() for end in (graph.tails, graph.heads)
        )
        together = Products(self.size * parts, next(ends), next(ends), 1, 1)
        weights = graph.weights.astype(np.float64)
        error = 2 * parts**2 * self._encoding_error()
        encoding = together.encode(-weights.repeat(parts), weights.sum(), self.sense, error)
        return replace(encoding, linear=self._one_each.linear(), needs_every_row=True)

    def _values(self, solution: Spins) -> Array:
        """A vertex with no part, or with several, takes its first. So every solution is a cut."""
        return np.asarray((solution[:-1] != solution[-1]).reshape(self.size, -1).argmax(axis=1))

    def _spins_for(self, variables: Array, values: Array) -> tuple[Array, Spins]:
        parts = np.arange(self._parts)
        rows = variables[:, None] * self._parts + parts
        return rows.ravel(), np.where(values[:, None] == parts, -1, 1).astype(np.int8).ravel()

    def _descents(self, solution: Spins, rng: np.random.Generator) -> Iterator[Spins]:
        """Vertices move to their best part, unless a neighbour of higher rank moves too."""
        graph, everyone = self._graph, np.arange(self.size)
        weights = symmetric(graph.tails, graph.heads, graph.weights, self.size)
        parts = self._values(solution)
        for _ in range(MOST_PASSES):
            yield np.append(self._spins_for(everyone, parts)[1], np.int8(1))
            costs = weights @ (parts[:, None] == np.arange(self._parts)).astype(np.float64)
            best = costs.argmin(axis=1)
            moves = costs[everyone, best] < costs[everyone, parts]
            if not moves.any():
                return
            ranks = np.where(moves, rng.random(self.size), -1)
            is_lower = ranks[graph.tails] < ranks[graph.heads]
            moves[np.where(is_lower, graph.tails, graph.heads)] = False
            parts = np.where(moves, best, parts)

    def _identity(self, solution: Spins) -> bytes:
        """Parts are renamed in the order in which they first come."""
        _, firsts, parts = np.unique(self._values(solution), return_index=True, return_inverse=True)
        return firsts[parts].tobytes()

    def _score(self, solution: Spins) -> int | float:
        graph, parts = self._graph, self._values(solution)
        return exact_sum(graph.weights[parts[graph.tails] != parts[graph.heads]])


def from_file(listing: Listing, parts: int | None = None) -> MaxKCut:
    if parts is None:
        raise InputError("max-k-cut needs its number of parts; give --parts")
    return MaxKCut(listing, parts)
