"""Cuts a schedule into short blocks, and hurries it where time would run out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget

UNHURRIED_SHARE = 0.02  # the first steps are slow, and say little about the rest
SPARE_SHARE = 0.01


class Pace(NamedTuple):
    """How long a block should be. Where a block's round trip is slow, it has a least length."""

    seconds: float
    least_steps: int = 1


CPU_PACE = Pace(0.03)


class BlockPlanner:
    """With time enough, step k of n is at progress k / n, whatever the size of the blocks."""

    def __init__(self, steps: int, budget: Budget, pace: Pace = CPU_PACE) -> None:
        self.done = self._done_before = 0
        self._steps, self._budget, self._pace = steps, budget, pace
        self._start = clock.now()
        self._position = 0.0
        self._stride = 1.0
        self._paused = 0.0

    @property
    def progress(self) -> float:
        return min(self._position / self._steps, 1.0)

    def resume(self, done: int, progress: float) -> None:
        self.done = self._done_before = done
        self._position = max(done, round(progress * self._steps))

    def next_block(self) -> NDArray[np.float64]:
        """The progress at each of the next steps; empty at the end, or once the budget is spent.

        The first step of all is always offered, so that the caller has something to show.
        """
        remaining = self._steps - self._position
        if remaining < 1e-6 or (self.done and not self._budget.allows()):
            return np.empty(0)
        if self.done > self._done_before:
            count = self._plan_block(remaining)
        else:
            has_time = self._budget.seconds_left > self._pace.seconds
            count = min(self._pace.least_steps, math.ceil(remaining)) if has_time else 1
        positions = self._position + self._stride * np.arange(1, count + 1)
        return np.minimum(positions / self._steps, 1)

    def advance(self, steps: int) -> None:
        self.done += steps
        self._position += steps * self._stride

    def note_pause(self, seconds: float) -> None:
        """Time between blocks, as for a save. Shorter blocks would only bring more of it."""
        self._paused += seconds

    def _plan_block(self, remaining: float) -> int:
        elapsed, seconds = max(clock.now() - self._start, 1e-9), self._budget.deadline - self._start
        timed = self.done - self._done_before
        rate = timed / elapsed
        fitting = self._pace.seconds * timed / max(elapsed - self._paused, 1e-9)
        count = max(min(fitting, 8 * timed), self._pace.least_steps)
        if elapsed > UNHURRIED_SHARE * seconds:
            affordable = max(((1 - SPARE_SHARE) * seconds - elapsed) * rate, 1)
            self._stride = max(remaining / affordable, 1)
            if self._stride > 1:
                self._budget.note_shortage()
            count = min(count, affordable / 3)
        return max(1, min(int(count), math.ceil(remaining / self._stride - 1e-9)))
