"""Cuts a schedule into short blocks, and hurries it where time would run out."""

import math
from time import perf_counter

import numpy as np

from htaac_gpu.arrays import Array

BLOCK_SECONDS = 0.03
UNHURRIED_SHARE = 0.02  # the first steps are slow, and say little about the rest
SPARE_SHARE = 0.01


class Pace:
    """With time enough, step k of n is at progress k / n, whatever the size of the blocks."""

    def __init__(self, steps: int, deadline: float, block_seconds: float = BLOCK_SECONDS) -> None:
        self.done = self._done_before = 0
        self.hurried = False
        self._steps, self._deadline, self._block_seconds = steps, deadline, block_seconds
        self._start = perf_counter()
        self._position = 0.0
        self._stride = 1.0

    @property
    def progress(self) -> float:
        return min(self._position / self._steps, 1.0)

    @property
    def seconds_left(self) -> float:
        return self._deadline - perf_counter()

    def resume(self, done: int, progress: float) -> None:
        self.done = self._done_before = done
        self._position = max(done, round(progress * self._steps))

    def next_block(self) -> Array:
        """The progress at each of the next steps; empty at the end."""
        remaining = self._steps - self._position
        if remaining < 1e-6:
            return np.empty(0)
        count = self._plan_block(remaining) if self.done > self._done_before else 1
        positions = self._position + self._stride * np.arange(1, count + 1)
        return np.minimum(positions / self._steps, 1)

    def advance(self, steps: int) -> None:
        self.done += steps
        self._position += steps * self._stride

    def _plan_block(self, remaining: float) -> int:
        elapsed, budget = perf_counter() - self._start, self._deadline - self._start
        if elapsed >= budget:
            self.hurried = True
            return 0
        timed = self.done - self._done_before
        rate = timed / elapsed
        count = min(self._block_seconds * rate, 8 * timed)
        if elapsed > UNHURRIED_SHARE * budget:
            affordable = max(((1 - SPARE_SHARE) * budget - elapsed) * rate, 1)
            self._stride = max(remaining / affordable, 1)
            self.hurried |= self._stride > 1
            count = min(count, affordable / 3)
        return max(1, min(int(count), math.ceil(remaining / self._stride - 1e-9)))
