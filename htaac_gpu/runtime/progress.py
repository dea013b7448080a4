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
        self._lock = threading.Lock()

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

    def report(self, fraction: float, value: float | None = None) -> None:
        if self._bar is None:
            return
        with self._lock:
            if value is not None:
                earlier = value if self._best is None else self._best
                self._best = max(value, earlier, key=self._merit)
                self._bar.set_postfix_str(f"best {self._best:.10g}", refresh=False)
            self._bar.update(max(min(fraction, 1) - self._bar.n, 0))


SILENT = Progress(is_shown=False)
