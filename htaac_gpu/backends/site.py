"""Where a solve's GPU is: in this process, or in the one that feeds it for a whole batch."""

import math
import socket
import sys
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from htaac_gpu.errors import DeviceLostError
from htaac_gpu.runtime.extras import resolve_name

# The work, in about nanoseconds of one core, from which `auto` gains by a GPU. A cold process
# must first import CuPy and open the device.
COLD_WORK, WARM_WORK = 2e9, 5e7
RESIDENCE = "backends.gpu.resident:Residence"


@dataclass(frozen=True)
class Site:
    feeder: str | None = None  # its socket's address
    least_work: float | None = None
    sampler: Any = None  # a quantum device, which then runs the circuits in any GPU's place
    pass_manager: Any = None

    def pays_for(self, work: float) -> bool:
        is_warm = self.feeder or "cupy" in sys.modules
        return work >= (self.least_work or (WARM_WORK if is_warm else COLD_WORK))

    def open(self, path: str, *arguments: Any) -> Any:
        """An object of the class at `module:name`, or one that stands for it."""
        if self.feeder:
            return Remote(self.feeder, (path, arguments))
        return resolve_name(path)(*arguments)


HERE, CPU_UNLESS_NAMED = Site(), Site(least_work=math.inf)


class RemoteRun:
    """Each method is called in the feeder. The run there lasts as long as this connection."""

    def __init__(self, address: str, opener: tuple[str, tuple[Any, ...]]) -> None:
        with socket.socket(socket.AF_UNIX) as link:
            link.setblocking(True)
            link.connect(address)
            self._connection = Connection(link.detach())
        self.facts: dict[str, Any] = self.call(opener[0], *opener[1])

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            self._connection.send((method, arguments))
            answer = self._connection.recv()
        except (EOFError, OSError):
            raise DeviceLostError("the process that feeds the GPU has ended") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def __getattr__(self, method: str) -> Any:
        return partial(self.call, method)

    def close(self) -> None:
        self._connection.close()


class Remote:
    """Stands for a back end in the feeder. Any thread may use it."""

    def __init__(self, address: str, opener: tuple[str, tuple[Any, ...]]) -> None:
        self._connect = partial(RemoteRun, address, opener)
        with closing(self._connect()) as link:
            vars(self).update(link.facts)

    def __getattr__(self, method: str) -> Any:
        def call(*arguments: Any) -> Any:
            with closing(self._connect()) as link:
                return link.call(method, *arguments)

        return call

    def start(self, *arguments: Any) -> RemoteRun:
        (run := self._connect()).call("start", *arguments)
        return run
