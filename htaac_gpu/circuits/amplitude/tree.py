"""One multiplexed RY for each qubit, controlled by all earlier qubits."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from htaac_gpu.circuits.gates import Gate, multiplexed_ry
from htaac_gpu.numerics.arrays import Array

METRIC_DAMPING = 0.05
ROUNDING = 1e-6  # of a whole turn, in single precision


@dataclass(frozen=True)
class Tree:
    """Angle 2^k - 1 + j turns qubit k when the qubits before it read j.

    The first angles spread the state evenly over the first `support` vertex states. The others
    start empty, have no gradient, and so stay empty.
    """

    name: ClassVar[str] = "tree"
    vertex_qubits: int
    ancillas: int
    support: int
    is_fine: bool = False  # every column matters, so deep nodes must not be slowed

    @property
    def qubits(self) -> int:
        return self.vertex_qubits + self.ancillas

    @property
    def parameters(self) -> int:
        return (1 << self.qubits) - 1

    @property
    def damping(self) -> list[float]:
        """Added, level by level, to the probability that divides a node's gradient."""
        damping = METRIC_DAMPING * (0.5 if self.is_fine else 2 ** max(self.ancillas - 2, 0))
        return [damping / min(self.support, 1 << level) for level in range(self.qubits)]

    def initial_angles(self, rng: np.random.Generator) -> Array:
        rank = 1 << self.ancillas
        amplitudes = np.zeros((1 << self.vertex_qubits, rank), dtype=np.float32)
        rows = amplitudes[: self.support]
        rng.standard_normal(dtype=np.float32, out=rows)
        rows[rows == 0] = 1
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return angles_of_state(amplitudes.ravel())

    def fills_padding(self, angles: Array) -> bool:
        """Says whether these angles give any population to the states past the support."""
        last = (1 << self.vertex_qubits) + self.support - 1  # its node's number
        forks = [(last >> k + 1) - 1 for k in range(self.vertex_qubits) if not last >> k & 1]
        return bool((np.abs(np.sin(angles[forks] / 2)) > ROUNDING).any())

    def gates(self, angles: Array) -> Iterator[Gate]:
        for level in range(self.qubits):
            yield from multiplexed_ry(level, angles[(1 << level) - 1 : (2 << level) - 1])

    def gate_moves(self, gates: Array) -> Array:
        """How the angles change when one of these RY gates turns by 1: a whole level moves."""
        nodes, turned = np.arange(1, self.parameters + 1), gates[:, None] + 1
        in_level = (nodes ^ turned) < (nodes & turned)  # they share their top bit
        return in_level * (2.0 * (np.bitwise_count(nodes & turned) % 2) - 1)

    def states(self, angles: Array) -> Array:
        """A state for each row of angles, in float64."""
        states = np.ones((len(angles), 1))
        while (width := states.shape[1]) <= self.parameters:
            half = angles[:, width - 1 : 2 * width - 1] / 2
            states = np.stack([states * np.cos(half), states * np.sin(half)], axis=2).reshape(
                len(angles), -1
            )
        return states

    def metric(self, probabilities: Array) -> Array:
        """The damped chance of reaching each node, from those of the basis states."""
        levels = enumerate(self.damping)
        return np.concatenate(
            [probabilities.reshape(1 << k, -1).sum(axis=1) + d for k, d in levels]
        )


def angles_of_state(amplitudes: Array) -> Array:
    """The angles that prepare a real state, up to its norm."""
    levels = []
    while len(amplitudes) > 1:
        left, right = amplitudes[::2], amplitudes[1::2]
        levels.append(2 * np.arctan2(right, left))
        amplitudes = np.hypot(left, right)
    return np.concatenate(levels[::-1])
