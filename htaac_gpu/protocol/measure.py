"""A simulated device. Only sampled outcomes leave it, never amplitudes."""

from dataclasses import dataclass

import numpy as np

from htaac_gpu.circuits import Circuit
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.training.loss import Loss


@dataclass(frozen=True)
class Readings:
    """Means over the shots, with a first axis over the settings of the angles."""

    objective: Array
    balance: Array
    frequencies: Array  # of each vertex state and ancilla state


@dataclass
class Sampler:
    circuit: Circuit
    loss: Loss
    shots: int
    rng: np.random.Generator

    def _states(self, angles: Array) -> Array:
        return self.circuit.states(angles).reshape(len(angles), -1, 1 << self.loss.ancillas)

    def _test(self, expectation: Array) -> Array:
        """The mean of Z on a Hadamard test's qubit."""
        zeros = self.rng.binomial(self.shots, np.clip((1 + expectation) / 2, 0, 1))
        return 2 * zeros / self.shots - 1

    def _frequencies(self, states: Array) -> Array:
        weights = np.square(states).reshape(len(states), -1)
        counts = self.rng.multinomial(self.shots, weights / weights.sum(axis=1, keepdims=True))
        return counts.reshape(states.shape) / self.shots

    def read(self, angles: Array) -> Readings:
        """For each row of angles: both Hadamard tests, and the z basis."""
        states = self._states(angles)
        columns = states.transpose(1, 0, 2).reshape(states.shape[1], -1)
        products = (columns * self.loss.apply(columns)).sum(axis=0).reshape(len(states), -1)
        balance = np.zeros(len(states))
        if self.loss.balance.any():
            balance = self._test(np.einsum("kir,i->k", states**2, self.loss.balance))
        return Readings(self._test(products.sum(axis=1)), balance, self._frequencies(states))

    def weight_sum(self) -> float:
        """The objective's test on the uniform state."""
        ones = np.ones(1 << self.loss.vertex_qubits)
        return float(self._test(self.loss.apply(ones).mean()))

    def coherences(self, angles: Array) -> Array:
        """For each bit b, rho[i, i + 2^b] over the i with that bit clear.

        With one qubit read in the x basis and the rest in z, it is half of P(+) - P(-).
        """
        state, found = self._states(angles[None])[0], []
        for bit in range(self.loss.vertex_qubits):
            zero, one = state.reshape(-1, 2, 1 << bit, state.shape[1]).swapaxes(0, 1)
            plus, minus = self._frequencies(np.array([[zero + one, zero - one]]))[0].sum(axis=-1)
            found.append((plus - minus).ravel() / 2)
        return np.array(found)
