"""Times phases with device events, which need no extra wait, and marks them for Nsight."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from htaac_gpu.runtime.profiler import Profiler


class Timeline:
    def __init__(self, cupy: Any, profiler: Profiler) -> None:
        self._cupy, self._profiler = cupy, profiler
        self._spans: list[tuple[str, Any, Any]] = []

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        if not self._profiler.is_on:
            yield
            return
        cuda = self._cupy.cuda
        self._spans.append((name, start := cuda.Event(), end := cuda.Event()))
        cuda.nvtx.RangePush(name)
        try:
            start.record()
            yield
            end.record()
        finally:
            cuda.nvtx.RangePop()

    def report(self) -> None:
        """Once the device has finished."""
        for name, start, end in self._spans:
            self._profiler.add(name, self._cupy.cuda.get_elapsed_time(start, end) / 1000)
        if self._spans:
            self._profiler.saw_on_device(self._cupy.get_default_memory_pool().total_bytes())
