"""The training loop: one restart, from its first angles to its rounded signs."""

import math
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from htaac_gpu.errors import JobError, SolveError, warn
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.blocks import BlockPlanner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF, Profiler
from htaac_gpu.runtime.seeds import Stream, generator
from htaac_gpu.training.backend import ENERGY, LOSS_TERMS, Backend, Run
from htaac_gpu.training.checkpoint import Checkpoint
from htaac_gpu.training.history import Epoch, history_columns
from htaac_gpu.training.outcome import Outcome
from htaac_gpu.training.plan import Plan

Callback: TypeAlias = Callable[[Epoch], object]
FLOAT32_SLACK = 2e-7


def stop_after(error: JobError, budget: Budget) -> None:
    """The solve ends as after Ctrl-C, with its best result and its checkpoint."""
    if not budget.is_cancelled:
        warn(RuntimeWarning(f"{error}; the result is the best of the epochs before it"))
    budget.cancel()


@dataclass(frozen=True, kw_only=True)
class Loop:
    scorer: Scorer
    plan: Plan
    backend: Backend
    checkpoint: Checkpoint
    first_angles: Callable[[int], Array | None] = lambda restart: None  # if they are not drawn
    callback: Callback | None = None
    profiler: Profiler = OFF
    _callback_lock: threading.Lock = field(default_factory=threading.Lock)

    def train(
        self,
        restart: int,
        budget: Budget,
        threads: int,
        carry_on: Callable[[float, float | None], bool],
    ) -> Outcome:
        """`carry_on` hears the progress and the best value after each block of epochs."""
        plan = self.plan
        rng = generator(plan.settings.seed, Stream.RESTART, restart)
        run = plan.start(self.backend, rng, self.first_angles(restart))
        run.profiler = self.profiler
        with closing(run):
            planner = BlockPlanner(plan.epochs, budget, self.backend.pace)
            goal, blocks = self._goal(), []
            saved_at, has_met_target = clock.now(), False
            if saved := self.checkpoint.running(restart):
                run.restore(saved)
                planner.resume(len(saved["records"]), float(saved["progress"]))
                blocks.append(saved["records"])
                has_met_target = goal > -math.inf and self._is_on_target(run)
            while not has_met_target and len(progress := planner.next_block()):
                # A callback sees each epoch before the next one starts.
                controls = plan.controls(progress[:1] if self.callback else progress)
                try:
                    records = run.advance(controls, goal, budget, threads)
                except JobError as error:
                    if not blocks:
                        raise
                    stop_after(error, budget)
                    break
                self._check_finite(records, planner.done)
                if self._is_told_to_stop(restart, planner.done, records):
                    budget.cancel()
                blocks.append(records)
                planner.advance(len(records))
                least = records[:, ENERGY].min()
                if least <= goal:
                    has_met_target = self._is_on_target(run)
                    goal = math.nextafter(least, -math.inf)
                value = float(plan.structure.value(least)) if plan.structure.signs_solve else None
                if not carry_on(planner.progress, value):
                    break
                if (began := clock.now()) - saved_at >= self.checkpoint.interval:
                    self._save(restart, run, planner, blocks)
                    planner.note_pause((saved_at := clock.now()) - began)
            with self.profiler.timing("rounding"):
                outcome = self._finish(run, np.concatenate(blocks), rng, budget)
            if not outcome.is_whole and math.isfinite(self.checkpoint.interval):
                self._save(restart, run, planner, blocks)
            return outcome

    def _save(self, restart: int, run: Run, planner: BlockPlanner, blocks: list[Array]) -> None:
        snapshot = run.snapshot()
        done = int(snapshot["counters"][0])  # without an epoch that was cut short of its step
        if done:
            progress = np.array(planner.progress * done / planner.done)
            so_far = {"records": np.concatenate(blocks)[:done], "progress": progress}
            self.checkpoint.keep_running(restart, snapshot | so_far)

    def _is_on_target(self, run: Run) -> bool:
        return self.scorer.meets_target(self.scorer.evaluate(run.best_spins()).value)

    def _goal(self) -> float:
        """The energy at which the exact scorer should be asked if the target is met."""
        structure = self.plan.structure
        if self.scorer.target is None or not structure.signs_solve:
            return -math.inf
        slack = FLOAT32_SLACK * float(structure.strengths.sum())
        return structure.energy(self.scorer.target) + slack

    def _check_finite(self, records: Array, first_epoch: int) -> None:
        finite = np.isfinite(records[:, : len(LOSS_TERMS)]).all(axis=1)
        if not finite.all():
            epoch, advice = first_epoch + finite.argmin() + 1, self.plan.advice_on_divergence()
            raise SolveError(f"the loss is not finite at epoch {epoch}; {advice}")

    def _is_told_to_stop(self, restart: int, epoch: int, records: Array) -> bool:
        if self.callback is None:
            return False
        columns = history_columns(self.plan, records)
        measured: dict[str, Any] = {name: float(column[0]) for name, column in columns.items()}
        with self._callback_lock:
            answer = self.callback(Epoch(restart, epoch, **measured))
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _finish(
        self, run: Run, records: Array, rng: np.random.Generator, budget: Budget
    ) -> Outcome:
        scorer, (candidates, states) = self.scorer, self.plan.read_out(run, rng, budget)
        evaluations = scorer.evaluate_all(candidates)
        values = [evaluation.value for evaluation in evaluations]
        best = max(range(len(values)), key=lambda index: evaluations[index].rank)
        verdict = evaluations[best].verdict
        return Outcome(
            value=values[best],
            final_value=max(values[1:] or values, key=scorer.merit),
            solution=candidates[best],
            records=records,
            angles=run.angles(),
            hurried=budget.ran_short,
            is_whole=not budget.is_cancelled,
            violation=verdict.severity if verdict.unmet else 0,
            states=states,
        )
