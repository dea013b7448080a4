"""Takes each start down to a local minimum, which also meets a balance."""

import numpy as np

from htaac_gpu.search.schedule import FIRST_PACE
from htaac_gpu.search.searches.base import Search
from htaac_gpu.search.task import Task

LEAST_WORK = 400  # for each entry; with less in all, an anneal makes better use of it


class Descent(Search):
    @classmethod
    def prepare(cls, task: Task) -> None:
        state = task.state
        if task.model.is_k_cut:
            return
        if task.model.has_whole_weights or not task.model.is_plain:
            state.raise_bound(task.model.least_cost, "every term")
        landscape, answer, spins_of = task.whole
        has_time = task.budget.seconds_left * FIRST_PACE > LEAST_WORK * landscape.entries
        needs_balance = landscape.fixed_sum and not state.evaluation.is_feasible
        if needs_balance or (task.budget.allows() and (has_time or not task.fills_time)):
            for x in task.starts or [state.best]:
                state.offer(answer(landscape.descended(spins_of(x), task.budget)))

    @classmethod
    def finish(cls, task: Task) -> None:
        """If setting up took all the time, the answer would be poor without this."""
        is_due = any(np.array_equal(task.state.best, x) for x in task.starts)
        if task.model.is_plain and is_due and not task.budget.is_cancelled:
            landscape, answer, spins_of = task.whole
            task.state.offer(answer(landscape.descended(spins_of(task.state.best), task.budget)))
