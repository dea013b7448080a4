"""Where a solve's GPU is: in this process, or in the one that feeds it for a whole batch."""

import math
import sys
from dataclasses import dataclass
from typing import Any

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
            from htaac_gpu.backends.remote import Remote

            return Remote(self.feeder, (path, arguments))
        return resolve_name(path)(*arguments)


HERE, CPU_UNLESS_NAMED = Site(), Site(least_work=math.inf)
