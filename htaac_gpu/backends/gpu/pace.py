"""How many epochs each run gets in a shared launch, so that no launch is long."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htaac_gpu.numerics.arrays import Array

# Work is counted in edges that a block steps, each of which takes under a nanosecond by the model.
BARRIER_WORK = 600  # a barrier, and the wait for the first loads after it
FIRST_PACE = 5e7  # work a second: slow enough for any device, until a launch has been timed
AIMED_SECONDS = 0.05  # shorter launches would keep the host busy, and longer ones the other runs
# Only a launch this long lowers the pace. A shorter one may just have waited for other work, which
# fewer epochs would not cure.
LONG_SECONDS = 0.25
MOST_GROWTH = 8


class Demand(NamedTuple):
    epochs: int
    work: float  # of one epoch, in one block
    seconds: float  # that the run has left


class LaunchPace:
    """The measured speed of one kind of launch."""

    def __init__(self, processors: int, blocks_a_run: int) -> None:
        self._runs_a_wave = processors / blocks_a_run
        self._pace = FIRST_PACE

    def granted(self, demands: Sequence[Demand]) -> Array:
        epochs, work, seconds = np.array(demands).T
        each = np.minimum(AIMED_SECONDS, seconds / 4) * self._pace / self._waves(demands)
        return np.clip(each // work, 1, epochs).astype(int)

    def note(self, demands: Sequence[Demand], granted: Array, seconds: float) -> None:
        longest = max(count * demand.work for count, demand in zip(granted, demands, strict=True))
        pace = longest * self._waves(demands) / max(seconds, 1e-9)
        if pace > self._pace or seconds > LONG_SECONDS:
            self._pace = min(pace, MOST_GROWTH * self._pace)

    def _waves(self, demands: Sequence[Demand]) -> int:
        return math.ceil(len(demands) / self._runs_a_wave)
