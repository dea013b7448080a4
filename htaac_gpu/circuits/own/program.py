"""A circuit as a list of rotations about X, Y or Z, and of fixed gates on one qubit.

A fixed gate may have a control. Qubit k is bit k of an index, as in Qiskit.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.native import kernels

X, Y, Z = range(3)
NONE = -1  # for a control or an axis
PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True)
class Angle:
    """It is a constant, plus multiples of some parameters, plus any further function of them."""

    constant: float = 0.0
    multiples: dict[int, float] = field(default_factory=dict)
    rest: Callable[[Array], tuple[float, dict[int, float]]] | None = None  # with its derivatives


class Builder:
    def __init__(self) -> None:
        self.gates: list[tuple[int, int, int]] = []  # the target, the control and the axis
        self.matrices: list[Array] = []
        self.angles: list[Angle] = []

    def fix(self, matrix: Array, target: int, control: int = NONE) -> None:
        self.gates.append((target, control, NONE))
        self.matrices.append(matrix)
        self.angles.append(Angle())

    def rotate(self, axis: int, target: int, angle: Angle) -> None:
        self.gates.append((target, NONE, axis))
        self.matrices.append(-1j * PAULIS[axis])
        self.angles.append(angle)


class Program:
    """Its angles are those of its gates, and then its global phase."""

    def __init__(self, built: Builder, phase: Angle, qubits: int, parameters: int) -> None:
        self.qubits = qubits
        self.parameters = parameters
        self.gates = np.array(built.gates, np.int32).reshape(-1, 3)
        self._matrices = np.array(built.matrices, complex).reshape(-1, 2, 2)
        self.is_real = phase == Angle() and not self._matrices.imag.any()
        angles = [*built.angles, phase]
        self._constants = np.array([angle.constant for angle in angles])
        self._multiples = self._table({k: own.multiples for k, own in enumerate(angles)})
        self._rest = {place: own.rest for place, own in enumerate(angles) if own.rest}

    def _table(self, rows: dict[int, dict[int, float]]) -> Csr:
        entries = [(k, *item) for k, row in rows.items() for item in row.items()]
        places, columns, values = np.array(entries).reshape(-1, 3).T
        shape = len(self._constants), self.parameters
        return sparse.csr_array((values, (places.astype(int), columns.astype(int))), shape)

    def turns(self, parameters: Array) -> tuple[Array, Csr]:
        """Returns its angles, and their derivatives in the parameters."""
        values = self._constants + self._multiples @ parameters
        if not self._rest:
            return values, self._multiples
        derivatives = {}
        for place, function in self._rest.items():
            value, derivatives[place] = function(parameters)
            values[place] += value
        return values, self._multiples + self._table(derivatives)

    def matrices(self, angles: Array) -> Array:
        half = angles[:-1, None, None] / 2
        turned = np.cos(half) * np.eye(2) + np.sin(half) * self._matrices
        return np.where(self.gates[:, 2, None, None] == NONE, self._matrices, turned)


class CpuSimulator:
    def __init__(self, program: Program) -> None:
        self._program = program

    def state(self, matrices: Array) -> Array:
        state = np.zeros(1 << self._program.qubits, complex)
        state[0] = 1
        kernels.apply_gates(self._program.gates, matrices, state)
        return state

    def slopes(self, matrices: Array, state: Array, pull: Array) -> Array:
        return kernels.undo_gates(self._program.gates, matrices, state.copy(), pull.copy())


def ring_program(ring: Ring) -> Program:
    built = Builder()
    for gate in ring.gates(np.arange(ring.parameters)):
        *control, target = (ring.qubits - 1 - qubit for qubit in gate.qubits)
        if control:
            built.fix(PAULIS[X if gate.name == "cx" else Z], target, *control)
        else:
            built.rotate(Y, target, Angle(multiples={int(gate.angle): 1}))
    return Program(built, Angle(), ring.qubits, ring.parameters)
