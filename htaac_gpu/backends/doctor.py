"""What is installed, what can run, and whether each back end agrees with the CPU."""

import platform
from collections.abc import Iterator
from contextlib import closing
from importlib import metadata
from typing import NamedTuple

import numpy as np

from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.routing import open_backend
from htaac_gpu.backends.table import BACKENDS, OPENABLE
from htaac_gpu.circuits import Circuit
from htaac_gpu.circuits.gates import simulate
from htaac_gpu.errors import SolveError
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.maxcut import MaxCut
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.extras import first_line
from htaac_gpu.runtime.machine import usable_cores, usable_memory
from htaac_gpu.runtime.version import __version__
from htaac_gpu.settings import Settings
from htaac_gpu.training.amplitudes import AmplitudePlan
from htaac_gpu.training.backend import LOSS_TERMS, AmplitudeBackend
from htaac_gpu.training.choice import make_plan

LIBRARIES = ("numpy", "scipy", "torch", "tensorly", "cupy", "cuquantum", "custatevec", "dask")
TOLERANCE = 1e-3  # of the largest entry
MOST_QUBITS_BY_GATES = 10
# Vertices and settings. The larger cases pass every size at which a kernel changes its strategy.
CASES = (
    (100, Settings(preset="paper", repetitions=3)),
    (100, Settings(ansatz="tree")),
    (20_000, Settings(preset="paper", repetitions=1)),
    (20_000, Settings(ansatz="tree")),
)


class Finding(NamedTuple):
    subject: str
    text: str
    is_fault: bool = False


def examine() -> Iterator[Finding]:
    yield from _installation()
    plans = [
        make_plan(
            settings, Structure(MaxCut(generate("torus", size))._encode(), drop_isolated=False)
        )
        for size, settings in CASES
    ]
    for name in OPENABLE:
        try:
            backend = open_backend(name)
        except SolveError as error:
            yield Finding(name, f"not usable: {error}")
            continue
        yield Finding(name, f"usable, on {backend.device}")
        for plan in plans:
            assert isinstance(plan, AmplitudePlan)
            is_small = plan.circuit.qubits <= MOST_QUBITS_BY_GATES
            kind = BACKENDS[name]
            if plan.circuit.name not in kind.circuits or (kind.uses_torch and not is_small):
                continue
            if is_small or name != "cpu":
                yield _check(backend, plan)


def _installation() -> Iterator[Finding]:
    yield Finding("htaac", f"{__version__}, on Python {platform.python_version()}")
    installed = {str(package.name).lower(): package.version for package in metadata.distributions()}
    found = (f"{k} {v}" for k, v in sorted(installed.items()) if k.startswith(LIBRARIES))
    yield Finding("libraries", ", ".join(found))
    yield Finding("machine", f"{usable_cores()} cores, {usable_memory() / 1e9:.0f} GB")
    version = driver.driver_version()
    yield Finding("driver", f"CUDA {driver.dotted(version)}" if version else "none")
    yield Finding("GPUs", ", ".join(driver.gpu_names()) or "none")


def _measure(backend: AmplitudeBackend, plan: AmplitudePlan, angles: Array) -> dict[str, Array]:
    with closing(backend.start(plan.circuit, plan.loss, plan.optimizer, angles, 0)) as run:
        record, gradient = run.evaluate(plan.schedule.controls(np.ones(1))[0])
        return {"state": run.state(), "loss": record[: len(LOSS_TERMS)], "gradient": gradient}


def _check(backend: AmplitudeBackend, plan: AmplitudePlan) -> Finding:
    circuit: Circuit = plan.circuit
    case = f"{circuit.name}, {circuit.qubits} qubits"
    angles = circuit.initial_angles(np.random.default_rng(0))
    try:
        found = _measure(backend, plan, angles)
    except Exception as error:  # whatever went wrong is the finding
        return Finding("", f"{case}: FAILED: {first_line(error)}", is_fault=True)
    if backend.name == "cpu":
        reference = "a gate-by-gate simulation"
        expected = {"state": simulate(circuit.gates(angles), circuit.qubits)}
    else:
        reference, expected = "the cpu", _measure(open_backend("cpu"), plan, angles)
    errors = {k: np.abs(found[k] - v).max() / np.abs(v).max() for k, v in expected.items()}
    agrees = all(error <= TOLERANCE for error in errors.values())
    sizes = ", ".join(f"{name} {error:.0e}" for name, error in errors.items())
    verdict = "agrees" if agrees else "MISMATCH"
    return Finding("", f"{case}: {verdict} with {reference} ({sizes})", is_fault=not agrees)
