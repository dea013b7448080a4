"""A Hadamard on each vertex qubit, then one RY on an ancilla, multiplexed by the vertex."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from htaac_gpu.circuits.gates import Gate, multiplexed_ry
from htaac_gpu.numerics.arrays import Array


@dataclass(frozen=True)
class Phase:
    """Angle i is 2 t_i, so vertex i holds (cos t_i, sin t_i), and every population is equal."""

    name: ClassVar[str] = "phase"
    vertex_qubits: int

    @property
    def qubits(self) -> int:
        return self.vertex_qubits + 1

    @property
    def parameters(self) -> int:
        return 1 << self.vertex_qubits

    def initial_angles(self, rng: np.random.Generator) -> Array:
        return rng.uniform(0, 4 * np.pi, self.parameters)

    def gates(self, angles: Array) -> Iterator[Gate]:
        yield from (Gate("h", (qubit,)) for qubit in range(self.vertex_qubits))
        yield from multiplexed_ry(self.vertex_qubits, angles)

    def state(self, angles: Array) -> Array:
        pairs = np.column_stack([np.cos(angles / 2), np.sin(angles / 2)])
        return np.asarray(pairs.ravel() / np.sqrt(self.parameters))
