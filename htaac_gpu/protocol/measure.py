"""What a device can be asked, and a simulated one. Only sampled outcomes ever leave it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from htaac_gpu.circuits.amplitude import Circuit, Tree
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.circuits.amplitude.tree import angles_of_state
from htaac_gpu.circuits.gates import Gate, apply_gate
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.budget import Budget

UPDATES_AT_ONCE = 1 << 24  # of amplitudes, between two looks at the budget
TREE_PASSES = 64  # what a shifted tree costs, in passes over its state


class Experiment(NamedTuple):
    """A circuit to run after the state's own.

    A test gives the mean of Z on its qubit. The other two give each outcome's frequency: `flip`
    for the basis that pairs vertex i with i xor `mask`, and `sum` for one in which outcome 0 is
    the even mix of the vertices. With no padding, that has an H on each of their qubits.
    """

    kind: Literal["objective", "balance", "weight_sum", "flip", "sum"]
    mask: int = 0

    @property
    def is_test(self) -> bool:
        return self.kind not in ("flip", "sum")


OBJECTIVE, BALANCE, WEIGHT_SUM = (
    Experiment("objective"),
    Experiment("balance"),
    Experiment("weight_sum"),
)
Z_BASIS, SUM = Experiment("flip"), Experiment("sum")
Request = tuple[Experiment, Array]  # with a row of angles for each time that it is to run


class Device(Protocol):
    shots: int

    @property
    def angles_at_once(self) -> int:
        """How many angles' shifts one job may hold."""

    def run(
        self, requests: Sequence[Request], rng: np.random.Generator, budget: Budget
    ) -> list[Array]:
        """One job. Each answer has a row for each row of angles."""


def basis_gates(experiment: Experiment, vertex_qubits: int, vertices: int) -> list[Gate]:
    if experiment.kind == "flip":
        pivot, *others = [
            q for q in range(vertex_qubits) if experiment.mask >> (vertex_qubits - 1 - q) & 1
        ] or [-1]
        return [*(Gate("cx", (pivot, other)) for other in others), Gate("h", (pivot,))] * (
            pivot >= 0
        )
    if vertices == 1 << vertex_qubits:
        return [Gate("h", (qubit,)) for qubit in range(vertex_qubits)]
    even = angles_of_state(1.0 * (np.arange(1 << vertex_qubits) < vertices))
    return [
        gate._replace(angle=-gate.angle) for gate in Tree(vertex_qubits, 0, vertices).gates(even)
    ][::-1]


class Simulator:
    """It has no noise but that of sampling, and its tests apply the exact exponential."""

    def __init__(self, circuit: Circuit, loss: Loss, shots: int) -> None:
        self._circuit, self._loss, self.shots = circuit, loss, shots

    @property
    def angles_at_once(self) -> int:
        passes = TREE_PASSES if isinstance(self._circuit, Tree) else self._circuit.parameters
        return max((UPDATES_AT_ONCE >> self._circuit.qubits) // passes, 1)

    def run(
        self, requests: Sequence[Request], rng: np.random.Generator, budget: Budget
    ) -> list[Array]:
        every = {id(angles): angles for _, angles in requests}
        states = {key: self._circuit.states(angles) for key, angles in every.items()}
        return [
            self._sampled(experiment, states[id(angles)], rng) for experiment, angles in requests
        ]

    def _sampled(self, experiment: Experiment, states: Array, rng: np.random.Generator) -> Array:
        loss, count = self._loss, len(states)
        if not experiment.is_test:
            turned = states.T.reshape(*(2,) * self._circuit.qubits, count)
            for gate in basis_gates(experiment, loss.vertex_qubits, loss.vertices):
                turned = apply_gate(turned, gate)
            chances = np.square(turned).reshape(-1, count).T
            return np.asarray(
                rng.multinomial(self.shots, chances / chances.sum(axis=1, keepdims=True))
                / self.shots
            )
        rows = states.reshape(count, -1, 1 << loss.ancillas)
        if experiment == BALANCE:
            means = np.einsum("kir,i->k", rows**2, loss.balance)
        elif experiment == WEIGHT_SUM:
            means = np.full(count, loss.apply(np.ones(rows.shape[1])).mean())
        else:
            columns = rows.transpose(1, 0, 2).reshape(rows.shape[1], -1)
            means = (columns * loss.apply(columns)).sum(axis=0).reshape(count, -1).sum(axis=1)
        return np.asarray(
            2 * rng.binomial(self.shots, np.clip((1 + means) / 2, 0, 1)) / self.shots - 1
        )
