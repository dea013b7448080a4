"""Merges the pool's members with each other, in ever smaller generations."""

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.search.clusters import LEAST_WORK, Merging
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search

PARTNERS = 2  # with more, the clusters would be too many to anneal briefly
SWEEPS = 60  # the clusters are few, so a longer anneal gains nothing
CHILD_WORK = 80  # for each entry, as is usual


class MergeSearch(Search):
    first_share = 0.3  # the circuit's states are there already, so nothing gains more cheaply

    def applies(self, pool: Pool) -> bool:
        return self.landscape.is_plain and self.landscape.has_clusters and len(pool) > 1

    def least_work(self) -> float:
        return 3 * self._child_work()

    def _child_work(self) -> float:
        return CHILD_WORK * self.landscape.entries + 4 * LEAST_WORK

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        parents = pool.ranked()
        affordable = work / self._child_work() if self.task.fills_time else len(parents)
        parents = parents[: max(int(affordable), 2)]
        spent = 0.0
        while len(parents) > 1 and self.task.budget.allows():
            children, cost = self._children(parents)
            parents = Pool(self.landscape, children[0], children[1:]).ranked()
            spent += cost
        return Round(parents[:1], spent, is_last=True)

    def _children(self, parents: Spins) -> tuple[Spins, float]:
        """One for each of the better half, and the work that they took."""
        task, count = self.task, len(parents)
        rngs = [np.random.default_rng(kernel_seed(task.rng)) for _ in range(count // 2)]
        mergings = [Merging(SWEEPS, rng, task.budget, task.accelerator) for rng in rngs]

        def child(index: int) -> Spins:
            steps = 1 + rngs[index].choice(count - 1, min(PARTNERS, count - 1), replace=False)
            partners = parents[(index + steps) % count]
            merged = mergings[index].merged(self.landscape, parents[index], partners)
            return self.landscape.descended(merged, task.budget)

        children = task.budget.in_parallel(child, len(rngs), task.threads)
        return np.array(children), sum(merging.work for merging in mergings)
