"""The best answers of a sweep, which are the paths through its layers of states."""

import math

import numpy as np

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.budget import Budget


class Optima:
    """A layer has two links for each state: to the next with spin +1, and with -1. -1 is none."""

    def __init__(self, layers: list[Array], order: Array) -> None:
        self._layers = layers
        self._order = order
        # The counts are long numbers, so only some layers keep theirs.
        self._stride = math.isqrt(len(layers)) + 1
        self._kept = {len(layers): np.array([1, 0], object)}

    def first(self) -> Spins:
        spins = np.ones(len(self._order), np.int8)
        state = 0
        for vertex, links in zip(self._order[1:].tolist(), self._layers, strict=True):
            is_down = bool(links[2 * state] < 0)
            spins[vertex] = 1 - 2 * is_down
            state = int(links[2 * state + is_down])
        return spins

    def count(self, budget: Budget) -> int | None:
        """Returns None if the budget ends first."""
        ways = self._kept[len(self._layers)]
        for layer in reversed(range(len(self._layers))):
            if not budget.allows():
                return None
            ways = self._ways_from(layer, ways)
            if layer % self._stride == 0:
                self._kept[layer] = ways
        return int(ways[0])

    def at(self, ranks: list[int], budget: Budget) -> Spins | None:
        """Returns a row for each rank below the count, which must have been taken."""
        left = np.array(ranks, object)
        states = np.zeros(len(ranks), np.int64)
        spins = np.ones((len(self._order), len(ranks)), np.int8)
        for first in range(0, len(self._layers), self._stride):
            last = min(first + self._stride, len(self._layers))
            later = [self._kept[last]]
            for layer in range(last - 1, first, -1):
                if not budget.allows():
                    return None
                later.append(self._ways_from(layer, later[-1]))
            for layer in range(first, last):
                links = self._layers[layer]
                ways_up = later.pop()[links[2 * states]]
                is_down = left >= ways_up
                left[is_down] -= ways_up[is_down]
                states = links[2 * states + is_down]
                spins[self._order[layer + 1], is_down] = -1
        return spins.T

    def _ways_from(self, layer: int, later: Array) -> Array:
        """Counts each state's paths to the end. A last entry of 0 stands for no state."""
        links = self._layers[layer]
        return np.append(later[links[::2]] + later[links[1::2]], 0)
