"""How many local workers to start, and what each may use."""

import os
from dataclasses import dataclass

from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.table import BACKENDS
from htaac_gpu.runtime.machine import usable_cores
from htaac_gpu.settings import Settings

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class WorkerShare:
    """One worker's share of the machine."""

    threads: int
    gpu: str | None = None
    jobs_at_once: int = 1

    def variables(self) -> dict[str, str]:
        gpu = {} if self.gpu is None else {"CUDA_VISIBLE_DEVICES": self.gpu}
        return dict.fromkeys(THREAD_VARIABLES, "1") | gpu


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
    count = workers or len(gpus) or max(1, cores // (settings.threads or 1))
    count = min(count, jobs or count)
    threads = settings.threads or max(1, cores // count)
    at_once = BACKENDS[settings.backend].graphs_at_once
    if at_once > 1:  # the graphs share the cores
        threads = settings.threads or 1
    return [
        WorkerShare(threads, gpus[k % len(gpus)] if gpus else None, at_once) for k in range(count)
    ]
