"""The training loop: one restart, from its first angles to its rounded signs."""

import math
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from time import perf_counter
from typing import TypeAlias

import numpy as np

from htaac_gpu.arrays import Array, Spins
from htaac_gpu.errors import SolveError
from htaac_gpu.pace import Pace
from htaac_gpu.problems.base import Problem
from htaac_gpu.profiler import OFF, Profiler
from htaac_gpu.seeds import Stream, generator, kernel_seed
from htaac_gpu.training.backend import ENERGY, LOSS_TERMS, Backend, Run
from htaac_gpu.training.checkpoint import Checkpoint
from htaac_gpu.training.history import Epoch, history_columns
from htaac_gpu.training.outcome import Outcome
from htaac_gpu.training.plan import Plan
from htaac_gpu.training.readout import read_out
from htaac_gpu.watch import Watch

Callback: TypeAlias = Callable[[Epoch], object]
FLOAT32_SLACK = 2e-7


@dataclass
class Loop:
    problem: Problem
    plan: Plan
    backend: Backend
    seed: int
    watch: Watch
    checkpoint: Checkpoint
    callback: Callback | None = None
    profiler: Profiler = OFF
    _callback_lock: threading.Lock = field(default_factory=threading.Lock)

    def train(
        self,
        restart: int,
        epochs: int,
        deadline: float,
        threads: int,
        carry_on: Callable[[float, float | None], bool],
    ) -> Outcome:
        """`carry_on` hears the progress and the best value after each block of epochs."""
        plan = self.plan
        rng = generator(self.seed, Stream.RESTART, restart)
        angles = plan.circuit.initial_angles(rng)
        run = self.backend.start(plan.circuit, plan.loss, plan.optimizer, angles, kernel_seed(rng))
        del angles
        run.profiler = self.profiler
        with closing(run):
            pace = Pace(epochs, deadline, self.backend.block_seconds)
            goal, blocks = self._goal(), []
            saved_at, has_met_target = perf_counter(), False
            if saved := self.checkpoint.running(restart):
                run.restore(saved)
                pace.resume(len(saved["records"]), float(saved["progress"]))
                blocks.append(saved["records"])
                has_met_target = goal > -math.inf and self._is_on_target(run)
            while not has_met_target and len(progress := pace.next_block()):
                # A callback sees each epoch before the next one starts.
                controls = plan.schedule.controls(progress[:1] if self.callback else progress)
                records = run.advance(controls, goal, pace.seconds_left, threads)
                self._check_finite(records, pace.done)
                self._call_back(restart, pace.done, records)
                blocks.append(records)
                pace.advance(len(records))
                least = records[:, ENERGY].min()
                if least <= goal:
                    has_met_target = self._is_on_target(run)
                    goal = math.nextafter(least, -math.inf)
                value = float(plan.structure.value(least)) if plan.structure.signs_solve else None
                if not carry_on(pace.progress, value):
                    break
                if perf_counter() - saved_at >= self.checkpoint.interval:
                    self._save(restart, run, pace, blocks)
                    saved_at = perf_counter()
            with self.profiler.timing("rounding"):
                outcome = self._finish(run, np.concatenate(blocks), pace.hurried, rng, deadline)
            if not outcome.is_whole and math.isfinite(self.checkpoint.interval):
                self._save(restart, run, pace, blocks)
            return outcome

    def _save(self, restart: int, run: Run, pace: Pace, blocks: list[Array]) -> None:
        so_far = {"records": np.concatenate(blocks), "progress": np.array(pace.progress)}
        self.checkpoint.keep_running(restart, run.snapshot() | so_far)

    def score(self, spins: Spins) -> int | float:
        return self.problem._score(self.plan.structure.expand(spins))

    def _is_on_target(self, run: Run) -> bool:
        return self.watch.meets_target(self.score(run.best_spins()))

    def _goal(self) -> float:
        """The energy at which the exact scorer should be asked if the target is met."""
        structure = self.plan.structure
        if self.watch.target is None or not structure.signs_solve:
            return -math.inf
        slack = FLOAT32_SLACK * float(structure.strengths.sum())
        return structure.energy(self.watch.target) + slack

    def _check_finite(self, records: Array, first_epoch: int) -> None:
        finite = np.isfinite(records[:, : len(LOSS_TERMS)]).all(axis=1)
        if not finite.all():
            settings = self.plan.settings
            raise SolveError(
                f"the loss is not finite at epoch {first_epoch + finite.argmin() + 1}; lower "
                f"learning_rate (now {settings.learning_rate:g}), penalty (now "
                f"{settings.penalty:g}) or any other strength that you raised"
            )

    def _call_back(self, restart: int, epoch: int, records: Array) -> None:
        if self.callback is None:
            return
        measured = {k: float(v[0]) for k, v in history_columns(self.plan, records).items()}
        with self._callback_lock:
            answer = self.callback(Epoch(restart, epoch, **measured))
        if isinstance(answer, bool | np.bool_) and answer:
            self.watch.interrupted = True

    def _finish(
        self, run: Run, records: Array, hurried: bool, rng: np.random.Generator, deadline: float
    ) -> Outcome:
        plan, watch = self.plan, self.watch
        candidates = read_out(
            plan, run, rng, lambda: watch.interrupted or perf_counter() >= deadline
        )
        values = [self.score(candidate) for candidate in candidates]
        best = max(range(len(values)), key=lambda index: watch.merit(values[index]))
        final_value = max(values[1:] or values, key=watch.merit)
        verdict = self.problem._judge(plan.structure.expand(candidates[best]))
        arrays = candidates[best], records, run.angles()
        violation = verdict.violation if verdict.unmet else 0
        return Outcome(
            values[best], final_value, *arrays, hurried, not watch.interrupted, violation
        )
