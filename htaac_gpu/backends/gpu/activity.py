"""When this process kept its GPU busy, and the most memory that it held there."""

import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from htaac_gpu.runtime import clock
from htaac_gpu.runtime.machine import peak_memory
from htaac_gpu.runtime.profiler import Span

MOST_LAUNCHES_KEPT = 20_000  # some minutes of a timeline, in about 4 MB


class Activity(NamedTuple):
    busy_seconds: float  # in which at least one launch was under way
    launches: list[Span]
    peak_device_bytes: int
    peak_host_bytes: int


class LaunchLog:
    def __init__(self) -> None:
        self.busy_seconds = 0.0
        self.launches: deque[Span] = deque(maxlen=MOST_LAUNCHES_KEPT)
        self.lock = threading.Lock()
        self._under_way = 0
        self._busy_since = 0.0

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        with self.lock:
            start = clock.now()
            if not self._under_way:
                self._busy_since = start
            self._under_way += 1
        try:
            yield
        finally:
            with self.lock:
                end = clock.now()
                self.launches.append(Span(name, start, end, "launch"))
                self._under_way -= 1
                if not self._under_way:
                    self.busy_seconds += end - self._busy_since


LAUNCH_LOG = LaunchLog()


class Monitor:
    """A batch opens it in the process that feeds a GPU."""

    def activity(self) -> Activity:
        with LAUNCH_LOG.lock:
            launches = list(LAUNCH_LOG.launches)
        return Activity(LAUNCH_LOG.busy_seconds, launches, _pooled_bytes(), peak_memory())


def _pooled_bytes() -> int:
    """The libraries' pools keep what they have taken, so their size is the peak."""
    from htaac_gpu.backends.gpu.driver import import_cupy

    total = 0
    if (torch := sys.modules.get("torch")) and torch.cuda.is_initialized():
        total += torch.cuda.max_memory_reserved()
    with suppress(RuntimeError):  # no CuPy, or no device
        total += import_cupy().get_default_memory_pool().total_bytes()
    return int(total)
