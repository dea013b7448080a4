"""Shares each edge's weight among the regions that hold it, so that their least energies sum high.

Any shares that add up give a lower bound. Floats only steer them; the bound is from whole numbers.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.lbfgs import minimise
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.runtime.budget import Budget

PORTION = 1 << 21  # entries, about 4 ms; the portions do not follow the threads
FIRST_STEP = 0.1  # of each share, in temperatures
SHARE_BITS = 29  # of the sum at any one vertex; twice that must fit the kernel's 32


class Contractor(Protocol):
    def free_energy(self, shares: Array, coldness: float) -> tuple[float, Array]:
        """Returns it with the correlation along each copy of an edge, which is its gradient.

        A state's chance goes as 2^(-coldness * energy).
        """


# Given the regions' tables and the number of contractions, it returns None if the CPU is quicker.
RegionDevice: TypeAlias = Callable[
    [dict[str, Array], int], AbstractContextManager[Contractor] | None
]


class CpuContractor:
    def __init__(
        self, regions: kernels.Regions, entries: Array, threads: int, budget: Budget
    ) -> None:
        self._regions = regions
        self._threads = threads
        self._budget = budget
        portions = np.cumsum(entries) // PORTION
        self._starts = [*np.unique(portions, return_index=True)[1].tolist(), len(entries)]

    def free_energy(self, shares: Array, coldness: float) -> tuple[float, Array]:
        """It is minus infinity if the budget has ended, which no line search accepts."""
        correlations = np.zeros(len(shares), np.float32)

        def contract(portion: int) -> float:
            if not self._budget.allows():
                return -math.inf
            first, last = self._starts[portion : portion + 2]
            return self._regions.sum_product(
                simd_path(), first, last, shares, coldness, correlations
            )

        count = len(self._starts) - 1
        return sum(self._budget.in_parallel(contract, count, self._threads)), correlations


class WholeShares(NamedTuple):
    """Their energy is `scale` times the graph's, to within `error`."""

    shares: Array
    scale: Fraction
    error: int


class Shares:
    """`edges` names the edge of each copy. The floats are in units of the mean weight."""

    def __init__(self, graph: SpinGraph, edges: Array) -> None:
        self._graph = graph
        self._edges = edges.astype(np.intp)
        self._copies = np.bincount(self._edges)
        weights = graph.weights.astype(np.float64)
        self._unit = float(np.abs(weights).mean()) or 1.0
        self._values = (weights / self._unit / self._copies).astype(np.float32)[self._edges]

    @property
    def can_vary(self) -> bool:
        return len(self._edges) > len(self._copies)

    def tune(
        self, contractor: Contractor, temperatures: Sequence[float], steps: int, budget: Budget
    ) -> None:
        """Raises the free energy, which is concave, at each temperature in turn."""
        for place, relative in enumerate(temperatures):
            temperature = relative / self._copies.mean()
            length = np.float32(FIRST_STEP * temperature * math.sqrt(len(self._edges)))
            loss = partial(self._loss, contractor, 1 / (temperature * math.log(2)), length)
            own = budget.share(1 / (len(temperatures) - place))
            if budget.allows():
                self._values = length * minimise(loss, self._values / length, steps, 0, own)[0]

    def _loss(
        self, contractor: Contractor, coldness: float, length: np.float32, point: Array
    ) -> tuple[float, Array]:
        """With the mean over an edge's copies taken out, the gradient keeps their sum."""
        energy, correlations = contractor.free_energy(length * point, coldness)
        means = np.bincount(self._edges, correlations) / self._copies
        return -energy, length * (means.astype(np.float32)[self._edges] - correlations)

    def rounded(self) -> WholeShares:
        """Puts all that rounding and drift have left of an edge's weight on one of its copies."""
        graph, edges = self._graph, self._edges
        values = np.nan_to_num(self._values.astype(np.float64), posinf=0, neginf=0) * self._unit
        sizes = 2 * np.bincount(edges, np.abs(values)) + np.abs(graph.weights.astype(np.float64))
        strengths = np.bincount(np.append(graph.firsts, graph.seconds), np.tile(sizes, 2))
        power = SHARE_BITS - math.frexp(np.max(strengths[1:]))[1]
        weights = graph.weights << power if power >= 0 else graph.weights >> -power
        error = 0 if power >= 0 else np.count_nonzero(weights << -power != graph.weights)
        shares = np.rint(np.ldexp(values, power))
        keepers = np.empty(len(graph), np.intp)
        keepers[edges] = np.arange(len(edges))
        shares[keepers] += weights.astype(np.float64) - np.bincount(edges, shares)
        return WholeShares(shares.astype(np.int32), Fraction(2) ** power, int(error))
