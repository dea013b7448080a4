"""What every back end must agree on with the CPU, as checks that can run on a user's device."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.phase import most_shared_vertices
from htaac_gpu.backends.gpu.resident import Residence
from htaac_gpu.backends.routing import accelerator_for, backend_for, open_backend
from htaac_gpu.backends.samples import G81_VERTICES, advanced, started, torus_plan
from htaac_gpu.backends.site import HERE
from htaac_gpu.circuits.gates import simulate
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.polish.landscape import Landscape
from htaac_gpu.polish.replicas import Replicas
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.tables.backends import BACKENDS
from htaac_gpu.training.backend import ENERGY, LOSS_TERMS
from htaac_gpu.training.plan import Plan

TOLERANCE, STEPS_TOLERANCE = 1e-3, 1e-2  # of the largest entry
SMALL, LARGE, LARGEST = 100, G81_VERTICES, 1_000_000  # vertices
ANNEALED, THREADS, EPOCHS = 1024, 16, 4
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


def _annealed(name: str) -> Figures:
    matrix, rng = torus_plan(ANNEALED).structure.matrix, np.random.default_rng(0)
    replicas = Replicas(Landscape(matrix), accelerator_for(open_backend(name), HERE))
    return {"spins": replicas.annealed(np.ones(ANNEALED, np.int8), EPOCHS, rng, Budget())}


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
    if is_full:
        yield from _further_checks(name, circuits)


def _further_checks(name: str, circuits: list[dict[str, Any]]) -> Iterator[Check]:
    for settings in [*circuits, RING | {"optimizer": "amsgrad"}]:
        yield _against_cpu(name, _stepped, SMALL, **settings)
    if TREE in circuits:
        yield _against_cpu(name, _evaluated, LARGEST, **TREE)  # one diagonal over every qubit
    if name == "cuda":
        most = most_shared_vertices(Residence())
        for vertices in most, most + 4:
            yield _against_cpu(name, _stepped, vertices)
        yield _against_cpu(name, _stepped, SMALL, optimizer="ballistic")
        yield Check("the annealer", partial(_annealed, name), partial(_annealed, "cpu"), 0)
        together, alone = (partial(_many, name, TREE, threads) for threads in (THREADS, 1))
        yield Check("trees in shared launches", together, alone, 0, "each alone")
