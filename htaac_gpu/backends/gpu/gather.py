"""Joins the runs of many threads into batches, so that one launch serves them all.

Each restart, of whichever graph, keeps its own thread and the one training loop.
"""

import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeAlias

from htaac_gpu.backends.gpu.activity import LAUNCH_LOG
from htaac_gpu.backends.gpu.device import DEFAULT_STREAM, Device

RunBatch: TypeAlias = Callable[[Sequence[Any]], list[Any]]
PATIENCE_SECONDS = 0.1  # for a run that is busy on the host
SHORT_PATIENCE = 0.002  # where each run fills its own part of the device
RESERVE = 200_000_000  # bytes, for cuStateVec's and CUDA's own use
# If the runs that hold the memory do nothing for this long, they may be waiting for the newcomer.
# It then tries its luck, and at worst gets an error.
STANDSTILL_SECONDS = 10


class Gatherer:
    """One for each device. Only runs of one `shape` can share a launch."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._members: Counter[Hashable] = Counter()
        self._waiting: dict[Hashable, list[tuple[Any, Future[Any]]]] = defaultdict(list)
        self._busy_streams: set[Hashable] = set()
        self._held_bytes = 0
        self._capacity = 0  # the bytes that were free before the first of the present runs
        self._launches = 0

    @property
    def runs(self) -> int:
        with self._changed:
            return self._members.total()

    def room(self, device: Device) -> int:
        """In bytes, once the other runs have finished."""
        free = device.free_memory()
        with self._changed:
            return min(free + self._held_bytes, self._capacity if self.runs else free) - RESERVE

    @contextmanager
    def membership(self, device: Device, shape: Hashable, size: int) -> Iterator[None]:
        """Waits until others have left room for a run, and keeps that room for it."""
        while not self._admits(device.free_memory(), shape, size):
            pass
        try:
            yield
        finally:
            with self._changed:
                self._members[shape] -= 1
                self._held_bytes -= size
                self._changed.notify_all()

    def _admits(self, free: int, shape: Hashable, size: int) -> bool:
        """If not, it has waited for a change."""
        with self._changed:
            if not self.runs:
                self._capacity = free
            elif size + RESERVE > min(free, self._capacity - self._held_bytes):
                before = self._held_bytes, self._launches
                has_changed = self._changed.wait_for(
                    lambda: (self._held_bytes, self._launches) != before, STANDSTILL_SECONDS
                )
                if has_changed or self._busy_streams:
                    return False
            self._members[shape] += 1
            self._held_bytes += size
            return True

    def submit(self, shape: Hashable, stream: Hashable, run_batch: RunBatch, request: Any) -> Any:
        """The first to come leads: it waits for the rest, and launches for them all."""
        answer: Future[Any] = Future()
        with self._changed:
            queue = self._waiting[shape]
            queue.append((request, answer))
            is_leader = len(queue) == 1
            if len(queue) >= self._members[shape]:
                self._changed.notify_all()
        if is_leader:
            self._lead(shape, stream, run_batch)
        return answer.result()

    def _lead(self, shape: Hashable, stream: Hashable, run_batch: RunBatch) -> None:
        queue = self._waiting[shape]
        has_stream = False
        patience = PATIENCE_SECONDS if stream == DEFAULT_STREAM else SHORT_PATIENCE
        try:
            with self._changed:
                self._changed.wait_for(lambda: stream not in self._busy_streams)
                self._changed.wait_for(lambda: len(queue) >= self._members[shape], patience)
                self._changed.wait_for(lambda: stream not in self._busy_streams)
                del self._waiting[shape]
                self._busy_streams.add(stream)
                has_stream = True
            with LAUNCH_LOG.timing(_name_of(shape)):
                found = run_batch([request for request, _ in queue])
            for (_, answer), records in zip(queue, found, strict=True):
                answer.set_result(records)
        except BaseException as error:
            with self._changed:
                if not has_stream:
                    del self._waiting[shape]
            for _, answer in queue:
                if not answer.done():
                    answer.set_exception(error)
        finally:
            with self._changed:
                if has_stream:
                    self._busy_streams.remove(stream)
                self._launches += 1
                self._changed.notify_all()


def _name_of(shape: Hashable) -> str:
    """A shape begins with its kernel or its back end."""
    return str(shape[0] if isinstance(shape, tuple) else shape)


_gatherers: dict[int, Gatherer] = {}


def gatherer_of(device: int) -> Gatherer:
    return _gatherers.setdefault(device, Gatherer())
