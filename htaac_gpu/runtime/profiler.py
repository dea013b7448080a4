"""Where a solve's time and memory go."""

import resource
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from htaac_gpu.runtime import clock

PHASES = ("forward", "loss", "backward", "step", "rounding")


class Profiler:
    """Seconds are summed over threads. One that is off measures nothing."""

    def __init__(self, is_on: bool) -> None:
        self.is_on = is_on
        self.device_bytes: int | None = None
        self.searches: dict[str, dict[str, float]] = {}
        self._seconds = dict.fromkeys(PHASES, 0.0)
        self._lock = threading.Lock()

    def add(self, phase: str, seconds: float) -> None:
        with self._lock:
            self._seconds[phase] += seconds

    def add_search(self, name: str, seconds: float, gain: float) -> None:
        if self.is_on:
            own = self.searches.setdefault(name, {"seconds": 0.0, "gain": 0})
            own["seconds"] += seconds
            own["gain"] += gain

    def saw_on_device(self, size: int) -> None:
        self.device_bytes = max(self.device_bytes or 0, size)

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        start = clock.now()
        yield
        if self.is_on:
            self.add(phase, clock.now() - start)

    def summary(self, stages: dict[str, float]) -> dict[str, float | None] | None:
        if not self.is_on:
            return None
        unit = 1 if sys.platform == "darwin" else 1024
        return {
            **self._seconds,
            "polish": stages["polish"],
            "bound": stages["bound"],
            "peak_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit,
            "peak_device_bytes": self.device_bytes,
        }


OFF = Profiler(is_on=False)
