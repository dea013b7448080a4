"""State and gradient of a ring in other simulators. Each gets the simplest observable, one Z."""

from collections.abc import Callable

import numpy as np

from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.circuits.gates import Gate

Job = Callable[[], object]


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


def plain_tlq_job(ring: Ring) -> Job:
    """TensorLy-Quantum's own modules, with one Parameter a gate, contracted into a dense state."""
    import tlquantum as tlq
    import torch

    size, half = ring.qubits, ring.qubits // 2
    entanglers = [tlq.BinaryGatesUnitary(size, half, tlq.cnot(), parity) for parity in (0, 1)]
    rotations = [tlq.UnaryGatesUnitary(size, half) for _ in range(ring.layers)]

    def job() -> None:
        state = torch.zeros(1 << half, 1 << half)
        state[0, 0] = 1
        for layer, rotation in enumerate(rotations):
            for first, second in rotation(), entanglers[layer % 2]():
                state = torch.einsum(
                    "aikb,bjka->ij", torch.einsum("aimb,mk->aikb", first, state), second
                )
        state[: len(state) // 2].square().sum().backward()

    return job
