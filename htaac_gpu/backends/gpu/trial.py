"""The quick check of each kernel that `auto` may use, which a GPU must first pass."""

import hashlib
import json
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from htaac_gpu.backends.cpu_phase import CpuPhaseBackend
from htaac_gpu.backends.gpu import driver, signs
from htaac_gpu.backends.gpu.chains import BYTES_A_VERTEX, EagerAnnealer
from htaac_gpu.backends.gpu.dense import CudaDenseBackend
from htaac_gpu.backends.gpu.device import source
from htaac_gpu.backends.gpu.phase import CudaPhaseBackend
from htaac_gpu.backends.gpu.regions import RegionSite
from htaac_gpu.backends.gpu.resident import Residence
from htaac_gpu.backends.samples import (
    DENSE_VERTICES,
    G81_VERTICES,
    REGION_SAMPLE,
    advanced,
    annealed,
    contracted_regions,
    dense_plan,
    hub_plan,
    started,
    torus_plan,
)
from htaac_gpu.backends.site import HERE
from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.files import atomic_writer, cache_folder, is_usable_folder
from htaac_gpu.runtime.version import __version__
from htaac_gpu.training.backend import Backend
from htaac_gpu.training.plan import Plan

VERTICES = G81_VERTICES
TIMED_EPOCHS = 500
TIMINGS = 3  # the device need win only one
CHECKED_EPOCHS = 4  # which include a twist
TOLERANCE = 1e-3
RETRY_SECONDS = 60  # after an objection that may pass, as when the device is busy or full
LEAST_ROOM = 20_000_000  # bytes, for the trial's own graphs
Figures = dict[str, Array]


class Verdict(NamedTuple):
    objection: str | None
    most_vertices: int = 0  # that `auto` may send to the device


def _kept_at() -> Path:
    sources = source("sign.cu"), source("chain.cu"), source("dense.cu"), source("regions.cu")
    subject = [driver.gpu_names()[:1], driver.driver_version(), __version__, sources]
    return cache_folder() / f"gpu-{hashlib.sha256(repr(subject).encode()).hexdigest()[:16]}.json"


def _recalled() -> Verdict | None:
    with suppress(OSError, ValueError, TypeError):
        objection, most_vertices = json.loads(_kept_at().read_text())
        return Verdict(
            objection and f"{objection} (delete {_kept_at()} to try again)", int(most_vertices)
        )
    return None


def _stepped(backend: Backend, plan: Plan) -> Figures:
    with started(backend, plan) as run:
        return {"records": advanced(run, plan, CHECKED_EPOCHS)} | run.snapshot()


def _comparisons(residence: Residence) -> Iterator[tuple[Figures, Figures]]:
    """The device's figures and the CPU's, at a size for each kernel."""
    shared = residence.shared_memory
    for vertices in {signs.most_vertices(lanes, shared) for lanes in signs.SHARED_KERNELS}:
        plan = hub_plan(vertices)
        yield _stepped(CudaPhaseBackend(residence), plan), _stepped(CpuPhaseBackend(), plan)
    plan = dense_plan(DENSE_VERTICES)
    yield _stepped(CudaDenseBackend(HERE), plan), _stepped(CpuPhaseBackend(), plan)
    for vertices in shared // BYTES_A_VERTEX - 4, shared // BYTES_A_VERTEX + 4:
        plan = hub_plan(vertices)
        yield (
            annealed(plan, CHECKED_EPOCHS, EagerAnnealer(residence)),
            annealed(plan, CHECKED_EPOCHS, None),
        )


def _agrees(residence: Residence) -> bool:
    """Only the regions of a bound are in floats."""
    for found, expected in _comparisons(residence):
        if not all(np.array_equal(found[name], part) for name, part in expected.items()):
            return False
    found, expected = (contracted_regions(*REGION_SAMPLE, site) for site in (RegionSite(), None))
    return all(
        np.allclose(found[name], part, TOLERANCE, TOLERANCE) for name, part in expected.items()
    )


def _seconds(backend: Backend, plan: Plan, now: Callable[[], float]) -> float:
    with started(backend, plan) as run:
        advanced(run, plan, 1)
        start = now()
        advanced(run, plan, TIMED_EPOCHS)
        return now() - start


def _measured(residence: Residence) -> Verdict:
    """It raises an objection that may pass, and returns one that will not."""
    if residence.room() < LEAST_ROOM:
        raise SolveError(f"{residence.device} has too little free memory")
    if not _agrees(residence):
        return Verdict(f"{residence.device} disagrees with it; run htaac doctor --full")
    plan = torus_plan(VERTICES)
    # The CPU's own time leaves out any wait for a core, which a batch would cause.
    on_cpu = _seconds(CpuPhaseBackend(), plan, time.thread_time)
    if all(_seconds(CudaPhaseBackend(residence), plan, clock.now) > on_cpu for _ in range(TIMINGS)):
        raise SolveError(f"{residence.device} was slower in a quick check; it may be busy")
    return Verdict(None, signs.most_vertices(1, residence.shared_memory))


class Trial:
    """A lasting verdict is reached once, and is remembered where a cache can be written."""

    _lock = threading.Lock()
    _verdict: ClassVar[Verdict | None] = None
    _expiry = math.inf

    def verdict(self) -> Verdict:
        if driver.is_forked():
            return Verdict(driver.FORKED)
        with self._lock:
            if Trial._verdict is None or clock.now() > Trial._expiry:
                try:
                    Trial._verdict = self._held()
                    Trial._expiry = math.inf
                except SolveError as error:
                    Trial._verdict = Verdict(str(error))
                    Trial._expiry = clock.now() + RETRY_SECONDS
            return Trial._verdict

    def _held(self) -> Verdict:
        if (recalled := _recalled()) and recalled.objection:
            return recalled
        residence = Residence()
        verdict = recalled or _measured(residence)
        if not recalled and is_usable_folder(cache_folder()):
            with suppress(InputError, SolveError), atomic_writer(_kept_at()) as stream:
                json.dump(verdict, stream)
        return verdict
