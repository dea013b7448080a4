"""Which experiments an epoch needs, and what their outcomes say of the state."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.protocol.measure import BALANCE, OBJECTIVE, SUM, WEIGHT_SUM, Z_BASIS, Experiment


def for_loss(loss: Loss) -> list[Experiment]:
    """Those that are run at every shift of the angles."""
    terms = loss.constraints
    wanted = {OBJECTIVE: loss.matrix.nnz, BALANCE: loss.balance.any(), SUM: loss.overlap_columns}
    masks = sorted({0, *(terms.firsts ^ terms.seconds).tolist()})
    return [k for k, is_wanted in wanted.items() if is_wanted] + [
        Experiment("flip", m) for m in masks
    ]


def for_answer(loss: Loss, *, is_whole_matrix: bool) -> list[Experiment]:
    """The further ones at the angles themselves: for the signs, or for every entry."""
    bits = loss.vertex_qubits
    masks = range(1, 1 << bits) if is_whole_matrix else [1 << bit for bit in range(bits)]
    wanted = [WEIGHT_SUM] * bool(loss.matrix.nnz) + [Experiment("flip", mask) for mask in masks]
    return [experiment for experiment in wanted if experiment not in for_loss(loss)]


class Readings:
    """Each figure has a first axis over the rows of angles."""

    def __init__(self, loss: Loss, answers: Mapping[Experiment, Array]) -> None:
        self._loss, self._answers = loss, answers
        self.frequencies = self._by_vertex(Z_BASIS)  # of each vertex state and ancilla state

    def _by_vertex(self, experiment: Experiment) -> Array:
        found = self._answers[experiment]
        return found.reshape(len(found), -1, 1 << self._loss.ancillas)

    def has(self, test: Experiment) -> bool:
        return test in self._answers

    def test(self, test: Experiment) -> Array:
        return self._answers.get(test, np.zeros(len(self.frequencies)))

    def entries(self, firsts: Array, seconds: Array) -> Array:
        """Of the vertices' density matrix. Each is half the difference of two outcomes' shares."""
        found, masks = np.empty((len(self.frequencies), len(firsts))), firsts ^ seconds
        for mask in np.unique(masks).tolist():
            own, shares = masks == mask, self._by_vertex(Experiment("flip", mask)).sum(axis=2)
            lows, pivot = np.minimum(firsts[own], seconds[own]), 1 << mask.bit_length() >> 1
            found[:, own] = (
                (shares[:, lows] - shares[:, lows + pivot]) / 2 if mask else shares[:, lows]
            )
        return found

    @cached_property
    def constraints(self) -> Array:
        """Each linear constraint's c."""
        terms = self._loss.constraints
        products = terms.factors * self.entries(terms.firsts, terms.seconds)
        totals = np.pad(products.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.diff(totals[:, terms.owner_starts], axis=1)

    @property
    def overlap(self) -> Array:
        """The chance of finding the vertices evenly mixed: the mean of all their X-strings."""
        return np.asarray(self._by_vertex(SUM)[:, 0].sum(axis=1))

    def coherences(self) -> Array:
        """At the first row of angles: for each bit b, rho[i, i + 2^b] over the i without it."""
        rows, bits = np.arange(1 << self._loss.vertex_qubits), range(self._loss.vertex_qubits)
        lows = (rows[rows >> bit & 1 == 0] for bit in bits)
        return np.array([self.entries(low, low + (1 << bit))[0] for bit, low in enumerate(lows)])
