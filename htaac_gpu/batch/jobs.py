"""One input's work, in a form that can travel to any worker."""

from dataclasses import dataclass, replace

from htaac_gpu.errors import InputError, SolveError, collected_warnings
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.reader import parse
from htaac_gpu.formats.source import Source
from htaac_gpu.problems.base import Problem
from htaac_gpu.result import Result
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.extras import first_line
from htaac_gpu.settings import Settings
from htaac_gpu.solving.context import Observers
from htaac_gpu.solving.solve import solve


@dataclass(frozen=True)
class Job:
    number: int
    content: Source | Problem
    settings: Settings
    reading: ReadOptions


@dataclass(frozen=True)
class Answer:
    """A result or an error."""

    number: int
    result: Result | None = None
    error: str | None = None
    warnings: tuple[Warning, ...] = ()


def work(job: Job, threads: int, budget: Budget) -> Answer:
    with collected_warnings() as heard:
        answer = _attempt(job, threads, budget)
    return replace(answer, warnings=tuple(heard))


def _attempt(job: Job, threads: int, budget: Budget) -> Answer:
    try:
        content = job.content
        problem = parse(content, job.reading) if isinstance(content, Source) else content
        result = solve(problem, job.settings, threads=threads, budget=budget, observers=Observers())
        if budget.is_cancelled:  # a batch must never keep half a solve as if it were whole
            return Answer(job.number, error="the solve was cancelled")
        return Answer(job.number, result)
    except (InputError, SolveError) as error:
        return Answer(job.number, error=str(error))
    except MemoryError:
        return Answer(job.number, error="out of memory")
    except Exception as error:  # even a fault of ours must cost only this input
        return Answer(job.number, error=f"{type(error).__name__}: {first_line(error)}")
