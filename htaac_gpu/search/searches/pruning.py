"""Decides how much work pruned contraction gets, on the blocks that the quick provers have left."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact.block import Block
from htaac_gpu.search.searches.base import Search
from htaac_gpu.search.searches.branching import CHEAP_WORK, WORK_A_SECOND, Branching
from htaac_gpu.search.searches.exact import prover_of, report
from htaac_gpu.search.task import Task

if TYPE_CHECKING:
    from htaac_gpu.search.networks.ladder import Ladder

TRIAL_SHARE = 0.12  # of a time limit: the most that may go on learning that no proof is in reach
REACH_SHARE = 0.4  # of the time that is left, while one seems to be
NEAR = 4  # a ladder's distance, up to which a proof seems to be in reach
EVEN_DISTANCE = 4  # at which branch and bound gets as much work; it gets more in proportion
BOUND_WORK = 6e9, 2e9  # with no time limit: for the first regions, and for any further move
LEAST_TUNED = 0.25  # of the first regions' work, which a time limit must leave for a useful bound


class Pruning:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._prover = task.shared(prover_of)
        self._work = 0.0

    def _unsolved(self) -> list[Block]:
        return self._prover.unsolved_blocks() if self._prover else []

    def attempt(self, trial_share: float, budget: Budget) -> None:
        """Goes on for as long as a proof seems to be in reach."""
        task = self._task
        if task.model.clauses or task.structure.has_penalties:
            return
        if task.fills_time:
            left = budget.seconds_left * WORK_A_SECOND
            trial = left * trial_share
            reach = left * REACH_SHARE
        elif all(block.has_tried_pruning for block in self._unsolved()):
            trial, reach = 0, CHEAP_WORK
        else:
            return
        before = self._work

        def is_wanted(block: Block, ladder: "Ladder") -> bool:
            most = reach * (ladder.distance <= NEAR) if ladder.has_begun else trial
            return not block.has_tight_bound and self._work + ladder.next_work - before <= most

        if all(block.is_analysed and block.ladder for block in self._unsolved()):
            self._move_while(is_wanted, budget.share(REACH_SHARE), has_rival=False)

    def prove(self, budget: Budget) -> None:
        self._move_while(lambda _, ladder: ladder.has_hope, budget)

    def tighten(self, budget: Budget) -> None:
        """Where no proof is in reach, branch and bound makes better use of a time limit."""
        is_timed = budget.seconds_left < math.inf
        has_rival = is_timed and bool(self._task.shared(Branching).blocks())

        def is_wanted(block: Block, ladder: "Ladder") -> bool:
            if block.has_tight_bound or (has_rival and not ladder.has_hope):
                return False
            if not is_timed:
                return self._work + ladder.next_work <= BOUND_WORK[ladder.has_begun]
            work = ladder.next_work * (1 if ladder.has_begun else LEAST_TUNED)
            return work <= budget.seconds_left * WORK_A_SECOND * self._task.threads

        self._move_while(is_wanted, budget, is_offered=False, has_rival=has_rival)

    def _move_while(
        self,
        is_wanted: Callable[[Block, "Ladder"], bool],
        budget: Budget,
        *,
        is_offered: bool = True,
        has_rival: bool = True,
    ) -> None:
        task, prover = self._task, self._prover
        while prover and self._unsolved() and budget.allows() and not task.resources.is_on_target():
            prover.best_with(task.state.best)
            wanted = [
                (b, b.ladder) for b in self._unsolved() if b.ladder and is_wanted(b, b.ladder)
            ]
            if not wanted:
                return
            block, ladder = min(wanted, key=lambda pair: pair[1].next_work)
            if has_rival and ladder.has_begun:
                work = ladder.distance / EVEN_DISTANCE * (self._work + ladder.next_work / 2)
                task.shared(Branching).compete(work, budget, is_offered=is_offered)
            if not block.is_solved:
                before = ladder.work
                block.prune(task.resources.region_device, task.threads, budget)
                self._work += ladder.work - before
            best = prover.best_with(task.state.best)
            report(task, prover, best if is_offered else task.state.best, is_offered=is_offered)
            task.resources.on_round()


class PrunedContraction(Search):
    @classmethod
    def prove_early(cls, task: Task, budget: Budget) -> None:
        task.shared(Pruning).attempt(TRIAL_SHARE, budget)

    @classmethod
    def prepare(cls, task: Task) -> None:
        """A bound will need the first regions anyway, so with one they are no mere trial."""
        share = REACH_SHARE if task.resources.wants_bound else TRIAL_SHARE
        task.shared(Pruning).attempt(share, task.budget)

    @classmethod
    def prove(cls, task: Task, budget: Budget) -> bool:
        task.shared(Pruning).prove(budget)
        return task.state.is_settled or not budget.allows()

    @classmethod
    def tighten_bound(cls, task: Task, budget: Budget) -> None:
        task.shared(Pruning).tighten(budget)
