"""The exact methods for pair terms. They prove what they can, and improve the rest in pieces."""

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact.prover import Prover, prover_for
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task, View

WORK_A_STEP = 50  # of the prover's own count
STEPS_A_SECOND = 1e7


def prover_of(task: Task) -> Prover | None:
    model = task.model
    if model.rows or model.is_k_cut or model.degree > 2 or not task.resources.is_exact:
        return None
    return prover_for(
        model, task.structure, task.resources.seed, is_eager=task.resources.wants_bound
    )


def report(task: Task, prover: Prover, x: Array, *, is_offered: bool = True) -> None:
    state = task.state
    if (gain := prover.most_gain(x)) is not None:
        cost = (state.offer(x) if is_offered else state.evaluation).cost
        is_tight = prover.has_tight_bound
        state.raise_bound(cost - gain, prover.proof, is_tight=is_tight, slack=prover.slack)


class ExactSearch(Search):
    """It ends its rounds by its own patience, since a proof is worth more than a gain."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._prover = task.shared(prover_of)
        self.first_share = 0.5 if self._prover and self._prover.has_tight_bound else 0.15

    def applies(self, pool: Pool) -> bool:
        return self._prover is not None

    def least_work(self) -> float:
        return WORK_A_STEP * self._prover.least_work if self._prover else 0

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task, prover = self.task, self._prover
        assert prover
        before = prover.work
        budget = task.budget.share(work / work_left) if task.fills_time else task.budget
        prover.analyse(budget.share(0.5 if prover.has_tight_bound else 1))
        report(task, prover, x := prover.improved(task.view.answer(pool.best), budget))
        return Round(task.view.spins(x)[None], WORK_A_STEP * (prover.work - before), is_last=True)

    @classmethod
    def prove_early(cls, task: Task, budget: Budget) -> None:
        prover = task.shared(prover_of)
        if prover and budget.seconds_left >= prover.least_work / STEPS_A_SECOND:
            prover.analyse(budget)
            if prover.has_tight_bound:
                report(task, prover, prover.improved(task.state.best, budget))

    @classmethod
    def prepare(cls, task: Task) -> None:
        """The rounds get what the prover has left, unless hard clauses need gentler prices."""
        if not (prover := task.shared(prover_of)):
            return
        if not task.fills_time:
            prover.analyse(task.budget)
        report(task, prover, prover.best_with(task.state.best))
        if not task.model.clauses and (remainder := prover.find_remainder()) is not None:
            task.view = View(Landscape(remainder), prover.widened, prover.narrowed)

    @classmethod
    def prove(cls, task: Task, budget: Budget) -> bool:
        if prover := task.shared(prover_of):
            prover.analyse(budget)
            report(task, prover, prover.best_with(task.state.best))
        return False

    @classmethod
    def tighten_bound(cls, task: Task, budget: Budget) -> None:
        if prover := task.shared(prover_of):
            prover.tighten(task.state.best, budget)
            report(task, prover, task.state.best, is_offered=False)
