"""The time that a phase may use, and whether the solve was cancelled."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar

from htaac_gpu.runtime import clock

T = TypeVar("T")
SIGNAL_SECONDS = 0.1  # a signal that lands on another thread does not wake the main one


@dataclass
class _Flags:
    is_cancelled: bool = False
    ran_short: bool = False
    watcher: Callable[[], None] | None = None


@dataclass(frozen=True)
class Budget:
    """A phase hands parts of its budget on. Cancelling any part cancels the whole."""

    deadline: float = math.inf
    _flags: _Flags = field(default_factory=_Flags)

    @property
    def seconds_left(self) -> float:
        return self.deadline - clock.now()

    @property
    def is_cancelled(self) -> bool:
        return self._flags.is_cancelled

    @property
    def ran_short(self) -> bool:
        """Whether any phase did less than it would have done with more time."""
        return self._flags.ran_short

    def cancel(self) -> None:
        self._flags.is_cancelled = True

    def note_shortage(self) -> None:
        self._flags.ran_short = True

    def allows(self, seconds: float = 0.0) -> bool:
        """Whether work of this length may begin. A refusal for lack of time is noted."""
        if watcher := self._flags.watcher:
            watcher()
        if self.is_cancelled:
            return False
        if self.seconds_left <= seconds:
            self.note_shortage()
            return False
        return True

    @contextmanager
    def watched_by(self, watcher: Callable[[], None] | None) -> Iterator[None]:
        """Calls it whenever a phase asks whether it may go on, which may be on any thread."""
        self._flags.watcher = watcher
        try:
            yield
        finally:
            self._flags.watcher = None

    def until(self, deadline: float) -> "Budget":
        return replace(self, deadline=min(deadline, self.deadline))

    def share(self, fraction: float, *, reserve: float = 0.0) -> "Budget":
        """This fraction of the time that is left once `reserve` seconds are set aside."""
        return self.until(clock.now() + fraction * (self.seconds_left - reserve))

    def in_parallel(self, work: Callable[[int], T], count: int, threads: int) -> list[T]:
        """work(0) to work(count - 1). An exception, on any thread, cancels the rest."""
        if min(count, threads) == 1:
            return [work(index) for index in range(count)]
        from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

        with ThreadPoolExecutor(threads) as pool:
            try:
                futures = [pool.submit(work, index) for index in range(count)]
                pending = set(futures)
                while pending:
                    done, pending = wait(pending, SIGNAL_SECONDS, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
            except BaseException:
                self.cancel()
                raise
        return [future.result() for future in futures]
