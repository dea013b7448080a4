"""One input's work, in a form that can travel to any worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from htaac_gpu.backends.site import Site
from htaac_gpu.errors import DeviceLostError, InputError, SolveError, collected_warnings, warn
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.reader import parse
from htaac_gpu.formats.source import Source
from htaac_gpu.formats.summary import infeasibility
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
    saved: Sequence[str] | None = None  # if given, the answer is JSON, with these optional parts

    @property
    def bytes(self) -> int:
        """Roughly, as a file."""
        content = self.content
        return len(content.stored) if isinstance(content, Source) else 50 * content.size


@dataclass(frozen=True)
class Answer:
    """A result, a result's JSON or an error."""

    number: int
    result: Result | None = None
    text: str | None = None
    error: str | None = None
    lost_device: bool = False
    warnings: tuple[Warning, ...] = ()


def work(job: Job, threads: int, budget: Budget, site: Site) -> Answer:
    with collected_warnings() as heard:
        answer = _attempt(job, threads, budget, site)
    return replace(answer, warnings=tuple(heard))


def _attempt(job: Job, threads: int, budget: Budget, site: Site) -> Answer:
    try:
        content = job.content
        problem = parse(content, job.reading) if isinstance(content, Source) else content
        result = solve(
            problem, job.settings, threads=threads, budget=budget, observers=Observers(), site=site
        )
        if budget.is_cancelled:  # a batch must never keep half a solve as if it were whole
            return Answer(job.number, error="the solve was cancelled")
        if job.saved is None or not isinstance(content, Source):
            return Answer(job.number, result)
        if not result.feasible:
            warn(RuntimeWarning(f"{content.name}: {infeasibility(result)}"))
        return Answer(job.number, text=result.to_json(**dict.fromkeys(job.saved, True)))
    except (InputError, SolveError) as error:
        return Answer(job.number, error=str(error), lost_device=isinstance(error, DeviceLostError))
    except MemoryError:
        return Answer(job.number, error="out of memory")
    except Exception as error:  # even a fault of ours must cost only this input
        return Answer(job.number, error=f"{type(error).__name__}: {first_line(error)}")
