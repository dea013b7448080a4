"""Decides how much work branch and bound gets, on the blocks that the other provers have left."""

import math
from collections.abc import Callable

from htaac_gpu.errors import InputWarning, warn
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.search.exact.block import Block
from htaac_gpu.search.exact.prover import Prover
from htaac_gpu.search.schedule import usual_work
from htaac_gpu.search.searches.base import Search
from htaac_gpu.search.searches.exact import prover_of, report
from htaac_gpu.search.task import Task

WORK_A_SECOND = 1e9
ROUND_WORK = 350  # at the root, for each entry of a block's dense matrix
TRIAL_ROUNDS = 3  # which are enough for a forecast
TRIAL_SHARE = 0.08  # of the polish: the most that may go on learning that no proof is in reach
SLIGHT_WORK = 1.2e7  # a trial this small is always made, since it usually ends in a proof
CHEAP_WORK = 2e8  # with no time limit, a proof may take this, or the polish's own work
REACH_SHARE = 0.7  # of the time that is left, under a limit
BOUND_WORK = 4e8  # with no time limit
BOUND_ROUNDS = 8  # with fewer, the cycles of the sparse bound do as well
REPORT_WORK = 300  # for each entry, between two reports, which pass over the whole problem
BATCH_WORK = 2e9
HOPELESS_WORK = 1e14  # about a day of one core


class Branching:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._prover = task.shared(prover_of)
        self._rng = task.generator(Stream.BRANCHING)
        self._work = 0.0
        self._nodes = 0
        self._has_warned = False

    def blocks(self) -> list[Block]:
        """Returns those that are unsolved, if it can serve them all."""
        return self._prover.blocks_to_branch_on() if self._prover else []

    def round_work(self) -> float:
        return ROUND_WORK * max((block.graph.size**2 for block in self.blocks()), default=0)

    def work_to_go(self) -> float:
        return sum(
            own.tree.work_to_go if own.tree else TRIAL_ROUNDS * ROUND_WORK * own.graph.size**2
            for own in self.blocks()
        )

    def attempt(self, budget: Budget) -> None:
        """Goes on for as long as a proof seems to be in reach."""
        task = self._task
        if not self.blocks() or task.model.clauses or task.structure.has_penalties:
            return
        if task.fills_time:
            left = budget.seconds_left * WORK_A_SECOND
            most_trial = TRIAL_SHARE * left
            reach = self._work + REACH_SHARE * left * task.threads
        else:
            most_trial = TRIAL_SHARE * (usual := usual_work(task.whole.landscape))
            reach = max(CHEAP_WORK, usual)
        if self._work or TRIAL_ROUNDS * self.round_work() <= max(most_trial, SLIGHT_WORK):
            self._grow_while(lambda: self._work + self.work_to_go() <= reach, budget)

    def prove(self, budget: Budget) -> None:
        self._grow_while(self._warn_if_hopeless, budget)

    def compete(self, work: float, budget: Budget, *, is_offered: bool) -> None:
        """Goes on until it has had this much work in all, if that is enough to be of use."""
        if work >= TRIAL_ROUNDS * self.round_work():
            self._grow_while(lambda: self._work < work, budget, is_offered=is_offered)

    def tighten(self, budget: Budget) -> None:
        is_timed = budget.seconds_left < math.inf
        work = budget.seconds_left * WORK_A_SECOND if is_timed else BOUND_WORK
        most = math.inf if is_timed else self._work + work
        if self._work + work >= BOUND_ROUNDS * self.round_work():
            self._grow_while(lambda: self._work < most, budget, is_offered=False)

    def _warn_if_hopeless(self) -> bool:
        if not self._has_warned and self.work_to_go() > HOPELESS_WORK:
            self._has_warned = True
            outlook = "a proof seems to be days away or more, but the bound goes on tightening"
            warn(InputWarning(f"prove: {outlook}; a time limit or Ctrl-C gives the result so far"))
        return True

    def _grow_while(
        self, is_wanted: Callable[[], bool], budget: Budget, *, is_offered: bool = True
    ) -> None:
        task, prover = self._task, self._prover
        if not prover or not self.blocks():
            return
        prover.best_with(task.state.best)
        reported_at = self._work
        while (blocks := self.blocks()) and is_wanted() and budget.allows():
            if task.resources.is_on_target():
                break
            # The largest goes first, since it is the likeliest to show that there is no hope.
            block = min(blocks[::-1], key=lambda own: own.tree.work if own.tree else 0)
            tree = block.planted(self._rng)
            before = tree.work, tree.nodes
            # The steps grow with the work so far, so that the forecast is often consulted.
            block.branch(min(max(self._work / 4, 1), BATCH_WORK), task.threads, budget)
            self._work += tree.work - before[0]
            self._nodes += tree.nodes - before[1]
            if self._work - reported_at > REPORT_WORK * task.model.entries:
                reported_at = self._work
                self._report(prover, is_offered)
                task.resources.bar.note(
                    tree.closed_share, f"{self._nodes:,} nodes{_gap_text(task)}"
                )
        if self._work > reported_at:
            self._report(prover, is_offered)

    def _report(self, prover: Prover, is_offered: bool) -> None:
        task = self._task
        best = prover.best_with(task.state.best)
        report(task, prover, best if is_offered else task.state.best, is_offered=is_offered)
        task.resources.on_round()


def _gap_text(task: Task) -> str:
    cost, bound = task.state.evaluation.cost, task.state.bound
    if bound is None or not (size := max(abs(cost), abs(bound))):
        return ""
    return f", gap {float((cost - bound) / size):.2%}"


class BranchAndBound(Search):
    @classmethod
    def prove_early(cls, task: Task, budget: Budget) -> None:
        task.shared(Branching).attempt(budget)

    @classmethod
    def prepare(cls, task: Task) -> None:
        task.shared(Branching).attempt(task.budget)

    @classmethod
    def prove(cls, task: Task, budget: Budget) -> bool:
        branching = task.shared(Branching)
        can_serve = bool(branching.blocks())
        branching.prove(budget)
        return can_serve

    @classmethod
    def tighten_bound(cls, task: Task, budget: Budget) -> None:
        task.shared(Branching).tighten(budget)
