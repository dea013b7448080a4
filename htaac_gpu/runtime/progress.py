"""A solve's progress bar."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class Progress:
    """One bar for each stage. `merit` says which of two values is the better."""

    def __init__(self, is_shown: bool, merit: Callable[[float], float] = float) -> None:
        self._is_shown, self._merit = is_shown, merit
        self._bar: Any = None
        self._best: float | None = None
        self._note = ""
        self._lock = threading.Lock()
        self._part = (0.0, 1.0)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if not self._is_shown:
            yield
            return
        from tqdm import tqdm

        with tqdm(
            desc=name, total=1, file=sys.stderr, leave=False, miniters=0, bar_format=LAYOUT
        ) as self._bar:
            yield
        self._bar = None

    @contextmanager
    def part(self, first: float, last: float) -> Iterator[None]:
        """What is reported within it fills only this stretch of the bar."""
        if self._bar is None:
            yield
            return
        self._part = first, last
        yield
        self.report(1)
        self._part = (0.0, 1.0)

    def note(self, fraction: float, text: str) -> None:
        """Shows a prover's own progress, which may be behind that of the stage so far."""
        if self._bar is not None:
            with self._lock:
                self._note = f", {text}"
                self._bar.n = fraction
            self.report(0, self._best)

    def report(self, fraction: float, value: float | None = None) -> None:
        if self._bar is None:
            return
        with self._lock:
            if value is not None:
                earlier = value if self._best is None else self._best
                self._best = max(value, earlier, key=self._merit)
                self._bar.set_postfix_str(f"best {self._best:.10g}{self._note}", refresh=False)
            first, last = self._part
            self._bar.update(max(first + (last - first) * min(fraction, 1) - self._bar.n, 0))


SILENT = Progress(is_shown=False)
