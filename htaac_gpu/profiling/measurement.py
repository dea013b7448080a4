"""One timed batch on one back end, through the same pool as `htaac batch`."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from htaac_gpu.backends.gpu.activity import Activity
from htaac_gpu.batch.dispatch import with_warnings_raised
from htaac_gpu.batch.jobs import Answer, Job, JobTrace
from htaac_gpu.batch.layout import worker_shares
from htaac_gpu.batch.local import LocalPool
from htaac_gpu.errors import InputError
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import load
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.profiler import Span
from htaac_gpu.settings import Settings

KEPT_FIELDS = (
    *("size", "terms", "qubits", "sense", "value", "circuit_value", "feasible", "optimal", "gap"),
    *("backend", "device", "seconds", "profile", "searches"),
)


@dataclass(kw_only=True)
class Measurement:
    """It keeps what it had measured if it is interrupted."""

    inputs: Sequence[str]
    settings: Settings
    reading: ReadOptions = field(default_factory=ReadOptions)
    workers: int | None = None
    start: float = 0.0
    seconds: float = 0.0
    results: dict[str, dict[str, Any]] = field(
        default_factory=dict
    )  # by input, as are the next two
    traces: dict[str, JobTrace] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    loads: list[Span] = field(default_factory=list)  # of the files' bytes, by the main process
    activities: list[Activity] = field(default_factory=list)  # one for each GPU

    @property
    def is_whole(self) -> bool:
        return len(self.results) + len(self.errors) == len(self.inputs)

    def run(
        self, most_seconds: float = math.inf, on_input: Callable[[], object] = lambda: None
    ) -> "Measurement":
        shares = worker_shares(self.settings, self.workers, len(self.inputs))
        self.workers = sum(not share.is_spare for share in shares)
        self.start = clock.now()
        pool = LocalPool(shares, self._jobs(on_input), self.start + most_seconds)
        with closing(with_warnings_raised(pool.answers())) as answers:
            for answer in answers:
                self._take(answer)
                on_input()
        if not self.is_whole:
            self.seconds = max(self.seconds, most_seconds)
        self.activities = pool.activities
        return self

    def _jobs(self, on_input: Callable[[], object]) -> Iterator[Job]:
        for number, name in enumerate(self.inputs):
            start = clock.now()
            try:
                source = load(name)
            except InputError as error:
                self.errors[name] = str(error)
                on_input()
                continue
            self.loads.append(Span("load", start, clock.now()))
            yield Job(number, source, self.settings, self.reading, saved=[], profiles=True)

    def _take(self, answer: Answer) -> None:
        name = self.inputs[answer.number]
        self.seconds = clock.now() - self.start
        if answer.text and answer.trace:
            result = json.loads(answer.text)
            self.results[name] = {key: result.get(key) for key in KEPT_FIELDS}
            self.traces[name] = answer.trace
        else:
            self.errors[name] = str(answer.error)
