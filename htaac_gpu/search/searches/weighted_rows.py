"""A local search for linear models, which learns the rows that are hard to keep.

It suits covers and packings of any size, and it gives HiGHS a good start.
"""

from functools import cached_property

import numpy as np

from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task

MOST_TRIES = 200  # of flips for each choice; more choose better, and fewer take more steps
LEAST_RISE = 1e-3  # of the mean cost, so that free flips can still be ranked
WORK_RATIO = 4  # one unit of the kernel's work, in the polish's units
BLOCK_WORK = 500_000  # the kernel's own, between two looks at the budget
MOST_ROUND_WORK = 3e8


class WeightedRows(Search):
    first_share = 0.15

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._rank: object = None  # of the best answer when its last round ended

    def applies(self, pool: Pool) -> bool:
        if not self.landscape.sums:
            return False
        from htaac_gpu.search.mip import program_of

        return self.task.shared(program_of).is_linear

    @cached_property
    def _kernel(self) -> "kernels.RowWeighting":
        from htaac_gpu.search.mip import program_of

        program = self.task.shared(program_of)
        rows, costs = program.rows, program.costs
        usual = np.abs(costs).mean() or 1.0
        units = np.diff(rows.matrix.indptr) / np.where(rows.sizes > 0, rows.sizes, 1)
        least_gain = float(program.step) / usual / 2 or 1e-9
        return kernels.RowWeighting(
            rows.matrix,
            rows.loose_ends[0],
            rows.loose_ends[1],
            units,
            costs / usual,
            least_gain,
            LEAST_RISE,
            MOST_TRIES,
            kernel_seed(self.task.rng),
        )

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        """It goes on from where it was, unless another search has done better since."""
        task, state = self.task, self.task.state
        if state.evaluation.rank != self._rank:
            self._kernel.start(state.best)
        spent = 0
        while spent < min(work, MOST_ROUND_WORK) and task.budget.allows():
            self._kernel.run(BLOCK_WORK)
            spent += WORK_RATIO * BLOCK_WORK
        state.offer(found := self._kernel.best())
        self._rank = state.evaluation.rank
        return Round(task.view.spins(found)[None], spent)
