"""HiGHS's branch and bound, under declared constraints.

It serves a linear objective, or else looks only for feasible spins. It works to a tolerance, so its
answers are checked like any others, and its proofs are not reported.
"""

from functools import cached_property

import numpy as np

from htaac_gpu.numerics.highs import BitProgram
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.runtime.subprocesses import reports
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.sums import Sums

# Of the constraints, with no time limit and with one. Past these, its first linear program alone
# could take far longer than all the rest.
MOST_ENTRIES = 60_000, 1_000_000
# With no time limit it is stopped by counting its calls back, so that a solve repeats.
CALL_WORK = 1e6
CALL_WORK_AN_ENTRY = 300
LEAST_SECONDS = 0.5  # with less, starting its process would take most of the time
SMALL_SIZE = 25  # spins, which the chains of flips settle by themselves


class IntegerProgram(Search):
    first_share = 0.6  # it begins afresh in each round, so a short one would be wasted

    @property
    def _sums(self) -> Sums:
        assert self.landscape.sums
        return self.landscape.sums

    @cached_property
    def _is_linear(self) -> bool:
        matrix = self.landscape.matrix
        has_only_fields = matrix.nnz == 2 * (matrix.indptr[-1] - matrix.indptr[-2])
        return bool(has_only_fields and not self.landscape.higher)

    def applies(self, pool: Pool) -> bool:
        if not self.landscape.sums or self.landscape.size <= SMALL_SIZE:
            return False
        return bool(self._sums.matrix.nnz <= MOST_ENTRIES[self.task.fills_time])

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, best = self.task, pool.best
        is_feasible = not self._sums.misses(best).any()
        budget = task.budget.share(min(work / work_left, 1)) if task.fills_time else task.budget
        if (is_feasible and not self._is_linear) or budget.seconds_left < LEAST_SECONDS:
            return Round(best[None], 0, is_last=True)
        start = (best[:-1] != best[-1]).astype(float) if is_feasible else None
        each = CALL_WORK + CALL_WORK_AN_ENTRY * self._sums.matrix.nnz
        most_calls = np.inf if task.fills_time else work / each
        arguments = self._program(), start, kernel_seed(task.rng), most_calls
        spent, is_done = work, False
        for bits, calls, is_done in reports("numerics.highs:solve", arguments, budget):
            if bits is not None:
                best = np.append(np.where(bits, -1, 1), 1).astype(np.int8)
            if is_done:
                spent = min(calls * each, work)
        return Round(best[None], spent, is_last=is_done)

    def _program(self) -> BitProgram:
        """A spin is 1 less twice its bit."""
        sums = self._sums
        matrix = sums.matrix[:, :-1]
        costs = -self.landscape.matrix[[matrix.shape[1]]].toarray()[0, :-1] * self._is_linear
        bounds = np.array([sums.lower, sums.upper]) - matrix.sum(axis=1)
        bounds = np.where(np.isinf(bounds), bounds, bounds.clip(-1e15, 1e15))
        is_equality = bounds[1] - bounds[0] < 1e-7  # which its presolve should know for one
        bounds[:, is_equality] = bounds[:, is_equality].mean(axis=0)
        starts = matrix.indptr[:-1].astype(np.int32)
        return BitProgram(
            costs, bounds[0], bounds[1], starts, matrix.indices.astype(np.int32), -2 * matrix.data
        )
