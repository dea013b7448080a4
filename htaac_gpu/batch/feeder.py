"""The one process that holds a GPU, and runs on it whatever the batch's workers send.

`backends/remote.py` is the workers' side. Each connection names a back end, and then calls its
methods, or those of the run that it starts.
"""

import os
import secrets
import socket
import struct
import threading
from contextlib import ExitStack, closing, suppress
from functools import cache
from multiprocessing.connection import Connection, wait
from typing import Any, NoReturn

from htaac_gpu.backends.gpu.activity import Activity
from htaac_gpu.backends.site import Site
from htaac_gpu.batch.child import Child, raise_descriptor_limit
from htaac_gpu.errors import DeviceLostError, InputError, SolveError
from htaac_gpu.runtime.extras import first_line, resolve_name

FACTS = ("name", "device", "pace", "shared_memory")
BACKLOG = 4096
SPARE_DESCRIPTORS = 32  # for imports, the compiler and the driver
RETRY_SECONDS = 0.05


class Feeder:
    """The parent's side. The process starts when a worker first calls, and again if it dies."""

    def __init__(self, gpu: str) -> None:
        self._gpu, self.address = gpu, f"\0htaac-{secrets.token_hex(16)}"  # needs no file system
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(self.address)
        self._listener.listen(BACKLOG)
        self._child: Child | None = None
        self.last_fault = ""

    @property
    def signal(self) -> Any:
        """It can be read when `attend` is due."""
        return self._child.connection if self._child else self._listener

    def attend(self) -> None:
        if not self._child:
            self._child = Child("feeder", self._listener.fileno(), CUDA_VISIBLE_DEVICES=self._gpu)
            return
        told = None
        with suppress(EOFError, OSError):
            told = self._child.connection.recv()
        ending = self._child.stop()
        self.last_fault, self._child = told or ending, None
        # Callers that still wait must fail, or a process that cannot start would be tried for ever.
        while wait([self._listener], 0):
            self._listener.accept()[0].close()

    def activity(self) -> Activity | None:
        """What its GPU has done; None if no worker called, or if the process has died."""
        if not self._child or wait([self._child.connection], 0):
            return None
        with suppress(OSError, SolveError):
            return Site(self.address).open("backends.gpu.activity:Monitor").activity()
        return None

    def close(self) -> None:
        if self._child:
            self._child.stop()
        self._listener.close()


def serve(parent_descriptor: int, listener_descriptor: int) -> None:
    parent, listener = Connection(parent_descriptor), socket.socket(fileno=listener_descriptor)
    ending = threading.Lock()
    places = threading.Semaphore(max(raise_descriptor_limit() - SPARE_DESCRIPTORS, 4))

    def end(cause: str) -> NoReturn:
        with ending, suppress(OSError):
            parent.send(cause)
        os._exit(1)

    def attend(connection: Connection) -> None:
        try:
            with connection, suppress(EOFError, OSError):
                _answer(connection)
        except BaseException as error:
            end(first_line(error))
        places.release()

    while parent not in wait([parent, listener]):
        # With no descriptor to spare, a caller waits in the listener's queue until another leaves.
        if not places.acquire(timeout=RETRY_SECONDS):
            continue
        try:
            caller = listener.accept()[0]
        except OSError:
            places.release()
            wait([parent], RETRY_SECONDS)
            continue
        credentials = caller.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        with caller:
            if struct.unpack("iII", credentials)[1] == os.geteuid():  # a message can run code
                link = Connection(caller.detach())
                threading.Thread(target=attend, args=[link], daemon=True).start()
            else:
                places.release()
    os._exit(0)


@cache
def _opened(path: str, arguments: tuple[Any, ...]) -> Any:
    return resolve_name(path)(*arguments)


def _answer(connection: Connection) -> None:
    target = None
    with ExitStack() as runs:
        while True:
            name, arguments = connection.recv()
            answer: Any = None
            try:
                if target is None:
                    target = _opened(name, arguments)
                    answer = {key: getattr(target, key) for key in FACTS if hasattr(target, key)}
                elif name == "start":
                    target = runs.enter_context(closing(target.start(*arguments)))
                else:
                    answer = getattr(target, name)(*arguments)
            except DeviceLostError:
                raise
            except (InputError, SolveError) as error:
                answer = error
            except Exception as error:  # a library's own error may not survive the journey
                answer = SolveError(f"{type(error).__name__}: {first_line(error)}")
            connection.send(answer)
