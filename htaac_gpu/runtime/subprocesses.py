"""Runs a library that cannot be stopped at will in a process of its own, which can."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.extras import resolve_name

POLL_SECONDS = 0.01
# Ctrl-C reaches the whole process group, but it is the parent's to handle.
PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from htaac_gpu.runtime.subprocesses import serve; serve(int(sys.argv[1]))"
)


def reports(function: str, arguments: tuple[Any, ...], budget: Budget) -> Iterator[Any]:
    """What `function(report, *arguments)` reports, until it ends, fails or the budget is spent."""
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", PROGRAM, str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        )
    try:
        with suppress(EOFError, OSError):
            ours.send((function, arguments))
            while budget.allows():
                if ours.poll(POLL_SECONDS):
                    yield ours.recv()
    finally:
        process.kill()
        process.wait()
        ours.close()


def serve(descriptor: int) -> None:
    connection = Connection(descriptor)

    def end_with_parent() -> None:
        connection.poll(None)
        os._exit(0)

    with suppress(EOFError, BrokenPipeError):
        function, arguments = connection.recv()
        threading.Thread(target=end_with_parent, daemon=True).start()
        resolve_name(function)(connection.send, *arguments)
    os._exit(0)
