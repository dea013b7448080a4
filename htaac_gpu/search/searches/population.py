"""Anneals many replicas of the best solution, and then merges them."""

from functools import cached_property

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.search.clusters import LEAST_WORK, Merging
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.replicas import ChainReplicas, Replicas, replicas_for
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task

GROUPS = 2  # of replicas in floats; it is fixed, so that the count of threads changes no result
LEAST_SWEEPS = 30
# Where replicas merge well, several short rounds gain most. Otherwise one must do well by itself.
PLAIN_SWEEPS = 500
FIXED_SUM_SWEEPS = 3000
HIGHER_SWEEPS = 10_000
GROWTH = 1.5  # of the sweeps, after a round that gained nothing
MERGE_SWEEPS = 100, 200  # at least, without and with a fixed sum; the clusters are few
MERGE_WORK = 200  # for each entry, as is usual
ANNEAL_SHARE = 0.8  # of the time left; the rest is for merging


class PopulationAnneal(Search):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        landscape = self.landscape
        self._groups = task.threads if task.fills_time else 1 if landscape.is_plain else GROUPS
        self._sweep_work: float = self._groups * (landscape.entries + 2 * landscape.size)
        self._sweeps: float = PLAIN_SWEEPS
        if not landscape.is_plain:
            self._sweeps = HIGHER_SWEEPS if landscape.higher else FIXED_SUM_SWEEPS

    def applies(self, pool: Pool) -> bool:
        landscape = self.landscape
        is_served = landscape.has_clusters or landscape.higher or landscape.fixed_sum
        return bool(is_served and not landscape.sums)

    def least_work(self) -> float:
        """Where no other search serves, any round is of use."""
        if not self.landscape.is_plain and not self.task.model.clauses:
            return 0
        return (
            LEAST_SWEEPS * self._sweep_work + MERGE_WORK * self.landscape.entries + 4 * LEAST_WORK
        )

    @cached_property
    def _replicas(self) -> Replicas | ChainReplicas:
        return replicas_for(self.landscape, self.task.threads, self.task.accelerator)

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, landscape, replicas = self.task, self.landscape, self._replicas
        sweeps = round(max(min(self._sweeps, work / self._sweep_work), LEAST_SWEEPS))
        starts = pool.best if landscape.has_clusters else pool.ranked()
        budget = task.budget.share(ANNEAL_SHARE if landscape.has_clusters else 1)
        before = replicas.work
        found = replicas.annealed(starts, sweeps, task.rng, budget, self._groups)
        spent = replicas.work - before
        self._sweep_work = max(spent / sweeps, 1)
        if landscape.fixed_sum:
            found = np.array([self._descended(row, pool.best) for row in found])
        merge_sweeps = max(sweeps // 2, MERGE_SWEEPS[1]) if landscape.fixed_sum else MERGE_SWEEPS[0]
        merging = Merging(merge_sweeps, task.rng, task.budget, task.accelerator)
        if landscape.has_clusters and task.budget.allows():
            leader, *others = Pool(landscape, pool.best, found).ranked()
            merged = merging.merged(landscape, leader, np.array(others))
            found = np.array([self._descended(merged, leader), leader])
        energies = landscape.energies(found)
        if energies.min() >= pool.least_energy:
            self._sweeps = max(GROWTH * sweeps, self._sweeps)
        # If every replica ends at the best energy, more of them would end there too.
        is_easy = landscape.higher is not None and energies.max() == pool.least_energy
        return Round(found, spent + merging.work, is_last=is_easy and not task.fills_time)

    def _descended(self, spins: Spins, otherwise: Spins) -> Spins:
        budget = self.task.budget
        return self.landscape.descended(spins, budget) if budget.allows() else otherwise
