"""Branch and bound on one block. It takes the open nodes with the lowest bounds first."""

import math

import numpy as np

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact.node import WORK_AN_ENTRY, Node, Root

MOST_AT_ONCE = 64  # nodes in a batch; it does not follow the threads, so they change no result
MOST_BYTES = 1 << 28  # in the open nodes; past this it goes depth first, which adds few


class Tree:
    def __init__(
        self, graph: SpinGraph, spins: Spins, least: int, rng: np.random.Generator
    ) -> None:
        self.spins = spins
        self.energy = graph.energy(spins)
        self.nodes = 0  # that are finished
        self.work = 0.0
        self._graph = graph
        self._open = [Node.at_root(Root(graph), least, rng)]

    @property
    def least(self) -> int:
        """No spins have a lower energy."""
        return min([self.energy, *(node.least for node in self._open)])

    @property
    def closed_share(self) -> float:
        return 1 - sum(0.5**node.depth for node in self._open)

    @property
    def work_to_go(self) -> float:
        return sum(node.work_to_go(self._target) for node in self._open)

    @property
    def _target(self) -> int:
        """Any better spins have at most this energy."""
        return self.energy - self._graph.step

    def offer(self, energy: int, spins: Spins) -> None:
        if energy < self.energy:
            self.spins = spins
            self.energy = energy

    def grow(self, work: float, threads: int, budget: Budget) -> None:
        """Works on one batch of nodes, for about this much in all."""
        is_full = sum(node.bytes for node in self._open) > MOST_BYTES
        self._open.sort(key=lambda node: -node.depth if is_full else node.least)
        count = math.ceil(min(work / (WORK_AN_ENTRY * self._graph.size**2), MOST_AT_ONCE))
        batch = self._open[:count]
        target = self._target
        before = sum(node.work for node in batch)

        def advance(place: int) -> None:
            if batch[place].least <= target and budget.allows():
                batch[place].advance(target, work, budget)

        budget.in_parallel(advance, len(batch), threads)
        self.work += sum(node.work for node in batch) - before
        for node in batch:
            if node.best:
                self.offer(*node.best)
        self.nodes += sum(bool(node.children) or node.least > self._target for node in batch)
        waiting = (own for node in self._open for own in node.children or [node])
        self._open = [node for node in waiting if node.least <= self._target]
