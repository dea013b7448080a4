"""A SAT solver keeps the hard clauses, and takes on the soft ones as assumptions."""

import math

from htaac_gpu.polish.pool import Pool
from htaac_gpu.polish.searches.base import Round, Search, Task

MOST_ROUND_WORK = 2e8  # after this, the annealer may do more with what it has found


class Assumptions(Search):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.first_share = 0.1 if task.landscape.higher else 0.03
        self._has_run = False

    def applies(self, pool: Pool) -> bool:
        return self.task.clauses is not None and self.task.has_hard_clauses

    def least_work(self) -> float:
        return 0

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        clauses = self.task.clauses
        assert clauses
        clauses.offer(pool.best)
        spent = 0.0
        if not clauses.is_feasible:  # nothing else matters as much
            clauses.load(self.task.meter(work_left, work_left))
            most = max(work, work_left / 2)
            clauses.satisfy(pool.best, meter := self.task.meter(most, work_left))
            spent = min(meter.spent, most)
        if clauses.is_feasible:
            work = min(work, MOST_ROUND_WORK)
            clauses.improve(self.task.meter(work, work_left))
            spent += work
        # A first round may have gone on loading the clauses.
        is_urgent = not clauses.has_passed and not self._has_run
        self._has_run = True
        return Round(clauses.best(pool.best)[None], spent, -math.inf if is_urgent else math.inf)
