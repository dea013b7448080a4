"""Where some edges dwarf the rest, it holds those and anneals the lighter ones, and so on down."""

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.search.clusters import Merging
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.scales import least_heavy, least_leading
from htaac_gpu.search.searches.base import Round, Search

JITTER = 0.6, 1.2  # of the least weight that is held, so that each round has other clusters
# The sweeps at the first scale, tuned on lognormal weights.
SWEEPS_RANGE = 100, 800


class LightEdges(Search):
    def applies(self, pool: Pool) -> bool:
        return self.landscape.is_plain and bool(_least_held(self.landscape))

    def least_work(self) -> float:
        return 2 * SWEEPS_RANGE[0] * self.landscape.entries

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        sweeps = np.clip(work / 2 / self.landscape.entries, *SWEEPS_RANGE)
        merging = Merging(round(sweeps), self.task.rng, self.task.budget, self.task.accelerator)
        found = self._settled(self.landscape, pool.best, merging)
        return Round(
            self.landscape.descended(found, self.task.budget)[None],
            merging.work,
            is_last=not merging.has_annealed,
        )

    def _settled(self, landscape: Landscape, best: Spins, merging: Merging) -> Spins:
        if not self.task.budget.allows() or not (least := _least_held(landscape)):
            return best
        least *= self.task.rng.uniform(*JITTER)
        coarse, cluster = merging.contract(landscape, best, best[None][:0], least)
        if coarse.size == landscape.size:
            return best
        flips = merging.searched(coarse, np.ones((1, coarse.size), np.int8))
        return np.asarray(best * self._settled(coarse, flips, merging)[cluster])


def _least_held(landscape: Landscape) -> float | None:
    return least_heavy(landscape) or least_leading(landscape)
