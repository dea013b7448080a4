"""Goes on calling the callback once the circuit has been trained."""

import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.training.history import Epoch
from htaac_gpu.training.loop import Callback

INTERVAL = 0.15  # seconds; it leaves room for the longest portion of work within half a second


class Heartbeat:
    """The callback gets the last epoch again, with the stage and the best value so far."""

    def __init__(self, callback: Callback, last: Epoch, budget: Budget) -> None:
        self.stage = "polish"
        self.best_value: Callable[[], float] = lambda: last.value
        self._callback = callback
        self._last = last
        self._budget = budget
        self._due = clock.now() + INTERVAL
        self._lock = threading.Lock()

    def __call__(self) -> None:
        if clock.now() < self._due or self._budget.is_cancelled or not self._lock.acquire(False):
            return
        try:
            answer = self._callback(replace(self._last, stage=self.stage, value=self.best_value()))
            if isinstance(answer, bool | np.bool_) and answer:
                self._budget.cancel()
            self._due = clock.now() + INTERVAL
        finally:
            self._lock.release()
