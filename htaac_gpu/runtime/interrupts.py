"""What Ctrl-C and SIGTERM do: cancel a solve, or wait until finished work has been saved."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget

SIGNALS = signal.SIGINT, signal.SIGTERM
STUCK_SECONDS = 3.0  # after this, a further signal breaks out of a write that hangs


class _Hold:
    """A signal handler that notes the signal, so that it can be raised at a safe point."""

    def __init__(self) -> None:
        self.is_lifted = False
        self.waiting_since: float | None = None

    def __call__(self, number: int, frame: object) -> None:
        if self.waiting_since is None:
            self.waiting_since = clock.now()
        if self.is_lifted or clock.now() - self.waiting_since > STUCK_SECONDS:
            self.release()

    def release(self) -> None:
        if self.waiting_since is not None:
            self.waiting_since = None
            self.is_lifted = False
            raise KeyboardInterrupt


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _current_hold() -> _Hold | None:
    handlers = map(signal.getsignal, SIGNALS if _is_main_thread() else ())
    return next((handler for handler in handlers if isinstance(handler, _Hold)), None)


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    """A handler of the caller's own is left in place."""
    earlier = {number: signal.getsignal(number) for number in SIGNALS if _is_main_thread()}
    ours = [
        number
        for number, found in earlier.items()
        if found is signal.default_int_handler or isinstance(found, _Hold)
    ]
    for number in ours:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, earlier[number])


@contextmanager
def holding_interrupts() -> Iterator[None]:
    """Delays KeyboardInterrupt until the block ends, or until it reaches an `interruptible` one."""
    if _current_hold():
        yield
        return
    hold = _Hold()
    with _handled_by(hold):
        yield
    hold.release()


@contextmanager
def interruptible() -> Iterator[None]:
    """Marks a wait that a signal may break without the loss of any finished work."""
    hold = _current_hold()
    if hold is None or hold.is_lifted:
        yield
        return
    hold.is_lifted = True
    try:
        hold.release()
        yield
    finally:
        hold.is_lifted = False


@contextmanager
def cancelling_on_interrupt(budget: Budget) -> Iterator[None]:
    """The first signal cancels the budget, and a second raises as usual."""

    def cancel(number: int, frame: object) -> None:
        if budget.is_cancelled:
            raise KeyboardInterrupt
        budget.cancel()

    hold = _current_hold()
    with _handled_by(cancel):
        if hold:
            hold.release()
        yield
