"""One whole epoch of the ring, beside state and adjoint gradient in two other simulators.

Everything runs on one thread. The peers are given the simplest observable, one Z.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["QULACS_NUM_THREADS"] = "1"

from collections.abc import Callable
from time import perf_counter

import numpy as np
from common import parser, print_machine, print_table

from htaac_gpu import MaxCut, Solver
from htaac_gpu.circuits import Gate, Ring
from htaac_gpu.generate import generate

Job = Callable[[], object]


def least_seconds(job: Job, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = perf_counter()
        job()
        times.append(perf_counter() - start)
    return min(times)


def qulacs_job(gates: list[Gate], qubits: int) -> Job:
    import qulacs

    circuit = qulacs.ParametricQuantumCircuit(qubits)
    for gate in gates:
        if gate.name == "ry":
            circuit.add_parametric_RY_gate(*gate.qubits, -gate.angle)
        else:
            (circuit.add_CNOT_gate if gate.name == "cx" else circuit.add_CZ_gate)(*gate.qubits)
    observable = qulacs.Observable(qubits)
    observable.add_operator(1.0, "Z 0")
    return lambda: circuit.backprop(observable)


def lightning_job(gates: list[Gate], qubits: int) -> Job:
    """The device's own adjoint call on a tape built beforehand: no QNode and no autograd."""
    import pennylane as qml

    kinds = {"cx": qml.CNOT, "cz": qml.CZ}
    operations = [
        qml.RY(gate.angle, gate.qubits) if gate.name == "ry" else kinds[gate.name](gate.qubits)
        for gate in gates
    ]
    tape = qml.tape.QuantumScript(operations, [qml.expval(qml.Z(0))])
    device = qml.device("lightning.qubit", wires=qubits, c_dtype=np.complex64)
    config = qml.devices.ExecutionConfig(gradient_method="adjoint")
    config = device.setup_execution_config(config)
    return lambda: device.execute_and_compute_derivatives(tape, config)


def lightning_core_job(gates: list[Gate], qubits: int) -> Job:
    """Lightning's private C++ bindings, which leave out all of PennyLane's Python."""
    from pennylane_lightning import lightning_qubit_ops as core

    names = [{"ry": "RY", "cx": "CNOT", "cz": "CZ"}[gate.name] for gate in gates]
    angles = [[gate.angle] if gate.name == "ry" else [] for gate in gates]
    wires = [list(gate.qubits) for gate in gates]
    nothing = [[] for _ in gates]
    no_matrices = [np.empty(0, np.complex64) for _ in gates]
    tape = core.algorithms.create_ops_listC64(
        names, angles, wires, [False] * len(gates), no_matrices, nothing, nothing
    )
    observables = [core.observables.NamedObsC64("PauliZ", [0])]
    trainable = list(range(names.count("RY")))

    def job() -> object:
        state = core.StateVectorC64(qubits)
        for name, on, by in zip(names, wires, angles, strict=True):
            getattr(state, name)(on, False, by)
        return core.algorithms.AdjointJacobianC64()(state, observables, tape, trainable)

    return job


def compare(vertices: int, entangler: str, epochs: int, repeats: int) -> tuple[object, ...]:
    problem = MaxCut(generate("torus", vertices))
    solver = Solver(
        preset="paper", entangler=entangler, epochs=epochs, threads=1, backend="cpu", progress=False
    )
    results = [solver.solve(problem) for _ in range(3)]
    ours = min(result.seconds["train"] for result in results) / epochs
    ring = Ring(results[0].qubits, results[0].settings["repetitions"], entangler)
    gates = list(ring.gates(ring.initial_angles(np.random.default_rng(0))))
    peers = [
        least_seconds(make(gates, ring.qubits), repeats)
        for make in (qulacs_job, lightning_job, lightning_core_job)
    ]
    times = (f"{1000 * seconds:,.{2 if seconds < 0.01 else 0}f}" for seconds in (ours, *peers))
    return (
        ring.qubits,
        ring.repetitions,
        entangler,
        *times,
        f"{min(peers[:2]) / ours:.0f}",
        f"{peers[2] / ours:.0f}",
    )


def main() -> None:
    parser(__doc__, needs_data=False).parse_args()
    print_machine()
    sizes = (800, 300, 10), (20_000, 10, 2)
    print_table(
        (
            "Qubits",
            "Repetitions",
            "Gate",
            "Ours, ms",
            "Qulacs, ms",
            "lightning.qubit, ms",
            "Its C++ core, ms",
            "Speed-up",
            "Over the core",
        ),
        (compare(size, gate, *counts) for size, *counts in sizes for gate in ("cnot", "cz")),
    )


if __name__ == "__main__":
    main()
