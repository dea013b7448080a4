"""Turns Ctrl-C into the cancelling of a budget."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from htaac_gpu.runtime.budget import Budget


@contextmanager
def cancelling_on_interrupt(budget: Budget) -> Iterator[None]:
    """A second Ctrl-C raises as usual. A handler of the caller's own is left in place."""

    def cancel(number: int, frame: object) -> None:
        if budget.is_cancelled:
            raise KeyboardInterrupt
        budget.cancel()

    is_main = threading.current_thread() is threading.main_thread()
    ours = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) is signal.default_int_handler
    ]
    for number in ours:
        signal.signal(number, cancel)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.default_int_handler)
