"""Shares restarts among threads, and time among restarts."""

import math
import threading
from dataclasses import dataclass
from time import perf_counter

from htaac_gpu.result import RunSummary
from htaac_gpu.training.loop import Loop
from htaac_gpu.training.outcome import Outcome
from htaac_gpu.training.presets.effort import longest_useful_run

MOST_PLANNED_RESTARTS = 1000


@dataclass(frozen=True)
class Training:
    best: Outcome
    runs: list[RunSummary]
    ran_out_of_time: bool


class Restarts:
    """The result is what one thread would find, taking the restarts in order."""

    def __init__(self, loop: Loop, threads: int, deadline: float) -> None:
        settings = loop.plan.settings
        self._loop, self._deadline, self._start = loop, deadline, perf_counter()
        self._epochs = settings.epochs or longest_useful_run(loop.plan.structure)
        self._count = settings.restarts or MOST_PLANNED_RESTARTS
        room = loop.backend.concurrent_runs(loop.plan.circuit, loop.plan.loss, threads)
        self._workers = min(room, self._count)
        self._threads_each = max(threads // self._workers, 1)
        self._lock = threading.Lock()
        self._started = 0
        self._runs: dict[int, RunSummary] = {}
        self._progress = [0.0] * self._workers
        self._best: tuple[tuple[float, ...], Outcome] | None = None
        self._hurried = False
        self._best_whole_rank: tuple[float, ...] = (-1,)

    def run(self) -> Training:
        watch, checkpoint = self._loop.watch, self._loop.checkpoint
        notes = checkpoint.notes
        self._runs = {int(restart): summary for restart, summary in notes.finished.items()}
        if (best := checkpoint.best()) and notes.best_restart is not None:
            self._keep(0, notes.best_restart, best)
        if not notes.is_trained:
            watch.side_by_side(self._work, self._workers, self._workers)
            notes.is_trained = not watch.interrupted
            checkpoint.save()
        assert self._best is not None
        runs = [run for restart, run in sorted(self._runs.items()) if restart < self._count]
        return Training(self._best[1], runs, self._hurried)

    def _work(self, worker: int) -> None:
        last_seconds = 0.0
        while (claim := self._claim(last_seconds)) is not None:
            restart, deadline = claim
            start = perf_counter()
            self._keep(worker, restart, self._train(worker, restart, deadline))
            last_seconds = perf_counter() - start

    def _train(self, worker: int, restart: int, deadline: float) -> Outcome:
        watch = self._loop.watch

        def carry_on(progress: float, value: float | None) -> bool:
            self._progress[worker] = progress
            by_count = (len(self._runs) + sum(self._progress)) / self._count
            by_time = (perf_counter() - self._start) / max(self._deadline - self._start, 1e-9)
            watch.report(max(by_count, by_time), value)
            return restart < self._count and not watch.interrupted

        return self._loop.train(restart, self._epochs, deadline, self._threads_each, carry_on)

    def _claim(self, last_seconds: float) -> tuple[int, float] | None:
        """The next restart and its deadline."""
        settings = self._loop.plan.settings
        with self._lock:
            while self._started in self._runs:
                self._started += 1
            restart, now = self._started, perf_counter()
            left = self._deadline - now
            if restart >= self._count or (restart and self._loop.watch.interrupted):
                return None
            # A planned restart is worth starting only if it can take most of its time.
            if restart and left <= (0 if settings.restarts else last_seconds / 2):
                self._hurried = True
                return None
            self._started += 1
            if settings.epochs or not settings.restarts:
                return restart, self._deadline
            return restart, now + left / math.ceil((self._count - restart) / self._workers)

    def _keep(self, worker: int, restart: int, outcome: Outcome) -> None:
        watch = self._loop.watch
        hit = watch.meets_target(outcome.value) and not outcome.violation
        # The first restart to meet the target wins, and those after it never count.
        rank = (
            (1, -restart) if hit else (0, -outcome.violation, watch.merit(outcome.value), -restart)
        )
        with self._lock:
            self._progress[worker] = 0
            self._runs[restart] = outcome.summary()
            self._hurried |= outcome.hurried
            if hit:
                self._count = min(self._count, restart + 1)
            if self._best is None or rank > self._best[0]:
                self._best = rank, outcome
            if outcome.is_whole:
                self._loop.checkpoint.keep_finished(restart, outcome, rank > self._best_whole_rank)
                self._best_whole_rank = max(self._best_whole_rank, rank)
