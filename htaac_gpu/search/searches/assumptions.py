"""A SAT solver keeps the hard clauses, and takes on the soft ones as assumptions."""

import math

from htaac_gpu.search.clauses import Clauses
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task

MOST_ROUND_WORK = 2e8  # after this, the annealer may do more with what it has found


class Assumptions(Search):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.first_share = 0.1 if self.landscape.higher else 0.03
        self._has_run = False

    def applies(self, pool: Pool) -> bool:
        return self.task.model.clauses is not None

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        view, clauses = self.task.view, self.task.shared(Clauses)
        clauses.offer(near := view.answer(pool.best))
        spent = 0.0
        if clauses.best is None:  # nothing else matters as much
            clauses.load(clauses.meter(work_left, work_left))
            most = max(work, work_left / 2)
            clauses.satisfy(near, meter := clauses.meter(most, work_left))
            spent = min(meter.spent, most)
        if clauses.best is not None:
            work = min(work, MOST_ROUND_WORK)
            clauses.improve(clauses.meter(work, work_left))
            spent += work
        # A first round may have gone on loading the clauses.
        is_urgent = not clauses.has_passed and not self._has_run
        self._has_run = True
        found = pool.best if clauses.best is None else view.spins(clauses.best)
        return Round(found[None], spent, -math.inf if is_urgent else math.inf)
