"""The whole profile: which back ends to try, in what order, and the record of what they did."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from itertools import cycle, islice
from typing import Any

from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.gpu.gather import RESERVE
from htaac_gpu.backends.routing import MOST_SMALL_QUBITS
from htaac_gpu.batch.jobs import Job
from htaac_gpu.batch.layout import GRAPHS_ON_A_GPU, WorkerShare, visible_gpus
from htaac_gpu.batch.local import LocalPool
from htaac_gpu.batch.saved import Record
from htaac_gpu.circuits.choice import demanded_ansatz
from htaac_gpu.errors import InputError
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import load
from htaac_gpu.profiling.advice import recommendation
from htaac_gpu.profiling.figures import backend_figures
from htaac_gpu.profiling.footprint import Footprint
from htaac_gpu.profiling.measurement import Measurement
from htaac_gpu.runtime.extras import install_hint
from htaac_gpu.runtime.machine import usable_cores, usable_memory
from htaac_gpu.runtime.version import __version__
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import BACKENDS

SCHEMA = 1
CANDIDATES = "cpu", "auto", "cuda", "custatevec", "tlq"
# A back end that takes this much longer than the first is stopped, since it cannot win. The
# seconds allow for starting a device and compiling its kernels.
PATIENCE = 3
STARTING_SECONDS = 20


@dataclass(kw_only=True)
class Profile:
    """It keeps what it had measured if it is interrupted."""

    inputs: Sequence[str]
    settings: Settings
    reading: ReadOptions
    workers: int | None
    backends: Sequence[str]
    bar_for: Callable[[int, str], AbstractContextManager[Any]]  # of a count and a title
    measurements: list[Measurement] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # the reason for each back end
    footprints: list[dict[str, Footprint]] = field(default_factory=list)  # of each input

    def run(self) -> None:
        first, *others = self.backends
        leader = self._measured(first, self.inputs, math.inf)
        if not (solved := [name for name in self.inputs if name in leader.results]):
            return
        self._find_footprints(solved, leader.workers or 1)
        most_seconds = PATIENCE * leader.seconds + STARTING_SECONDS
        for backend in others:
            if objection := self._objection(backend, leader):
                self.skipped[backend] = objection
            elif not (own := self._measured(backend, solved, most_seconds)).results:
                too_slow = f"it finished no graph in {most_seconds:,.0f} s"
                self.skipped[backend] = next(iter(own.errors.values()), too_slow)

    def _measured(self, backend: str, inputs: Sequence[str], most_seconds: float) -> Measurement:
        own = Measurement(
            inputs=inputs,
            settings=replace(self.settings, backend=backend),
            reading=self.reading,
            workers=self.workers,
        )
        self.measurements.append(own)
        with self.bar_for(len(inputs), backend) as bar:
            return own.run(most_seconds, bar.update)

    def _objection(self, backend: str, leader: Measurement) -> str | None:
        try:
            demanded_ansatz(replace(self.settings, backend=backend))
        except InputError as error:
            return str(error)
        if not BACKENDS[backend].uses_torch:
            if not visible_gpus(backend):
                return (
                    "with no GPU it is the same as cpu" if backend == "auto" else "no GPU is seen"
                )
            return None
        if max(result["size"] for result in leader.results.values()) > 1 << MOST_SMALL_QUBITS:
            return f"it is meant for up to {1 << MOST_SMALL_QUBITS:,} vertices"
        if not (find_spec("torch") and find_spec("tlquantum")):
            return f"it is not installed; {install_hint('tlq')}"
        return None

    def _find_footprints(self, inputs: Sequence[str], workers: int) -> None:
        """In a pass of its own, so that it slows no measurement."""
        pool = LocalPool([WorkerShare(threads=1)] * workers, self._inspections(inputs))
        found = []
        with self.bar_for(len(inputs), "device memory") as bar, closing(pool.answers()) as answers:
            for answer in answers:
                found.append(answer.finding or {})
                bar.update()
        self.footprints = found

    def _inspections(self, inputs: Sequence[str]) -> Iterator[Job]:
        inspector = "profiling.footprint:footprints"
        for number, name in enumerate(inputs):
            with suppress(InputError):  # it has gone since it was solved
                yield Job(number, load(name), self.settings, self.reading, inspector=inspector)

    def record(self) -> Record | None:
        """None if nothing was solved."""
        if not (measured := [own for own in self.measurements if own.results]):
            return None
        machine = {
            "cores": usable_cores(),
            "threads": self.settings.threads or 1,
            "memory_bytes": usable_memory(),
            "gpus": driver.gpu_names(),
        }
        backends = [backend_figures(own, measured) for own in measured]
        return {
            "schema": SCHEMA,
            "version": __version__,
            "machine": machine,
            "settings": self.settings.given(),
            "inputs": [
                {"input": name, "size": result["size"], "terms": result["terms"]}
                for name, result in sorted(measured[0].results.items())
            ],
            "failures": [
                {"input": name, "backend": own.settings.backend, "error": error}
                for own in measured
                for name, error in sorted(own.errors.items())
            ],
            "backends": backends,
            "skipped": self.skipped,
            "device_memory": device_memory(self.footprints, self.settings),
            "recommendation": recommendation(backends, machine),
        }


def device_memory(footprints: Sequence[dict[str, Footprint]], settings: Settings) -> list[Record]:
    """For the largest graph alone, and for a full batch of such graphs, the largest first."""
    rows = []
    for name in dict.fromkeys(name for own in footprints for name in own):
        found = [own[name] for own in footprints if name in own]
        sizes = sorted((footprint.bytes for footprint in found), reverse=True)
        at_once = GRAPHS_ON_A_GPU if settings.time_limit is None else usable_cores()
        at_once = at_once if BACKENDS[name].shares_launches else 1
        rows.append(
            {
                "backend": name,
                "circuits": sorted({footprint.circuit for footprint in found}),
                "alone_bytes": sizes[0],
                "batch_bytes": sum(islice(cycle(sizes), at_once)),
                "graphs_at_once": at_once,
                "reserved_bytes": RESERVE,
            }
        )
    return rows
