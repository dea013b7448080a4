"""HiGHS's branch and bound, under declared constraints.

It serves an objective with few products, or else looks only for a feasible answer. It works to a
tolerance, so its answers are checked like any others, and its bound is only an estimate.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from htaac_gpu.model.parts import SMALL_PART
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task

if TYPE_CHECKING:
    from htaac_gpu.search.mip import Mip

# Of the constraints, with no time limit and with one. Its first linear program cannot be counted
# as work, and on a larger model it could take far longer than all the rest.
MOST_ENTRIES = 150_000, 20_000_000
MOST_ENTRIES_WITH_PRODUCTS = 60_000, 1_000_000
# With no time limit it is stopped by counting its calls back, so that a solve repeats.
CALL_WORK = 2e5
CALL_WORK_AN_ENTRY = 400
PRODUCT_CALLS = 8  # times as dear, since it tries far more cuts on the rows that hold products
LINEAR_WORK = 4e9  # which it may have on a linear model, beside the other searches' work
LINEAR_SHARE = 0.75  # of a time limit; with less, it might do worse than it would alone
PRODUCT_SHARE = 0.3  # of the time that is left, for a first round on any other model
RESCUE_SHARE = 0.6  # in its place, while no answer is feasible
BESIDE_SHARE = 0.3  # of the provers' early time, if it can go on beside the other searches
LEAST_SECONDS = 0.3  # with less, starting its process would take most of the time


def _mip_for(task: Task) -> "Mip | None":
    """A bisection has far better searches, and a small part is enumerated."""
    model = task.model
    if not model.rows or model.size <= SMALL_PART or model.entries > 2 * max(MOST_ENTRIES):
        return None
    from htaac_gpu.search.mip import Mip

    mip = Mip(task)
    return None if not mip.program.is_linear and task.structure.fixed_sum else mip


def _fits(mip: "Mip", *, has_clock: bool) -> bool:
    most = MOST_ENTRIES if mip.program.is_linear else MOST_ENTRIES_WITH_PRODUCTS
    return bool(mip.program.rows.matrix.nnz <= most[has_clock])


class IntegerProgram(Search):
    first_share = 0.6
    _is_first = True

    def applies(self, pool: Pool) -> bool:
        mip = self.task.shared(_mip_for)
        return bool(mip and _fits(mip, has_clock=self.task.fills_time))

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, mip = self.task, self.task.shared(_mip_for)
        assert mip
        is_idle = not mip.program.has_objective and task.state.evaluation.is_feasible
        is_late = not mip.is_running and task.budget.seconds_left < LEAST_SECONDS
        if mip.is_done or is_idle or is_late:
            return Round(pool.best[None], 0, is_last=True)
        spent = (
            self._timed(mip, work / work_left) * work_left
            if task.fills_time
            else self._counted(mip, work)
        )
        self._is_first = False
        return Round(
            task.view.spins(task.state.best)[None], spent, is_last=mip.is_done or mip.runs_beside
        )

    def _counted(self, mip: "Mip", work: float) -> float:
        each = CALL_WORK + CALL_WORK_AN_ENTRY * mip.program.rows.matrix.nnz
        each *= 1 if mip.program.is_linear or not mip.program.has_objective else PRODUCT_CALLS
        allowed = max(work, LINEAR_WORK * (self._is_first and mip.program.is_linear))
        before = mip.calls
        mip.advance(self.task.budget, max(allowed // each, 1))
        return 0 if allowed > work else min(max(mip.calls - before, 0) * each, work)

    def _timed(self, mip: "Mip", share: float) -> float:
        """Takes and returns a share of the time that is left."""
        budget = self.task.budget
        left = budget.seconds_left
        seconds = min(share * left, max(mip.seconds / 4, LEAST_SECONDS))
        if self._is_first and mip.program.is_linear:
            seconds = max(LINEAR_SHARE * (mip.seconds + left) - mip.seconds, seconds)
        elif self._is_first:
            is_lost = not self.task.state.evaluation.is_feasible
            seconds = (RESCUE_SHARE if is_lost else PRODUCT_SHARE) * left
        began = clock.now()
        mip.advance(budget.until(began + seconds * (not mip.runs_beside)))
        return (clock.now() - began) / left

    @classmethod
    def prove_early(cls, task: Task, budget: Budget) -> None:
        if budget.seconds_left < LEAST_SECONDS or not (mip := task.shared(_mip_for)):
            return
        if mip.program.is_linear and _fits(mip, has_clock=True):
            mip.advance(budget.share(BESIDE_SHARE) if mip.runs_beside else budget)

    @classmethod
    def prepare(cls, task: Task) -> None:
        if (mip := task.shared(_mip_for)) and task.fills_time and mip.program.has_objective:
            task.budget = task.budget.share(1, reserve=mip.closing_seconds)

    @classmethod
    def review(cls, task: Task, pool: Pool) -> None:
        mip = task.shared(_mip_for)
        if mip and mip.is_running and mip.runs_beside and not task.state.is_settled:
            before = task.state.evaluation.rank
            mip.advance(task.budget.until(clock.now()))
            if task.state.evaluation.rank > before:
                pool.add(task.view.spins(task.state.best)[None])

    @classmethod
    def finish(cls, task: Task) -> None:
        """It gets back the time that `prepare` set aside, and any that the others have left."""
        mip = task.shared(_mip_for)
        if (
            mip
            and mip.is_running
            and task.fills_time
            and mip.program.has_objective
            and not task.is_over()
        ):
            mip.advance(replace(task.budget, deadline=task.budget.deadline + mip.closing_seconds))

    @classmethod
    def prove(cls, task: Task, budget: Budget) -> bool:
        mip = task.shared(_mip_for)
        if not mip or not mip.program.has_objective or not _fits(mip, has_clock=True):
            return False
        mip.advance(budget, math.inf)
        return task.state.is_settled or mip.is_running or not budget.allows(2 * mip.closing_seconds)

    @classmethod
    def tighten_bound(cls, task: Task, budget: Budget) -> None:
        mip = task.shared(_mip_for)
        is_timed = budget.deadline < math.inf
        if mip and mip.program.has_objective and _fits(mip, has_clock=is_timed):
            mip.certify(budget)
