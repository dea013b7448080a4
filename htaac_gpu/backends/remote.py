"""Proxies that call a back end in the process that feeds a batch's GPU."""

import socket
from contextlib import closing
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from htaac_gpu.errors import DeviceLostError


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
