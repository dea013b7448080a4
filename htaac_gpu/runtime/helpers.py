"""The processes that one solve has started."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from htaac_gpu.runtime.subprocesses import Helper


class Helpers:
    """One whose call has returned serves the next, since starting another takes 0.2 s."""

    def __init__(self) -> None:
        self._all: list[Helper] = []
        self._spare: list[Helper] = []

    def take(self) -> "Helper":
        from htaac_gpu.runtime.subprocesses import Helper

        if self._spare:
            return self._spare.pop()
        self._all.append(Helper())
        return self._all[-1]

    def give_back(self, helper: "Helper") -> None:
        if helper.is_alive:
            self._spare.append(helper)

    def close(self) -> None:
        for helper in self._all:
            helper.close()
