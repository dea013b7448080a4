"""`Solver.solve_many`."""

import os
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence, Sized
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeAlias

from htaac_gpu.batch.dispatch import Dispatch
from htaac_gpu.batch.jobs import Job
from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import load
from htaac_gpu.problems.base import Problem, without_labels
from htaac_gpu.result import Result

Item: TypeAlias = Problem | str | os.PathLike[str]
OnError: TypeAlias = Callable[[str | int, str], object]
MOST_FAILURES_QUOTED = 5


def solve_many(
    items: Iterable[Item], dispatch: Dispatch, on_error: OnError | None, profiles: bool
) -> Generator[Result, None, None]:
    failures: list[str] = []
    fail = on_error or (lambda name, error: failures.append(f"{name}: {error}"))
    waiting: dict[int, tuple[str | int, Sequence[Hashable] | None]] = {}

    def jobs() -> Iterator[Job]:
        for number, item in enumerate(items):
            if isinstance(item, Problem):
                # The labels stay here: they may be objects that no other process can rebuild.
                waiting[number] = number, item.labels
                bare = without_labels(item)
                yield Job(number, bare, dispatch.settings, ReadOptions(), profiles=profiles)
                continue
            name = os.fspath(item) if isinstance(item, str | os.PathLike) else number
            try:
                source = load(item)
            except InputError as error:
                fail(name, str(error))
                continue
            waiting[number] = name, None
            yield Job(number, source, dispatch.settings, ReadOptions(), profiles=profiles)

    count = len(items) if isinstance(items, Sized) else None
    with closing(dispatch.answers(jobs(), count)) as answers:
        for answer in answers:
            name, labels = waiting.pop(answer.number)
            if not (result := answer.result):
                fail(name, str(answer.error))
                continue
            yield replace(result if labels is None else _labelled(result, labels), input=name)
    if failures:
        quoted = "; ".join(failures[:MOST_FAILURES_QUOTED])
        raise SolveError(f"{len(failures):,} of the inputs failed: {quoted}")


def _labelled(result: Result, labels: Sequence[Hashable]) -> Result:
    def named(assignment: dict[Any, int]) -> dict[Hashable, int]:
        return {labels[place]: value for place, value in assignment.items()}

    listed = result.solutions and [
        own | {"assignment": named(own["assignment"])} for own in result.solutions
    ]
    return replace(
        result,
        assignment=named(result.assignment),
        solutions=listed,
        labels=result.labels and list(labels),
    )
