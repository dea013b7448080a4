"""For a minimum bisection: many starts from METIS, each balanced and merged with the best."""

from functools import cached_property

import numpy as np

from htaac_gpu.numerics import metis
from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.polish.clusters import Merging
from htaac_gpu.polish.pool import Pool
from htaac_gpu.polish.searches.base import Round, Search
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.runtime.subprocesses import Helper

START_WORK = 120  # for each entry: METIS, and then our passes
LEAST_START_WORK = 1e6
MOST_STARTS = 12  # in a round, which ends with a merge
PARTNERS = 6  # in that merge
MERGE_SWEEPS = 600
SLACKS = 1, 3, 10, 30  # thousandths of imbalance; the looser ones find other cuts
MOST_HERE = 2_000_000  # entries; past this a call, which cannot be stopped, takes half a second
TOTAL_WEIGHT = 2**30  # of the rounded weights, so that a METIS with 32-bit sums would serve too


class Multilevel(Search):
    first_share = 0.3  # on a mesh, nothing else comes close
    _helper: Helper | None = None

    def applies(self, pool: Pool) -> bool:
        landscape = self.landscape
        if not landscape.fixed_sum or abs(landscape.fixed_sum.total) >= landscape.size - 2:
            return False
        return bool(landscape.matrix.data.max() <= 0)

    def least_work(self) -> float:
        return 0

    @cached_property
    def _graph(self) -> metis.Graph:
        matrix = self.landscape.matrix
        weights = np.ceil(matrix.data * (TOTAL_WEIGHT / matrix.data.sum())).clip(min=1)
        return metis.Graph(
            *(part.astype(np.int64) for part in (matrix.indptr, matrix.indices, weights))
        )

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, landscape = self.task, self.landscape
        each = START_WORK * landscape.entries + LEAST_START_WORK
        found = Pool(landscape, pool.best)
        spent = 0.0
        for _ in range(int(np.clip(0.8 * work // each, 1, MOST_STARTS))):
            for spins in self._start() if task.budget.allows() else ():
                found.add(landscape.descended(spins, task.budget)[None])
                spent += each
        if len(found) > 1 and task.budget.allows():
            merging = Merging(MERGE_SWEEPS, task.rng, task.budget)
            best, *others = found.ranked()[: PARTNERS + 1]
            # At an even ratio, a cut may lie either way round.
            merged = merging.merged(
                landscape,
                best,
                np.array([o * np.sign(o @ best.astype(int) + 0.5) for o in others], np.int8),
            )
            found.add(landscape.descended(merged, task.budget)[None])
            spent += merging.work
        return Round(found.ranked()[:1], spent)

    def _start(self) -> list[Spins]:
        """One, or none if the budget ran out."""
        landscape, rng = self.landscape, self.task.rng
        assert landscape.fixed_sum
        share = (1 - landscape.fixed_sum.total / landscape.size) / 2
        arguments = self._graph, share, int(rng.choice(SLACKS)), kernel_seed(rng)
        sides: list[Spins] = []
        if landscape.entries <= MOST_HERE and metis.is_safe_here():
            metis.bisect(sides.append, *arguments)
        else:
            if not (self._helper and self._helper.is_alive):
                self._helper = Helper()
            sides += self._helper.reports("numerics.metis:bisect", arguments, self.task.budget)
        return [1 - 2 * side for side in sides]
