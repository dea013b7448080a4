"""Anneals by single flips, with a price on each broken constraint. Terms may be of any length."""

from functools import cached_property

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.blocks import BlockPlanner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.search.chain import Heat
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search

HOT = Heat(0.6, 0.12)  # of the typical field
FIRST_SWEEPS = 300
GROWTH = 1.5  # of the sweeps, from one round to the next
WORK_AN_ENTRY = 4


class PricedFlips:
    """The last spin is the reference, and never moves."""

    def __init__(self, landscape: Landscape) -> None:
        size = landscape.size
        self._field = landscape.typical_field
        if terms := landscape.higher:
            entries = 1.0 - 2 * (terms.literals & 1), terms.literals >> 1, terms.starts
            weights, are_spins = terms.weights, terms.are_spins
        else:
            edges = sparse.triu(landscape.matrix, format="coo")
            ends = np.column_stack([edges.row, edges.col]).ravel()
            entries = np.ones(len(ends)), ends, np.arange(0, len(ends) + 1, 2)
            weights, are_spins = edges.data, True
        members = sparse.csr_array(entries, (len(weights), size)).tocsc()
        rows, lower, upper = landscape.sums or (
            sparse.csr_array((0, size)),
            np.empty(0),
            np.empty(0),
        )
        self._kernel = kernels.PenaltyAnnealer(
            members, weights, are_spins, rows.tocsc(), lower, upper
        )

    def annealed(
        self, start: Spins, movers: Array, heat: Heat, sweeps: int, seed: int, budget: Budget
    ) -> Spins:
        """Returns the best spins on the way, which may be the start."""
        self._kernel.start(start * start[-1], movers, heat.last * self._field, seed)
        planner = BlockPlanner(sweeps, budget)
        while len(progress := planner.next_block()):
            self._kernel.sweep(self._field * heat.at(progress))
            planner.advance(len(progress))
        return self._kernel.best()


class PricedFlipSearch(Search):
    first_share = 0.3
    _sweeps: float = FIRST_SWEEPS

    def applies(self, pool: Pool) -> bool:
        return bool(self.landscape.higher and self.landscape.sums)

    @cached_property
    def _flips(self) -> PricedFlips:
        return PricedFlips(self.landscape)

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, size = self.task, self.landscape.size
        each = WORK_AN_ENTRY * (self.landscape.entries + 4 * size)
        sweeps = round(max(min(self._sweeps, work / each), 1))
        self._sweeps *= GROWTH
        seed = kernel_seed(task.rng)
        found = self._flips.annealed(pool.best, np.arange(size - 1), HOT, sweeps, seed, task.budget)
        return Round(found[None], each * sweeps)
