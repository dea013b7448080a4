"""What this process may use of the machine, inside a container too."""

import math
import os
import re
import resource
import sys
from contextlib import suppress
from pathlib import Path

CGROUP = Path("/sys/fs/cgroup")


def _numbers(*files: str) -> list[int]:
    """The integers in these cgroup files; none if a file is absent or sets no limit."""
    try:
        numbers = [int(word) for file in files for word in (CGROUP / file).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _numbers("cpu.max") or _numbers("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    allowed = quota[0] // quota[1] if len(quota) == 2 else math.inf
    return int(max(1, min(cores or 1, allowed)))


def usable_memory() -> int:
    """In bytes."""
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([installed, *_numbers("memory.max"), *_numbers("memory/memory.limit_in_bytes")])


def peak_memory() -> int:
    """This process's, in bytes. The system's usual figure starts from the parent's peak."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def reset_peak_memory() -> None:
    """Starts `peak_memory` afresh, where the system allows. Only our own processes may do so."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
