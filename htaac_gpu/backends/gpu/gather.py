"""Joins the runs of many threads into batches, so that one launch serves them all.

Each restart, of whichever graph, keeps its own thread and the one training loop.
"""

import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeAlias

from htaac_gpu.numerics.arrays import Array

RunBatch: TypeAlias = Callable[[Sequence[Any]], list[Array]]
PATIENCE_SECONDS = 0.1  # for a run that is busy on the host
SHORT_PATIENCE = 0.002  # where each run fills its own part of the device


class Gatherer:
    """One for each device. Only runs of one `shape` can share a launch."""

    def __init__(self) -> None:
        self.held_bytes = 0
        self._changed = threading.Condition()
        self._members: Counter[Hashable] = Counter()
        self._waiting: dict[Hashable, list[tuple[Any, Future[Array]]]] = defaultdict(list)
        self._is_busy = False

    @property
    def runs(self) -> int:
        with self._changed:
            return self._members.total()

    @contextmanager
    def admission(self, has_room: Callable[[], bool]) -> Iterator[None]:
        """For allocating a run: waits until others have left room, or there are none."""
        with self._changed:
            self._changed.wait_for(lambda: not self.runs or has_room())
            yield

    @contextmanager
    def membership(self, shape: Hashable, size: int) -> Iterator[None]:
        self._count(shape, 1, size)
        try:
            yield
        finally:
            self._count(shape, -1, -size)

    def _count(self, shape: Hashable, members: int, size: int) -> None:
        with self._changed:
            self._members[shape] += members
            self.held_bytes += size
            self._changed.notify_all()

    def submit(
        self, shape: Hashable, run_batch: RunBatch, request: Any, *, is_patient: bool = True
    ) -> Array:
        """The first to come leads: it waits for the rest, and launches for them all."""
        answer: Future[Array] = Future()
        with self._changed:
            queue = self._waiting[shape]
            queue.append((request, answer))
            is_leader = len(queue) == 1
            if len(queue) >= self._members[shape]:
                self._changed.notify_all()
        if is_leader:
            self._lead(shape, run_batch, PATIENCE_SECONDS if is_patient else SHORT_PATIENCE)
        return answer.result()

    def _lead(self, shape: Hashable, run_batch: RunBatch, patience: float) -> None:
        queue, has_device = self._waiting[shape], False
        try:
            with self._changed:
                self._changed.wait_for(lambda: not self._is_busy)
                self._changed.wait_for(lambda: len(queue) >= self._members[shape], patience)
                self._changed.wait_for(lambda: not self._is_busy)
                del self._waiting[shape]
                self._is_busy = has_device = True
            found = run_batch([request for request, _ in queue])
            for (_, answer), records in zip(queue, found, strict=True):
                answer.set_result(records)
        except BaseException as error:
            with self._changed:
                if not has_device:
                    del self._waiting[shape]
            for _, answer in queue:
                if not answer.done():
                    answer.set_exception(error)
        finally:
            with self._changed:
                self._is_busy &= not has_device
                self._changed.notify_all()


_gatherers: dict[int, Gatherer] = {}


def gatherer_of(device: int) -> Gatherer:
    return _gatherers.setdefault(device, Gatherer())
