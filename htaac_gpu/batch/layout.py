"""How many local workers to start, and what each may use."""

import math
import os
from dataclasses import dataclass

from htaac_gpu.backends.gpu import driver
from htaac_gpu.runtime.machine import usable_cores
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import BACKENDS

GRAPHS_ON_A_GPU, MOST_AT_ONCE = 64, 16
LEAST_JOBS_A_CORE = 2  # with fewer, the cores would finish before a GPU had started


@dataclass(frozen=True)
class WorkerShare:
    """One worker's share of the machine."""

    threads: int
    gpu: str | None = None  # whose feeder it calls
    jobs_at_once: int = 1
    is_spare: bool = False  # it trains on the CPU, in the time that the others leave idle


def visible_gpus(backend: str) -> list[str]:
    """As CUDA_VISIBLE_DEVICES names them; none if this back end would use none."""
    if not BACKENDS[backend].wants_gpu or (backend == "auto" and not driver.has_cupy()):
        return []
    count = len(driver.gpu_names())
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = [name.strip() for name in listed.split(",")] if listed else map(str, range(count))
    return list(names)[:count]


def worker_shares(settings: Settings, workers: int | None, jobs: int | None) -> list[WorkerShare]:
    """`jobs` is their number, where it is known."""
    cores, gpus = usable_cores(), visible_gpus(settings.backend)
    is_auto, is_timed = settings.backend == "auto", settings.time_limit is not None
    count = workers or max(cores // (settings.threads or 1), len(gpus), 1)
    count = min(count, jobs or count)
    threads = settings.threads or max(1, cores // count)
    if not gpus or (is_auto and not is_timed and jobs and jobs <= LEAST_JOBS_A_CORE * cores):
        return [WorkerShare(threads)] * count
    # Under a time limit, each graph has a core to itself for the whole time, as with no GPU.
    at_once = 1
    if BACKENDS[settings.backend].shares_launches and not is_timed:
        at_once = min(math.ceil(GRAPHS_ON_A_GPU * len(gpus) / count), MOST_AT_ONCE)
    shares = [WorkerShare(threads, gpus[k % len(gpus)], at_once) for k in range(count)]
    has_spares = is_auto and not (is_timed or workers)
    return shares + [WorkerShare(threads, is_spare=True)] * count * has_spares
