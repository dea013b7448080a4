"""A process of ours, with a connection to it.

These are plain subprocesses. multiprocessing would run the caller's script again in each, and its
pools lose every job when one worker dies.
"""

import os
import resource
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Pipe

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Ctrl-C, and often SIGTERM, reach the whole process group, but they are the parent's to handle.
# SIGTERM is blocked, since METIS would install a handler for one that was merely ignored.
PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM]); "
    "from htaac_gpu.batch.{} import serve; serve(*map(int, sys.argv[1:]))"
)


def raise_descriptor_limit() -> int:
    """As far as it may go, since each run on a GPU has a connection. It returns the limit."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


class Child:
    """It runs `serve` of the module, with its end of the connection and any further descriptors."""

    def __init__(self, module: str, *descriptors: int, **variables: str) -> None:
        self.connection, theirs = Pipe()
        variables["PYTHONPATH"] = os.pathsep.join(map(str, sys.path))
        with theirs:
            passed = theirs.fileno(), *descriptors
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", PROGRAM.format(module), *map(str, passed)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=passed,
                env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1") | variables,
            )

    def stop_sending(self) -> None:
        """It reads the end of its input, and can still answer."""
        with suppress(OSError), socket.socket(fileno=os.dup(self.connection.fileno())) as link:
            link.shutdown(socket.SHUT_WR)

    def stop(self) -> str:
        """Returns how it ended."""
        self.connection.close()
        self._process.kill()
        status = self._process.wait()
        if status == -signal.SIGKILL:
            return "killed, perhaps for lack of memory"
        return f"signal {-status}" if status < 0 else f"exit status {status}"
