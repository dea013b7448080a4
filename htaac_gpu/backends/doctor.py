"""What is installed, what can run, and whether each back end agrees with the CPU."""

import platform
from collections.abc import Iterator
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.backends import contract
from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.routing import backend_for, open_backend
from htaac_gpu.backends.samples import seconds_an_epoch, torus_plan
from htaac_gpu.errors import SolveError
from htaac_gpu.runtime.extras import first_line
from htaac_gpu.runtime.machine import usable_cores, usable_memory
from htaac_gpu.runtime.version import __version__
from htaac_gpu.tables.backends import BACKENDS, OPENABLE

LIBRARIES = ("numpy", "scipy", "torch", "tensorly", "cupy", "cuquantum", "custatevec", "dask")
TIMED_SECONDS, RUNS_AT_ONCE = 0.3, 32
TIMED: dict[str, dict[str, Any]] = {
    "phase": {},
    "tree": {"ansatz": "tree"},
    "ring": {"preset": "paper", "repetitions": 10},
}


class Finding(NamedTuple):
    subject: str
    text: str
    is_fault: bool = False
    figures: dict[str, float] | None = None


def examine(*, is_full: bool = False) -> Iterator[Finding]:
    yield from _installation()
    has_gpu, usable = bool(driver.gpu_names()), {}
    if is_full and has_gpu and driver.has_cupy():
        yield _judged(contract.cold_start("cuda"))._replace(subject="cuda")
    for name in OPENABLE:
        try:
            usable[name] = open_backend(name).device
        except SolveError as error:
            yield Finding(name, f"not usable: {error}")
            continue
        yield Finding(name, f"usable, on {usable[name]}")
        yield from map(_judged, contract.checks(name, is_full=is_full))
    if has_gpu and all(device.startswith("cpu") for device in usable.values()):
        yield Finding("GPUs", "FAILED: a GPU is listed, but no back end can use it", is_fault=True)
    for circuit in TIMED if is_full else ():
        for name in (name for name in usable if circuit in BACKENDS[name].circuits):
            yield _timed(name, circuit, 1)
            if BACKENDS[name].shares_launches:
                yield _timed(name, circuit, RUNS_AT_ONCE)


def _installation() -> Iterator[Finding]:
    yield Finding("htaac", f"{__version__}, on Python {platform.python_version()}")
    installed = {str(package.name).lower(): package.version for package in metadata.distributions()}
    found = (f"{k} {v}" for k, v in sorted(installed.items()) if k.startswith(LIBRARIES))
    yield Finding("libraries", ", ".join(found))
    yield Finding("machine", f"{usable_cores()} cores, {usable_memory() / 1e9:.0f} GB")
    version = driver.driver_version()
    yield Finding("driver", f"CUDA {driver.dotted(version)}" if version else "none")
    yield Finding("GPUs", ", ".join(driver.gpu_names()) or "none")


def _judged(check: contract.Check) -> Finding:
    try:
        found, expected = check.found(), check.expected()
    except Exception as error:  # whatever went wrong is the finding
        return Finding("", f"{check.case}: FAILED: {first_line(error)}", is_fault=True)
    errors = {k: float(np.abs(found[k] - v).max() / np.abs(v).max()) for k, v in expected.items()}
    agrees = all(error <= check.tolerance for error in errors.values())
    sizes = ", ".join(f"{name} {error:.0e}" for name, error in errors.items())
    verdict = f"{'agrees' if agrees else 'MISMATCH'} with {check.reference}"
    return Finding("", f"{check.case}: {verdict} ({sizes})", is_fault=not agrees)


def _timed(name: str, circuit: str, count: int) -> Finding:
    plan = torus_plan(contract.LARGE, **TIMED[circuit])
    case = f"{circuit} on {name}, {contract.LARGE:,} vertices"
    try:
        backend = backend_for(name, plan)
        count = min(count, plan.concurrent_runs(backend, count))  # more would wait for room
        case += f", {count} at once"
        each = 1000 * seconds_an_epoch(backend, plan, count, TIMED_SECONDS)
    except Exception as error:
        return Finding("timing", f"{case}: FAILED: {first_line(error)}", is_fault=True)
    return Finding("timing", f"{case}: {each:.3g} ms an epoch a run", figures={"ms_an_epoch": each})
