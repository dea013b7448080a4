"""For a minimum bisection: many starts from METIS, each balanced and merged with the best."""

from functools import cached_property

import numpy as np

from htaac_gpu.numerics import metis
from htaac_gpu.numerics.arrays import Csr, Spins
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.runtime.subprocesses import Helper
from htaac_gpu.search.clusters import Merging
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search

START_WORK = 120  # for each entry: METIS, and then our passes
LEAST_START_WORK = 1e6
MOST_STARTS = 12  # in a round, which ends with a merge
PARTNERS = 6  # in that merge
MERGE_SWEEPS = 600
SLACKS = 1, 3, 10, 30  # thousandths of imbalance; the looser ones find other cuts
EVEN = 0.02  # with less difference between the sides, a cut may be turned round and then balanced
MOST_HERE = 2_000_000  # entries; past this a call, which cannot be stopped, takes half a second
TOTAL_WEIGHT = 2**30  # of the rounded weights, so that a METIS with 32-bit sums would serve too


class Multilevel(Search):
    first_share = 0.3  # on a mesh, nothing else comes close
    _helper: Helper | None = None

    def applies(self, pool: Pool) -> bool:
        if not self.landscape.fixed_sum or abs(self._total) >= self._matrix.shape[0] - 2:
            return False
        return bool(self._matrix.nnz and self._matrix.data.max() <= 0)

    @cached_property
    def _is_pinned(self) -> bool:
        """METIS then gets the edges among the free vertices, and our passes see the rest."""
        return bool(self.landscape.fixed_sum and self.landscape.fixed_sum.holds_last)

    @cached_property
    def _matrix(self) -> Csr:
        matrix = self.landscape.matrix
        return matrix[:-1, :-1] if self._is_pinned else matrix

    @property
    def _total(self) -> float:
        fixed_sum = self.landscape.fixed_sum
        assert fixed_sum
        return float(fixed_sum.total - self._is_pinned * fixed_sum.weights[-1])

    @cached_property
    def _graph(self) -> metis.Graph:
        matrix = self._matrix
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
            if not self._is_pinned:  # at an even ratio, a cut may lie either way round
                others = [own * np.sign(own @ best.astype(int) + 0.5) for own in others]
            merged = merging.merged(landscape, best, np.array(others, np.int8))
            found.add(landscape.descended(merged, task.budget)[None])
            spent += merging.work
        return Round(found.ranked()[:1], spent)

    def _start(self) -> list[Spins]:
        """Returns one start, or none if the budget ran out."""
        landscape, rng = self.landscape, self.task.rng
        share = (1 - self._total / self._matrix.shape[0]) / 2
        arguments = self._graph, share, int(rng.choice(SLACKS)), kernel_seed(rng)
        sides: list[Spins] = []
        if landscape.entries <= MOST_HERE and metis.is_safe_here():
            metis.bisect(sides.append, *arguments)
        else:
            if not (self._helper and self._helper.is_alive):
                self._helper = Helper()
            sides += self._helper.reports("numerics.metis:bisect", arguments, self.task.budget)
        found = [(1 - 2 * side).astype(np.int8) for side in sides]
        if not (self._is_pinned and found):
            return found
        ways = (1, -1) if abs(1 - 2 * share) < EVEN else (1,)
        both = np.array([np.append(way * found[0], np.int8(1)) for way in ways])
        return [both[landscape.energies(both).argmin()]]
