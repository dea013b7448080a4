"""What every back end must agree on with the CPU, as checks that can run on a user's device."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.backends.gpu import signs
from htaac_gpu.backends.gpu.chains import EagerAnnealer
from htaac_gpu.backends.gpu.epochs import Request
from htaac_gpu.backends.gpu.own_gates import LibrarySimulator
from htaac_gpu.backends.gpu.regions import RegionSite
from htaac_gpu.backends.gpu.resident import Residence
from htaac_gpu.backends.routing import backend_for, open_backend
from htaac_gpu.backends.samples import (
    DENSE_VERTICES,
    G81_VERTICES,
    REGION_SAMPLE,
    advanced,
    annealed,
    contracted_regions,
    dense_plan,
    hub_plan,
    own_gates_figures,
    started,
    string_figures,
    torus_plan,
)
from htaac_gpu.circuits.gates import simulate
from htaac_gpu.circuits.own.program import CpuSimulator
from htaac_gpu.errors import SolveError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.tables.backends import BACKENDS
from htaac_gpu.training.backend import ENERGY, LOSS_TERMS
from htaac_gpu.training.plan import Plan

TOLERANCE, STEPS_TOLERANCE = 1e-3, 1e-2  # of the largest entry
SMALL, LARGE, LARGEST = 100, G81_VERTICES, 1_000_000  # vertices
STRING_QUBITS = 11  # which take two tiles
THREADS = 16
EPOCHS = 4
RING: dict[str, Any] = {"preset": "paper", "repetitions": 1}
TREE: dict[str, Any] = {"ansatz": "tree"}
Figures = dict[str, Array]


class Check(NamedTuple):
    case: str
    found: Callable[[], Figures]
    expected: Callable[[], Figures]
    tolerance: float
    reference: str = "the cpu"


def _evaluated(name: str, plan: Plan) -> Figures:
    with started(backend_for(name, plan), plan) as run:
        record, gradient = run.evaluate(plan.controls(np.ones(1))[0])
        return {"state": run.state(), "loss": record[: len(LOSS_TERMS)], "gradient": gradient}


def _by_gates(plan: Any) -> Figures:
    with started(backend_for("cpu", plan), plan) as run:
        return {"state": simulate(plan.circuit.gates(run.angles()), plan.circuit.qubits)}


def _stepped(name: str, plan: Plan) -> Figures:
    with started(backend_for(name, plan), plan) as run:
        records = advanced(run, plan, EPOCHS)
        figures = {"loss": records[:, : len(LOSS_TERMS)]}
        if plan.settings.optimizer == "sign":
            figures |= {
                "energy": records[:, ENERGY],
                "angles": run.angles(),
                "cut": run.best_spins(),
            }
        return figures


def _group(name: str, plan: Any, count: int) -> Figures:
    """The losses of runs that differ in their angles. A GPU takes them all in one batch."""
    backend = backend_for(name, plan)
    controls = plan.controls(np.arange(1, EPOCHS + 1) / EPOCHS)
    with ExitStack() as stack:
        runs = [stack.enter_context(started(backend, plan, seed)) for seed in range(count)]
        if name == "cpu":
            records = [advanced(run, plan, EPOCHS) for run in runs]
        else:
            records = runs[0].run_batch([Request(run.memory, controls) for run in runs])
    return {"loss": np.array(records)[:, :, : len(LOSS_TERMS)]}


def _largest_group(name: str, vertices: int, settings: dict[str, Any]) -> Check:
    plan = torus_plan(vertices, **settings)
    case = f"{plan.circuit.name}, {plan.circuit.qubits} qubits"
    try:
        count = open_backend(name).largest_group(plan.circuit, plan.loss)
    except SolveError:
        count = 1  # whose check will fail, and say why
    found, expected = (partial(_group, each, plan, count) for each in (name, "cpu"))
    return Check(f"{case}, {count} runs in each call", found, expected, STEPS_TOLERANCE)


def _annealing(vertices: int) -> Check:
    plan = hub_plan(vertices)
    found = partial(annealed, plan, EPOCHS, EagerAnnealer(Residence()))
    return Check(
        f"the anneal, {vertices:,} vertices", found, partial(annealed, plan, EPOCHS, None), 0
    )


def _regions(vertices: int, width: int) -> Check:
    on_cpu = partial(contracted_regions, vertices, width)
    case = f"a bound's regions of width {width}, {vertices:,} vertices"
    return Check(case, lambda: on_cpu(RegionSite()), on_cpu, TOLERANCE)


def _dense_states(name: str, vertices: int, count: int) -> Figures:
    """Steps several runs on threads of their own, which a GPU joins in one product."""
    plan = dense_plan(vertices, noise=0.1)
    backend = backend_for(name, plan)

    def stepped(seed: int) -> Array:
        with started(backend, plan, seed) as run:
            advanced(run, plan, EPOCHS + seed % 2)
            return np.asarray(run.snapshot()["state"])

    with ThreadPoolExecutor(count) as pool:
        return {"state": np.array(list(pool.map(stepped, range(count))))}


def _dense(name: str, vertices: int, count: int) -> Check:
    found, expected = (partial(_dense_states, each, vertices, count) for each in (name, "cpu"))
    return Check(f"phase, {vertices:,} variables, dense steps of {count} runs", found, expected, 0)


def _many(name: str, settings: dict[str, Any], threads: int) -> Figures:
    plans = [torus_plan(SMALL + 4 * (k % 4), **settings) for k in range(THREADS)]
    with ThreadPoolExecutor(threads) as pool:
        found = pool.map(partial(_stepped, name), plans)
        return {"loss": np.array([figures["loss"] for figures in found])}


def _against_cpu(
    name: str, measure: Callable[[str, Plan], Figures], vertices: int, **settings: Any
) -> Check:
    plan = torus_plan(vertices, **settings)
    case, tolerance = f"{plan.circuit.name}, {plan.circuit.qubits} qubits", TOLERANCE
    if measure is _stepped:
        case += f", {plan.settings.optimizer} steps"
        tolerance = 0 if plan.settings.optimizer == "sign" else STEPS_TOLERANCE
    return Check(case, partial(measure, name, plan), partial(measure, "cpu", plan), tolerance)


def cold_start(name: str) -> Check:
    """It tests most if nothing has yet used the GPU."""
    found, expected = partial(_many, name, {}, THREADS), partial(_many, "cpu", {}, 1)
    return Check(f"{THREADS} threads starting together, in shared launches", found, expected, 0)


def checks(name: str, *, is_full: bool) -> Iterator[Check]:
    """The larger cases pass every size at which a kernel changes its strategy."""
    kind = BACKENDS[name]
    circuits = [RING, TREE] if "tree" in kind.circuits else [RING]
    if name == "cpu":
        for plan in (torus_plan(SMALL, **settings) for settings in circuits):
            case = f"{plan.circuit.name}, {plan.circuit.qubits} qubits"
            found, expected = partial(_evaluated, name, plan), partial(_by_gates, plan)
            yield Check(case, found, expected, TOLERANCE, "a gate-by-gate simulation")
        return
    for vertices in [SMALL] if kind.uses_torch else [SMALL, LARGE]:
        for settings in circuits:
            yield _against_cpu(name, _evaluated, vertices, **settings)
    if "phase" in kind.circuits:
        yield _against_cpu(name, _stepped, SMALL)
        yield _dense(name, DENSE_VERTICES, 2)
    if kind.anneals:
        yield _annealing(SMALL)
        yield _regions(*REGION_SAMPLE)
    if name == "cuda":
        for precision in np.float32, np.float64:
            figures = partial(string_figures, STRING_QUBITS, precision)
            found, expected = (partial(figures, is_on_device=own) for own in (True, False))
            yield Check(
                f"z-strings of a torch state, in {precision.__name__}", found, expected, TOLERANCE
            )
    if name == "custatevec":
        found, expected = (
            partial(own_gates_figures, own) for own in (LibrarySimulator, CpuSimulator)
        )
        yield Check("the gates of a Qiskit circuit", found, expected, TOLERANCE)
        yield from (_largest_group(name, LARGE if is_full else SMALL, each) for each in circuits)
    if is_full:
        yield from _further_checks(name, circuits)


def _further_checks(name: str, circuits: list[dict[str, Any]]) -> Iterator[Check]:
    for settings in [*circuits, RING | {"optimizer": "amsgrad"}]:
        yield _against_cpu(name, _stepped, SMALL, **settings)
    if TREE in circuits:
        yield _against_cpu(name, _evaluated, LARGEST, **TREE)  # one diagonal over every qubit
    if name == "cuda":
        shared = Residence().shared_memory
        sizes = {signs.most_vertices(lanes, shared) for lanes in signs.SHARED_KERNELS}
        for vertices in *sorted(sizes), max(sizes) + 1:
            found, expected = (
                partial(_stepped, each, hub_plan(vertices)) for each in (name, "cpu")
            )
            yield Check(f"phase, {vertices:,} vertices with a hub, sign steps", found, expected, 0)
        yield _against_cpu(name, _stepped, SMALL, optimizer="ballistic")
        yield _dense(name, 2 * DENSE_VERTICES, 11)
        yield _annealing(shared // 4)  # whose fields are in global memory
        yield _regions(4 * SMALL, 13)  # some of whose tables are too
        together, alone = (partial(_many, name, TREE, threads) for threads in (THREADS, 1))
        yield Check("trees in shared launches", together, alone, 0, "each alone")
