"""Where a solve's time and memory go."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from htaac_gpu.runtime import clock
from htaac_gpu.runtime.machine import peak_memory

PHASES = ("forward", "loss", "backward", "step", "rounding")


class Span(NamedTuple):
    """A stretch of a timeline. The clock is the same in every process of one machine."""

    name: str
    start: float
    end: float
    kind: str = "stage"  # or "search", or "launch"

    @property
    def seconds(self) -> float:
        return self.end - self.start


class Profiler:
    """Seconds are summed over threads. One that is off measures nothing."""

    def __init__(self, is_on: bool, on_span: Callable[[Span], None] | None = None) -> None:
        self.is_on = is_on
        self.device_bytes: int | None = None
        self.searches: dict[str, dict[str, float]] = {}
        self._on_span = on_span
        self._seconds = dict.fromkeys(PHASES, 0.0)
        self._lock = threading.Lock()

    def add_span(self, span: Span) -> None:
        if self.is_on and self._on_span:
            self._on_span(span)

    def add(self, phase: str, seconds: float) -> None:
        with self._lock:
            self._seconds[phase] += seconds

    def add_search(self, name: str, start: float, end: float, gain: float) -> None:
        if self.is_on:
            self.add_span(Span(name, start, end, "search"))
            own = self.searches.setdefault(name, {"seconds": 0.0, "gain": 0})
            own["seconds"] += end - start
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
        return {
            **self._seconds,
            "polish": stages["polish"],
            "bound": stages["bound"],
            "peak_bytes": peak_memory(),
            "peak_device_bytes": self.device_bytes,
        }


OFF = Profiler(is_on=False)
