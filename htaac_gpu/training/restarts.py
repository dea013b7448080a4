"""Shares restarts among threads, and time among restarts."""

import math
import threading
from dataclasses import dataclass

from htaac_gpu.errors import JobError
from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.result import RunSummary
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import Progress
from htaac_gpu.training.loop import Loop, stop_after
from htaac_gpu.training.outcome import Outcome

MOST_PLANNED_RESTARTS = 1000
MOST_POOLED = 16  # restarts whose states are kept for the polish
POOL_BYTES = 1 << 28


@dataclass(frozen=True)
class Training:
    best: Outcome
    runs: list[RunSummary]
    pool: list[Spins]  # the rounded states of the best restarts, for the polish


class Restarts:
    """The result is what one thread would find, taking the restarts in order."""

    def __init__(self, loop: Loop, threads: int, budget: Budget, bar: Progress) -> None:
        settings = loop.plan.settings
        self._loop, self._budget, self._bar, self._start = loop, budget, bar, clock.now()
        self._count = settings.restarts or MOST_PLANNED_RESTARTS
        room = loop.plan.concurrent_runs(loop.backend, threads)
        self._workers = min(room, self._count)
        self._threads_each = max(threads // self._workers, 1)
        self._lock = threading.Lock()
        self._started = 0
        self._runs: dict[int, RunSummary] = {}
        self._pool = loop.checkpoint.pool()
        self._progress = [0.0] * self._workers
        self._best: tuple[tuple[float, ...], Outcome] | None = None
        self._best_whole_rank: tuple[float, ...] = (-1,)

    def run(self) -> Training:
        checkpoint, budget = self._loop.checkpoint, self._budget
        header = checkpoint.header
        self._runs = {int(restart): summary for restart, summary in header.finished.items()}
        if (best := checkpoint.best()) and header.best_restart is not None:
            self._keep(0, header.best_restart, best)
        if not header.is_trained:
            budget.in_parallel(self._work, self._workers, self._workers)
            header.is_trained = not budget.is_cancelled
            checkpoint.save()
        assert self._best is not None
        runs = [run for restart, run in sorted(self._runs.items()) if restart < self._count]
        pool = [spins for _, states in sorted(self._pool.items()) for spins in states]
        return Training(self._best[1], runs, pool)

    def _work(self, worker: int) -> None:
        last_seconds = 0.0
        while (claim := self._claim(last_seconds)) is not None:
            restart, budget = claim
            start = clock.now()
            try:
                self._keep(worker, restart, self._train(worker, restart, budget))
            except JobError as error:
                if self._best is None:
                    raise
                stop_after(error, budget)
            last_seconds = clock.now() - start

    def _train(self, worker: int, restart: int, budget: Budget) -> Outcome:
        def carry_on(progress: float, value: float | None) -> bool:
            self._progress[worker] = progress
            by_count = (len(self._runs) + sum(self._progress)) / self._count
            by_time = (clock.now() - self._start) / max(self._budget.deadline - self._start, 1e-9)
            self._bar.report(max(by_count, by_time), value)
            return restart < self._count

        return self._loop.train(restart, budget, self._threads_each, carry_on)

    def _claim(self, last_seconds: float) -> tuple[int, Budget] | None:
        """The next restart and its budget."""
        settings = self._loop.plan.settings
        with self._lock:
            while self._started in self._runs:
                self._started += 1
            restart = self._started
            if restart >= self._count:
                return None
            # A planned restart is worth starting only if it can take most of its time.
            if restart and not self._budget.allows(0 if settings.restarts else last_seconds / 2):
                return None
            self._started += 1
            if settings.epochs or not settings.restarts:
                return restart, self._budget
            return restart, self._budget.share(
                1 / math.ceil((self._count - restart) / self._workers)
            )

    def _keep(self, worker: int, restart: int, outcome: Outcome) -> None:
        scorer = self._loop.scorer
        hit = scorer.meets_target(outcome.value) and not outcome.violation
        # The first restart to meet the target wins, and those after it never count.
        rank = (
            (1, -restart) if hit else (0, -outcome.violation, scorer.merit(outcome.value), -restart)
        )
        with self._lock:
            self._progress[worker] = 0
            self._runs[restart] = outcome.summary()
            if outcome.hurried:
                self._budget.note_shortage()
            if hit:
                self._count = min(self._count, restart + 1)
            if self._best is None or rank > self._best[0]:
                self._best = rank, outcome
            if outcome.is_whole:
                self._add_to_pool(restart, outcome)
                is_best = rank > self._best_whole_rank
                self._loop.checkpoint.keep_finished(restart, outcome, is_best, self._pool)
                self._best_whole_rank = max(self._best_whole_rank, rank)

    def _add_to_pool(self, restart: int, outcome: Outcome) -> None:
        plan, merit = self._loop.plan, self._loop.scorer.merit
        is_wanted = plan.settings.polish or plan.settings.solutions
        if restart in self._pool or not (is_wanted and plan.structure.signs_solve):
            return
        states = outcome.solution[None] if outcome.states is None else outcome.states
        self._pool[restart] = states
        if len(self._pool) > max(min(MOST_POOLED, POOL_BYTES // states.nbytes), 1):
            del self._pool[
                min(self._pool, key=lambda k: (merit(self._runs[k]["circuit_value"]), -k))
            ]
