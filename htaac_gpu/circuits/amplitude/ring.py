"""The paper's circuit: layers of RY gates between even and odd entanglers on a ring."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from htaac_gpu.circuits.gates import Gate
from htaac_gpu.numerics.arrays import Array


@dataclass(frozen=True)
class Ring:
    """Angles are ordered by layer, then by qubit."""

    name: ClassVar[str] = "ring"
    qubits: int
    repetitions: int
    entangler: str = "cnot"

    @property
    def layers(self) -> int:
        return 2 * self.repetitions

    @property
    def parameters(self) -> int:
        return self.layers * self.qubits

    def pairs(self, layer: int) -> list[tuple[int, int]]:
        """(control, target) of the entanglers after a layer. They commute."""
        last = self.qubits - 1
        pairs = [(qubit, qubit + 1) for qubit in range(layer % 2, last, 2)]
        if last > 0 and layer % 2 == last % 2:
            pairs.append((last, 0) if layer % 2 else (0, last))
        return pairs

    def initial_angles(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal(self.parameters).astype(np.float32)

    def cz_shifts(self) -> Array:
        """What to add to each layer's angles, and to one closing layer, to use CZ gates alone.

        A CNOT is a CZ between RY(-pi/2) and RY(pi/2) on its target.
        """
        shifts = np.zeros((self.layers + 1, self.qubits))
        if self.entangler == "cnot":
            for parity in 0, 1:
                targets = [target for _, target in self.pairs(parity)]
                shifts[parity : self.layers : 2, targets] -= np.pi / 2
                shifts[parity + 1 :: 2, targets] += np.pi / 2
        return shifts

    def gates(self, angles: Array) -> Iterator[Gate]:
        for layer, row in enumerate(angles.reshape(self.layers, self.qubits)):
            for qubit, angle in enumerate(row):
                yield Gate("ry", (qubit,), float(angle))
            for pair in self.pairs(layer):
                yield Gate("cx" if self.entangler == "cnot" else "cz", pair)

    def gate_moves(self, gates: Array) -> Array:
        """How the angles change when one of these RY gates turns by 1."""
        return (gates[:, None] == np.arange(self.parameters)).astype(np.float64)

    def states(self, angles: Array) -> Array:
        """A state for each row of angles, in float64."""
        count, indices = len(angles), np.arange(1 << self.qubits)
        closed = np.pad(angles, ((0, 0), (0, self.qubits))).reshape(count, -1, self.qubits)
        halves = (closed + self.cz_shifts())[..., None, None] / 2
        cos, sin = np.cos(halves), np.sin(halves)
        ones = [indices >> (self.qubits - 1 - qubit) & 1 for qubit in range(self.qubits)]
        signs = [(-1) ** sum(ones[a] & ones[b] for a, b in self.pairs(parity)) for parity in (0, 1)]
        states = np.tile(indices == 0, (count, 1)).astype(np.float64)
        for layer in range(self.layers + 1):
            for qubit in range(self.qubits):
                zero, one = states.reshape(count, 1 << qubit, 2, -1).transpose(2, 0, 1, 3)
                c, s = cos[:, layer, qubit], sin[:, layer, qubit]
                zero[...], one[...] = c * zero - s * one, s * zero + c * one
            states *= signs[layer % 2] if layer < self.layers else 1
        return states
