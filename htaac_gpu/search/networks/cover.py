"""A graph covered by narrow regions: the bound that they give, and the sweep that they guide."""

import math
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.networks.optima import Optima
from htaac_gpu.search.networks.shares import CpuContractor, RegionDevice, Shares, WholeShares
from htaac_gpu.search.networks.sweep import pattern_of

MOST_ENTRIES = 1 << 26  # in the regions' tables, each of which takes a sweep 4 bytes
MOST_LINKS = 1 << 26  # between a sweep's states, of 4 bytes each
MOST_WIDTH = 16  # as in networks/api.hpp
# In work, of about a nanosecond: one contraction in floats, and the last one in whole numbers.
ENTRY_WORK = 1.6
COPY_WORK = 60
EXACT_ENTRY_WORK = 8
WORK_A_SECOND = 1e9
ENTRIES = 1  # the column of a region's table


class Rung(NamedTuple):
    width: int
    vertices: int  # in a region, at most
    cover: int
    temperatures: tuple[float, ...]  # in units of the mean share
    steps: int  # at each temperature
    swaps: int  # for each vertex, to improve the sweep first

    @property
    def contractions(self) -> int:
        return len(self.temperatures) * self.steps


class Swept(NamedTuple):
    least: int  # no spins have a lower energy
    reach: float  # how far above the regions' bound it kept every answer
    work: float
    optima: Optima | None  # the best that it found, which may not be all


class Cover:
    """Within it a vertex's number is its place in `order`, whose first vertex is held."""

    def __init__(
        self, graph: SpinGraph, order: Array, rung: Rung, seed: int, budget: Budget
    ) -> None:
        places = np.argsort(order).astype(np.int32)
        ends = places[graph.firsts], places[graph.seconds]
        self._graph = graph.rewired(graph.size, *ends, np.arange(len(graph)))
        self._order = order
        self._rung = rung
        shape = rung.width, rung.vertices, rung.cover
        self.is_exact = self._fits_one_region()
        if self.is_exact:
            shape = MOST_WIDTH, graph.size, 1
        self._regions = kernels.Regions(self._graph, *shape, MOST_ENTRIES, seed, budget.allows)
        self._whole: WholeShares | None = None
        self._floor = 0  # the regions' least energies, in the whole shares
        self.work = 0.0

    def _fits_one_region(self) -> bool:
        """Says whether that has fewer entries than the tuning of smaller ones would visit."""
        size = self._graph.size
        if size <= self._rung.width:
            return True
        backwards = np.arange(size - 1, 0, -1)
        matrix = pattern_of(self._graph)[backwards][:, backwards]
        widths = kernels.fill_counts(matrix, MOST_WIDTH * size)
        if widths is None or widths.max() > MOST_WIDTH:
            return False
        return bool(np.exp2(widths).sum() <= min(size << self._rung.width + 6, MOST_ENTRIES))

    def tune(self, device: RegionDevice | None, threads: int, budget: Budget) -> bool:
        """Returns whether it has a bound. A short budget only makes that looser."""
        if not self._regions.is_complete():
            return False
        tables = self._regions.tables()
        entries = tables["regions"][:-1, ENTRIES]
        shares = Shares(self._graph, tables["terms"][:, 0])
        self.work = EXACT_ENTRY_WORK * int(entries.sum()) + 4 * COPY_WORK * len(tables["terms"])
        if shares.can_vary:
            rung = self._rung
            tuning = budget.share(1, reserve=2 * self.work / WORK_A_SECOND)
            opened = device and device(tables, rung.contractions)
            with opened or nullcontext(
                CpuContractor(self._regions, entries, threads, tuning)
            ) as own:
                shares.tune(own, rung.temperatures, rung.steps, tuning)
            each = ENTRY_WORK * int(entries.sum()) + COPY_WORK * len(tables["terms"])
            self.work += rung.contractions * each
        if not budget.allows():
            return False
        self._whole = shares.rounded()
        floor = self._regions.least_energy(self._whole.shares, budget.allows)
        self._floor = floor or 0
        return floor is not None

    @property
    def bound(self) -> float:
        """Estimates the least energy, before it is rounded up."""
        assert self._whole
        return float(self._floor / self._whole.scale)

    @property
    def least(self) -> int:
        return self._least_beyond(-1)

    def _least_beyond(self, slack: int) -> int:
        """Returns the least energy of spins whose regret is more than this."""
        assert self._whole
        return math.ceil((self._floor + slack + 1 - self._whole.error) / self._whole.scale)

    def sweep(self, target: int, most_states: int, budget: Budget) -> Swept:
        """Seeks the optima, if their energy is at most `target`, which is at least `least`."""
        assert self._whole
        shares, scale, error = self._whole
        slack = math.floor(target * scale) + error - self._floor
        slack, work, layers = self._regions.sweep(
            self._graph, shares, slack, most_states, MOST_LINKS, budget.allows
        )
        optima = None if layers is None else Optima(layers, self._order)
        return Swept(self._least_beyond(slack), float(slack / scale), work, optima)
