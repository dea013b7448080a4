"""The elementary gates of the circuits."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.walsh import walsh_transform


class Gate(NamedTuple):
    """Named as in OpenQASM, with any control first. The circuits use only ry, h, cx and cz."""

    name: Literal["ry", "cx", "cz", "h", "s", "sdg", "p", "crz"]
    qubits: tuple[int, ...]
    angle: float = 0.0


def multiplexed_ry(qubit: int, angles: Array) -> Iterator[Gate]:
    """Turns the qubit by angle j when the qubits before it read j.

    It takes an RY and a CNOT for each angle. The CNOTs' controls follow a Gray code.
    """
    turns = walsh_transform(angles) / len(angles)
    codes = [step ^ (step >> 1) for step in range(len(angles))]
    for code, following in zip(codes, [*codes[1:], 0], strict=True):
        yield Gate("ry", (qubit,), float(turns[code]))
        if qubit:
            yield Gate("cx", (qubit - (code ^ following).bit_length(), qubit))


def apply_gate(state: Array, gate: Gate) -> Array:
    """`state` has one axis a qubit, and the gate is one of the circuits' own."""
    front = range(len(gate.qubits))
    moved = np.moveaxis(state, gate.qubits, front).copy()
    if gate.name == "ry":
        cos, sin = np.cos(gate.angle / 2), np.sin(gate.angle / 2)
        moved = np.stack([cos * moved[0] - sin * moved[1], sin * moved[0] + cos * moved[1]])
    elif gate.name == "h":
        moved = np.stack([moved[0] + moved[1], moved[0] - moved[1]]) / np.sqrt(2)
    elif gate.name == "cx":
        moved[1] = moved[1, ::-1]
    else:
        moved[1, 1] *= -1
    return np.moveaxis(moved, front, gate.qubits)


def simulate(gates: Iterable[Gate], qubits: int) -> Array:
    """The state, gate by gate in float64: slow and plain, to check the fast kernels against."""
    state = np.zeros((2,) * qubits)
    state.flat[0] = 1
    for gate in gates:
        state = apply_gate(state, gate)
    return state.ravel()
