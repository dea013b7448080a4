"""Anneals the best solutions briefly, at a low temperature. It takes merging's place if dense."""

import numpy as np

from htaac_gpu.numerics.native import is_dense
from htaac_gpu.search.chain import Chains, Heat
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search

HEAT = Heat(0.24, 0.05)  # of the typical field, tuned on K2000; more would forget the start
SWEEPS = 150
ANNEALS = 32  # in each pass
KEPT = 16, 4, 1  # solutions that each pass starts from, so that later ones try the best more often


class Reheat(Search):
    first_share = 0.3

    def applies(self, pool: Pool) -> bool:
        landscape = self.landscape
        return landscape.is_plain and is_dense(landscape.matrix) and not landscape.has_clusters

    def least_work(self) -> float:
        return ANNEALS * len(KEPT) * self.landscape.entries

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, heat = self.task, Heat(*(self.landscape.field * np.array(HEAT)))
        chains = Chains(self.landscape, heat, task.threads)
        own = Pool(self.landscape, pool.best, pool.ranked())
        for kept in KEPT:
            if task.budget.allows():
                own.add(
                    chains.annealed(
                        own.ranked()[:kept], [heat] * ANNEALS, SWEEPS, task.rng, task.budget
                    )
                )
        return Round(own.ranked()[: KEPT[1]], chains.work, is_last=True)
