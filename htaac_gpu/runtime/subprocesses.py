"""Runs a library that cannot be stopped at will in a process of its own, which can."""

import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import closing, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.extras import resolve_name

POLL_SECONDS = 0.01
PARENT_CHECK_SECONDS = 0.2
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
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", PROGRAM, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            )
        self.close = weakref.finalize(self, _end, process, self._connection)

    @property
    def is_alive(self) -> bool:
        return self.close.alive

    def reports(self, function: str, arguments: tuple[Any, ...], budget: Budget) -> Iterator[Any]:
        """Yields what `function(report, *arguments)` reports, until it or the budget ends."""
        has_returned = False
        try:
            with suppress(EOFError, OSError):
                self._connection.send((function, arguments))
                while not has_returned and budget.allows():
                    if self._connection.poll(POLL_SECONDS):
                        message = self._connection.recv()
                        has_returned = not message
                        yield from message
        finally:
            if not has_returned:
                self.close()


def _end(process: subprocess.Popen[bytes], connection: Connection) -> None:
    process.kill()
    process.wait()
    connection.close()


def reports(function: str, arguments: tuple[Any, ...], budget: Budget) -> Iterator[Any]:
    """As `Helper.reports`, in a process that serves only this call."""
    with closing(Helper()) as helper:
        yield from helper.reports(function, arguments, budget)


def serve(descriptor: int, parent: int) -> None:
    connection = Connection(descriptor)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(PARENT_CHECK_SECONDS)
        os._exit(0)

    # A library may take over SIGTERM for its own thread, so this thread must never get it.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    with suppress(EOFError, ConnectionError):
        while True:
            function, arguments = connection.recv()
            resolve_name(function)(lambda report: connection.send([report]), *arguments)
            connection.send([])
    os._exit(0)
