"""Sends jobs to wherever they are to run."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

from htaac_gpu.batch.cluster import answers_from_cluster
from htaac_gpu.batch.jobs import Answer, Job
from htaac_gpu.batch.layout import worker_shares
from htaac_gpu.batch.local import LocalPool
from htaac_gpu.errors import InputError
from htaac_gpu.settings import Option, Settings

WORKERS = Option(int, "batch", "local processes", least=1, most=4096)


@dataclass(frozen=True)
class Dispatch:
    settings: Settings
    workers: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            WORKERS.accept("workers", self.workers)
            if self.scheduler is not None:
                raise InputError("give workers or scheduler, not both: a cluster has its own")

    def answers(self, jobs: Iterator[Job], count: int | None) -> Generator[Answer, None, None]:
        """As they finish. A job is drawn only when there is room for it."""
        if self.scheduler is not None:
            return answers_from_cluster(self.scheduler, jobs)
        return LocalPool(worker_shares(self.settings, self.workers, count), jobs).answers()
