"""The exact methods, on whatever they can solve while the rest is held."""

from htaac_gpu.polish.pool import Pool
from htaac_gpu.polish.searches.base import Round, Search, Task

WORK_A_STEP = 50  # of the prover's own count


class ExactSearch(Search):
    """It ends its rounds by its own patience, since a proof is worth more than a gain."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.first_share = 0.5 if task.prover and task.prover.has_tight_bound else 0.15

    def applies(self, pool: Pool) -> bool:
        return self.task.prover is not None

    def least_work(self) -> float:
        return WORK_A_STEP * self.task.prover.least_work if self.task.prover else 0

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, prover = self.task, self.task.prover
        assert prover
        before = prover.work
        budget = task.budget.share(work / work_left) if task.fills_time else task.budget
        prover.analyse(budget.share(0.5 if prover.has_tight_bound else 1))
        spins = task.narrowed(prover.improved(task.widened(pool.best), budget))
        return Round(spins[None], WORK_A_STEP * (prover.work - before), is_last=True)
