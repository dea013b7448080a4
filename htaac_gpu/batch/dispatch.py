"""Sends jobs to wherever they are to run."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from htaac_gpu.batch.cluster import answers_from_cluster
from htaac_gpu.batch.jobs import Answer, Job
from htaac_gpu.batch.layout import worker_shares
from htaac_gpu.batch.local import LocalPool
from htaac_gpu.errors import CpuWarning, InputError, warn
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
        """As they finish, with their warnings. A job is drawn only when there is room."""
        if self.scheduler is not None:
            answers = answers_from_cluster(self.scheduler, jobs)
        else:
            answers = LocalPool(worker_shares(self.settings, self.workers, count), jobs).answers()
        return with_warnings_raised(answers)


def with_warnings_raised(answers: Generator[Answer, None, None]) -> Generator[Answer, None, None]:
    """Why `auto` stays on the CPU is said only once."""
    has_told_of_cpu = False
    with closing(answers):
        for answer in answers:
            for warning in answer.warnings:
                if not (isinstance(warning, CpuWarning) and has_told_of_cpu):
                    warn(warning)
                has_told_of_cpu |= isinstance(warning, CpuWarning)
            yield answer
