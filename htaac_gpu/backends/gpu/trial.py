"""The quick check that a GPU must pass before `auto` uses it."""

import hashlib
import json
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from htaac_gpu.backends.cpu_phase import CpuPhaseBackend
from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.gpu.device import source
from htaac_gpu.backends.gpu.phase import CudaPhaseBackend, most_shared_vertices
from htaac_gpu.backends.gpu.resident import Residence
from htaac_gpu.backends.samples import G81_VERTICES, advanced, started, torus_plan
from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.files import atomic_writer, cache_folder, is_usable_folder
from htaac_gpu.runtime.version import __version__

VERTICES, EPOCHS = G81_VERTICES, 500


class Verdict(NamedTuple):
    objection: str | None
    most_vertices: int = 0  # that `auto` may send to the device


def _kept_at() -> Path:
    subject = [driver.gpu_names()[:1], driver.driver_version(), __version__, source("phase.cu")]
    return cache_folder() / f"gpu-{hashlib.sha256(repr(subject).encode()).hexdigest()[:16]}.json"


def _recalled() -> Verdict | None:
    with suppress(OSError, ValueError, TypeError):
        objection, most_vertices = json.loads(_kept_at().read_text())
        return Verdict(
            objection and f"{objection} (delete {_kept_at()} to try again)", int(most_vertices)
        )
    return None


def _measured(residence: Residence) -> Verdict:
    plan, seconds, found = torus_plan(VERTICES), [], []
    # The CPU's own time leaves out any wait for a core, which a batch would cause.
    for backend, now in (
        (CudaPhaseBackend(residence, plan), clock.now),
        (CpuPhaseBackend(), time.thread_time),
    ):
        with started(backend, plan) as run:
            advanced(run, plan, 1)
            start, records = now(), advanced(run, plan, EPOCHS)
            seconds.append(now() - start)
            found.append(run.snapshot() | {"records": records})
    if not all(np.array_equal(found[0][name], part) for name, part in found[1].items()):
        return Verdict(f"{residence.device} disagrees with it; run htaac doctor --full")
    if seconds[0] >= seconds[1]:
        return Verdict(f"{residence.device} was slower in a quick check")
    return Verdict(None, most_shared_vertices(residence))


class Trial:
    """It is held once in a process. What it measured is remembered where a cache can be written."""

    _lock = threading.Lock()
    _verdict: ClassVar[Verdict | None] = None

    def verdict(self) -> Verdict:
        with self._lock:
            Trial._verdict = Trial._verdict or self._held()
            return Trial._verdict

    def _held(self) -> Verdict:
        if (recalled := _recalled()) and recalled.objection:
            return recalled
        try:
            residence = Residence()
            verdict = recalled or _measured(residence)
        except SolveError as error:  # its cause may be mended, so it is not remembered
            return Verdict(str(error))
        if not recalled and is_usable_folder(cache_folder()):
            with suppress(InputError, SolveError), atomic_writer(_kept_at()) as stream:
                json.dump(verdict, stream)
        return verdict
