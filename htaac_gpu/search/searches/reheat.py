"""Anneals the best solutions briefly, at a low temperature. It takes merging's place if dense."""

import numpy as np

from htaac_gpu.numerics.native import is_dense
from htaac_gpu.search.chain import Chains, Heat
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search

HEAT = Heat(0.24, 0.05)  # of the typical field, tuned on K2000; more would forget the start
SWEEPS = 150
ANNEALS = 3, 32  # in each pass, as the work allows
FLIP_WORK = 0.12  # in an anneal, for each pair of spins
KEPT = 16, 4, 1  # solutions that each pass starts from, so that later ones try the best more often


class Reheat(Search):
    first_share = 0.5

    def applies(self, pool: Pool) -> bool:
        landscape = self.landscape
        return landscape.is_plain and is_dense(landscape.matrix) and not landscape.has_clusters

    def least_work(self) -> float:
        return ANNEALS[0] * len(KEPT) * self._anneal_work()

    def _anneal_work(self) -> float:
        size = self.landscape.size
        return SWEEPS * size + FLIP_WORK * size**2 + self.landscape.entries

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, heat = self.task, Heat(*(self.landscape.field * np.array(HEAT)))
        chains = Chains(self.landscape, heat, task.threads)
        own = Pool(self.landscape, pool.best, pool.ranked())
        count = int(np.clip(work / len(KEPT) / self._anneal_work(), *ANNEALS))
        for kept in KEPT:
            if task.budget.allows():
                starts = own.ranked()[:kept]
                own.add(chains.annealed(starts, [heat] * count, SWEEPS, task.rng, task.budget))
        return Round(
            own.ranked()[: KEPT[1]],
            chains.work + count * len(KEPT) * self.landscape.entries,
            is_last=True,
        )
