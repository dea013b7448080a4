"""Each GPU back end beside the same machine's CPU, with all of its cores.

An epoch is one run's, on a torus and one thread. A solve has each back end's default circuit, and
the device has already started. The one with a bound is of a king's graph, which suits regions.
 A batch is measured as `htaac profile` does it, with its start-up.
TensorLy-Quantum is meant for small graphs, so it and the CPU both get a short run of a small ring.
"""

import math
from collections.abc import Iterator
from statistics import fmean
from time import perf_counter
from typing import Any

import numpy as np

from bench.acceptance.record import with_cpu_beside
from bench.context import Context, Rows, usable_backends
from bench.results import Row, rounded
from bench.suites.glasses import king
from htaac_gpu import MaxCut, Solver
from htaac_gpu.backends.doctor import TIMED
from htaac_gpu.backends.routing import backend_for
from htaac_gpu.backends.samples import seconds_an_epoch, torus_plan
from htaac_gpu.formats.generate import generate
from htaac_gpu.profiling.measurement import Measurement
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import BACKENDS

SMALL_RING = {"ansatz": "ring", "repetitions": 10, "epochs": 10, "restarts": 1}


def rows_of(backend: str, context: Context) -> Iterator[Row]:
    """The quick cases come first, so that a time limit costs the least."""
    kind = BACKENDS[backend]
    large, dense, small = context.pick((20_000, 5000, 256), (36, 16, 16))
    usual = context.pick({}, {"epochs": 3, "restarts": 1})
    groups = [] if kind.uses_torch else [(large, dense, kind.circuits, usual, "")]
    if kind.uses_torch or not kind.wants_gpu:
        groups.append((small, small, ("ring",), SMALL_RING, ", a short ring"))
    for vertices, clique, circuits, settings, remark in groups:
        for circuit in circuits:
            plan = torus_plan(vertices, **TIMED[circuit])
            seconds = seconds_an_epoch(backend_for(backend, plan), plan, 1, context.pick(0.3, 0))
            yield _row(f"an epoch of the {circuit}, {vertices:,} vertices", backend, seconds)
        settings = settings | {"backend": backend, "seed": 0}
        yield _solve(
            f"a solve, {vertices:,} vertices{remark}", generate("random", vertices), settings
        )
        yield _solve(f"a dense solve, {clique:,} vertices{remark}", _clique(clique), settings)
        if not remark:
            lattice = king(math.isqrt(vertices))
            case = f"a solve with a bound, {len(lattice):,} vertices"
            yield _solve(case, lattice, settings | {"bound": True})
        count = context.pick(64, 2)
        names = [str(context.generated("random", vertices, seed)) for seed in range(count)]
        yield _batch(f"a batch of {count}, {vertices:,} vertices{remark}", names, settings)


def _row(case: str, backend: str, seconds: float, cut: float | None = None) -> Row:
    return {"Case": case, "Back end": backend, "Seconds": rounded(seconds), "Cut": cut}


def _clique(vertices: int) -> np.ndarray:
    upper = np.triu(np.random.default_rng(0).choice([-1, 1], (vertices, vertices)), 1)
    return upper + upper.T


def _solve(case: str, graph: Any, settings: dict[str, Any]) -> Row:
    problem = MaxCut(graph)
    start = perf_counter()
    result = Solver(**settings).solve(problem)
    return _row(case, settings["backend"], perf_counter() - start, result.value)


def _batch(case: str, names: list[str], settings: dict[str, Any]) -> Row:
    batch = Measurement(inputs=names, settings=Settings(**settings)).run()
    if batch.errors:
        raise RuntimeError(next(iter(batch.errors.values())))
    cut = round(fmean(result["value"] for result in batch.results.values()), 1)
    return _row(case, settings["backend"], batch.seconds, cut)


def run(context: Context) -> Rows:
    on_devices = [own.name for own in usable_backends() if not own.device.startswith("cpu")]
    names = ["cpu", *on_devices] if on_devices else []
    rows = [row for name in names for row in rows_of(name, context)]
    return (("gpu", row) for row in with_cpu_beside(rows))
