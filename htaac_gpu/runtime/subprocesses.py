"""Runs a library that cannot be stopped at will in a process of its own, which can."""

import os
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.extras import resolve_name

POLL_SECONDS = 0.01
PARENT_CHECK_SECONDS = 0.2
SET_PARENT_DEATH_SIGNAL = 1  # for prctl
# Ctrl-C reaches the whole process group, but it is the parent's to handle.
PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from htaac_gpu.runtime.subprocesses import serve; serve(*map(int, sys.argv[1:]))"
)


class Helper:
    """A process that serves one call after another, until a call is cut short or it is dropped."""

    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", PROGRAM, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            )
        self.close = weakref.finalize(self, _end, self._process, self._connection)
        self._is_busy = False

    @property
    def is_alive(self) -> bool:
        return self.close.alive

    def call(self, function: str, arguments: tuple[Any, ...]) -> None:
        """Starts `function(line, *arguments)`."""
        self._is_busy = True
        self._send((function, arguments))

    def tell(self, note: Any) -> None:
        """Leaves a note on the line of the call that is running."""
        self._send((None, note))

    def _send(self, message: tuple[str | None, Any]) -> None:
        try:
            self._connection.send(message)
        except OSError:
            self.close()

    def heard(self, budget: Budget) -> Iterator[Any]:
        """Yields the call's reports, until it returns, or the budget ends with none at hand."""
        try:
            while self._is_busy and not budget.is_cancelled:
                may_wait = budget.allows()
                if self._connection.poll(POLL_SECONDS * may_wait):
                    message = self._connection.recv()
                    self._is_busy = bool(message)
                    yield from message
                elif not may_wait:
                    return
        except (EOFError, OSError):
            self.close()

    def finish(self, budget: Budget) -> None:
        """Waits for the call to return, and ends the process if it does not."""
        for _ in self.heard(budget):
            pass
        if self._is_busy:
            self.close()

    def reports(self, function: str, arguments: tuple[Any, ...], budget: Budget) -> Iterator[Any]:
        """Yields what one call reports, until it or the budget ends."""
        self.call(function, arguments)
        try:
            yield from self.heard(budget)
        finally:
            if self._is_busy:
                self.close()

    def pause(self) -> None:
        self._process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._process.send_signal(signal.SIGCONT)


def _end(process: subprocess.Popen[bytes], connection: Connection) -> None:
    process.kill()
    process.wait()
    connection.close()


class Line:
    """A call's way to the process that made it. Calling it sends a report."""

    def __init__(
        self, connection: Connection, inbox: "queue.SimpleQueue[tuple[str | None, Any]]"
    ) -> None:
        self._connection = connection
        self._inbox = inbox

    def __call__(self, report: Any) -> None:
        self._connection.send([report])

    def has_note(self) -> bool:
        return not self._inbox.empty()

    def next_note(self) -> Any:
        return self._inbox.get()[1]

    def end_with_parent_even_if_paused(self) -> None:
        """A paused process cannot watch its parent, but Linux can do that for it."""
        if sys.platform == "linux":
            import ctypes

            ctypes.CDLL(None).prctl(SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def serve(descriptor: int, parent: int) -> None:
    connection = Connection(descriptor)
    inbox: queue.SimpleQueue[tuple[str | None, Any]] = queue.SimpleQueue()

    def listen() -> None:
        """It reads at once, so that the parent never waits on a full pipe."""
        try:
            with suppress(EOFError, ConnectionError):
                while os.getppid() == parent:
                    if connection.poll(PARENT_CHECK_SECONDS):
                        inbox.put(connection.recv())
        finally:
            os._exit(0)

    # A library may take over SIGTERM for its own thread, so this thread must never get it.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    threading.Thread(target=listen, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    with suppress(ConnectionError):
        while True:
            function, arguments = inbox.get()
            if function:  # and not a note that came after its call had returned
                resolve_name(function)(Line(connection, inbox), *arguments)
                connection.send([])
    os._exit(0)
