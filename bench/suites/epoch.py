"""A whole epoch on every back end that is present, and the ring beside other simulators.

The peers compute only the state and the adjoint gradient of one Z, on one thread. lightning.qubit
is called through its device on a ready tape, in single precision, and "its C++ core" means its
private bindings, with none of PennyLane's Python. The epochs are on tori. The tree has its default
settings, and the ring has the paper's.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np

from bench import simulators
from bench.context import (
    CORES,
    Context,
    Rows,
    advance,
    epoch_seconds,
    least_seconds,
    plan_of,
    started,
    torus,
    usable_backends,
)
from bench.results import rounded
from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.circuits.amplitude.backend import AmplitudeBackend
from htaac_gpu.circuits.amplitude.plan import AmplitudePlan

PEERS = {
    "Qulacs": simulators.qulacs_job,
    "lightning.qubit": simulators.lightning_job,
    "Its C++ core": simulators.lightning_core_job,
}
BATCH = 64


def batched_seconds(backend: AmplitudeBackend, plan: AmplitudePlan, epochs: int) -> float:
    """For each run of a batch."""
    count = min(BATCH, backend.concurrent_runs(plan.circuit, plan.loss, 1))
    with ExitStack() as stack, ThreadPoolExecutor(count) as pool:
        runs = [stack.enter_context(closing(started(backend, plan, seed))) for seed in range(count)]
        seconds = least_seconds(
            lambda: list(pool.map(lambda run: advance(run, plan, epochs), runs)), 3
        )
    return seconds / epochs / count


def every_backend(context: Context, sizes: list[int]) -> Rows:
    budget, backends = context.pick(2, 0.02), list(usable_backends())
    for preset in None, "paper":
        for plan in (plan_of(torus(vertices), preset=preset) for vertices in sizes):
            circuit = plan.circuit
            row = {"ms an epoch": f"{circuit.name}, {plan.loss.vertices:,} vertices"}
            for backend in backends:
                if backend.name == "tlq" and (circuit.name == "tree" or circuit.qubits > 12):
                    continue
                with closing(started(backend, plan)) as run:
                    seconds = epoch_seconds(run, plan, budget)
                    row[f"{backend.name} on {backend.device}"] = rounded(1000 * seconds)
                    if backend.name == "cpu" and circuit.name == "tree":  # the ring uses one
                        row[f"cpu, {CORES} threads"] = rounded(
                            1000 * epoch_seconds(run, plan, budget, CORES)
                        )
                if backend.name == "cuda":
                    epochs = max(1, round(budget / 10 / seconds))
                    row[f"cuda, each of {BATCH}"] = rounded(
                        1000 * batched_seconds(backend, plan, epochs)
                    )
                if backend.name == "tlq":
                    plain = least_seconds(simulators.plain_tlq_job(circuit), 3)
                    row["tlq, a Parameter a gate, on the CPU"] = rounded(1000 * plain)
            yield "epoch", row


def run(context: Context) -> Rows:
    sizes = context.pick([800, 20_000], [16])
    for vertices in sizes:
        plan = plan_of(torus(vertices), preset="paper")
        ring = plan.circuit
        ours = epoch_seconds(started(CpuBackend(), plan), plan, context.pick(2, 0.02))
        gates = list(ring.gates(ring.initial_angles(np.random.default_rng(0))))
        repeats = 10 if vertices < 1000 else 2
        peers = {
            name: least_seconds(job(gates, ring.qubits), repeats) for name, job in PEERS.items()
        }
        *public, core = peers.values()
        yield (
            "simulators",
            {
                "ms an epoch": f"{ring.qubits} qubits, {ring.repetitions} repetitions",
                **{
                    name: rounded(1000 * seconds)
                    for name, seconds in ({"Ours": ours} | peers).items()
                },
                "Speed-up": round(min(public) / ours),
                "Over the core": round(core / ours),
            },
        )
    yield from every_backend(context, sizes)
