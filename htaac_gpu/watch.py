"""A solve's link to its user: interruptions, the target and the progress bar."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


class Watch:
    def __init__(self, sense: str, target: float | None, show_progress: bool) -> None:
        self.target = target
        self.interrupted = False
        self._sign = 1 if sense == "max" else -1
        self._show_progress = show_progress
        self._bar: Any = None
        self._best: float | None = None
        self._lock = threading.Lock()

    def merit(self, value: float) -> float:
        """Higher is better, whatever the problem's sense."""
        return self._sign * value

    def meets_target(self, value: float) -> bool:
        return self.target is not None and self.merit(value) >= self.merit(self.target)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C asks the solve to wind up; a second raises as usual."""

        def wind_up(number: int, frame: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        is_main = threading.current_thread() is threading.main_thread()
        ours = [
            number
            for number in (signal.SIGINT, signal.SIGTERM)
            if is_main and signal.getsignal(number) is signal.default_int_handler
        ]
        for number in ours:
            signal.signal(number, wind_up)
        try:
            yield
        finally:
            for number in ours:
                signal.signal(number, signal.default_int_handler)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if not self._show_progress:
            yield
            return
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
        with tqdm(
            desc=name, total=1, file=sys.stderr, leave=False, miniters=0, bar_format=layout
        ) as self._bar:
            yield
        self._bar = None

    def report(self, fraction: float, value: float | None = None) -> None:
        if self._bar is None:
            return
        with self._lock:
            if value is not None:
                self._best = max(value, value if self._best is None else self._best, key=self.merit)
                self._bar.set_postfix_str(f"best {self._best:.10g}", refresh=False)
            self._bar.update(max(min(fraction, 1) - self._bar.n, 0))

    def side_by_side(self, work: Callable[[int], T], count: int, threads: int) -> list[T]:
        """work(0) to work(count - 1) on threads. If one fails, the others are told to stop."""
        if min(count, threads) == 1:
            return [work(index) for index in range(count)]

        def guarded(index: int) -> T:
            try:
                return work(index)
            except BaseException:
                self.interrupted = True
                raise

        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(guarded, range(count)))
