"""The paper's circuit: layers of RY gates between even and odd entanglers on a ring."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from htaac_gpu.arrays import Array
from htaac_gpu.circuits.gates import Gate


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
