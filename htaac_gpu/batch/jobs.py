"""One input's work, in a form that can travel to any worker."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from htaac_gpu.backends.site import Site
from htaac_gpu.errors import DeviceLostError, InputError, SolveError, collected_warnings, warn
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.reader import parse
from htaac_gpu.formats.source import Source
from htaac_gpu.formats.summary import infeasibility
from htaac_gpu.problems.base import Problem
from htaac_gpu.result import Result
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.extras import first_line, resolve_name
from htaac_gpu.runtime.machine import peak_memory
from htaac_gpu.runtime.profiler import Span
from htaac_gpu.settings import Settings
from htaac_gpu.solving.context import Observers
from htaac_gpu.solving.solve import solve

CANCELLED = "the solve was cancelled"


@dataclass(frozen=True)
class Job:
    number: int
    content: Source | Problem
    settings: Settings
    reading: ReadOptions
    saved: Sequence[str] | None = None  # if given, the answer is JSON, with these optional parts
    profiles: bool = False
    inspector: str | None = None  # names a function of the problem and the settings, to run instead

    @property
    def bytes(self) -> int:
        """Roughly, as a file."""
        content = self.content
        return len(content.stored) if isinstance(content, Source) else 50 * content.size


class JobTrace(NamedTuple):
    """Where and when a profiled job ran."""

    process: int
    peak_bytes: int
    core_seconds: float  # that the process has used since it began
    spans: list[Span]


@dataclass(frozen=True)
class Answer:
    """A result, a result's JSON, what an inspector found, or an error."""

    number: int
    result: Result | None = None
    text: str | None = None
    finding: Any = None
    error: str | None = None
    lost_device: bool = False
    warnings: tuple[Warning, ...] = ()
    trace: JobTrace | None = None


def work(
    job: Job,
    threads: int,
    budget: Budget,
    site: Site,
    on_solved: Callable[[], None] = lambda: None,
) -> Answer:
    """`on_solved` hears that the solve is whole, and that only its writing is left."""
    with collected_warnings() as heard:
        try:
            answer = _solved(job, threads, budget, site, on_solved)
        except (InputError, SolveError) as error:
            is_lost = isinstance(error, DeviceLostError)
            answer = Answer(job.number, error=str(error), lost_device=is_lost)
        except MemoryError:
            answer = Answer(job.number, error="out of memory")
        except Exception as error:  # even a fault of ours must cost only this input
            answer = Answer(job.number, error=f"{type(error).__name__}: {first_line(error)}")
    return replace(answer, warnings=tuple(heard))


def _solved(
    job: Job, threads: int, budget: Budget, site: Site, on_solved: Callable[[], None]
) -> Answer:
    began = clock.now()
    content = job.content
    problem = parse(content, job.reading) if isinstance(content, Source) else content
    if job.inspector:
        return Answer(job.number, finding=resolve_name(job.inspector)(problem, job.settings))
    spans = [Span("read", began, clock.now())]
    observers = Observers(profiles=job.profiles, on_span=spans.append)
    result = solve(
        problem._model, job.settings, threads=threads, budget=budget, observers=observers, site=site
    )
    if result.stop_reason == "interrupted":  # a batch never keeps half a solve as if it were whole
        return Answer(job.number, error=CANCELLED)
    on_solved()
    if job.saved is None or not isinstance(content, Source):
        return Answer(job.number, result)
    if not result.feasible:
        warn(RuntimeWarning(f"{content.name}: {infeasibility(result)}"))
    text = result.to_json(**dict.fromkeys(job.saved, True))
    spans.append(Span("write", spans[-1].end, clock.now()))
    trace = (
        JobTrace(os.getpid(), peak_memory(), time.process_time(), spans) if job.profiles else None
    )
    return Answer(job.number, text=text, trace=trace)
