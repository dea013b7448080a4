"""The augmented Lagrangian of a constrained relaxation, over the rows of a low-rank factor."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.native import is_dense
from htaac_gpu.numerics.spectrum import inner, row_norms
from htaac_gpu.sdp.rounding import lengths_of

FIRST_PENALTY = 4.0


class Multipliers(NamedTuple):
    linear: Array  # one for each linear constraint
    fixed_sum: Array  # one for each column


class Relaxed(NamedTuple):
    vectors: Array
    multipliers: Multipliers


@dataclass(frozen=True)
class Lagrangian:
    structure: Structure
    multipliers: Multipliers
    penalty: float = FIRST_PENALTY

    @cached_property
    def _unit(self) -> float:
        return float(row_norms(self.structure.matrix).max()) or 1.0

    @cached_property
    def _matrix(self) -> Array | Csr:
        matrix = self.structure.matrix
        return matrix.toarray() if is_dense(matrix) else matrix

    def constraints(self, vectors: Array) -> tuple[float, Multipliers, float]:
        """Their part of the loss, the multipliers that come next, and the largest miss."""
        loss, miss, (of_linear, of_sum) = 0.0, 0.0, self.multipliers
        if linear := self.structure.linear:
            penalty = np.where(linear.is_soft, 1, self.penalty * self._unit)
            held = of_linear * ~linear.is_soft
            shifted = linear.measure(vectors) + held / (2 * penalty)
            outside = shifted - np.clip(shifted, linear.lower, linear.upper)
            loss, of_linear = float((penalty * outside**2).sum()), 2 * penalty * outside
            miss = float((np.abs(of_linear - held) / (2 * penalty) * ~linear.is_soft).max())
        if fixed_sum := self.structure.fixed_sum:
            size = (fixed_sum.weights**2).sum()
            error = np.einsum("i,ir->r", fixed_sum.weights, vectors)
            error[0] -= fixed_sum.total
            strength = 4 * self.penalty * self._unit / size
            loss += float(error @ (strength * error + of_sum))
            of_sum = of_sum + 2 * strength * error
            miss = max(miss, float(error @ error / size) ** (0.5 if fixed_sum.total else 0.75))
        return loss, Multipliers(of_linear, of_sum), miss

    def loss(self, flat: Array) -> tuple[float, Array]:
        """With its gradient, for rows of any length."""
        rows = flat.reshape(self.structure.vertices, -1)
        lengths = lengths_of(rows, is_free := self.structure.has_free_diagonal)
        vectors = rows / lengths
        loss, multipliers, _ = self.constraints(vectors)
        half = self._matrix @ vectors
        loss += float(np.einsum("ir,ir->", vectors, half))
        half += constraint_pull(self.structure, Relaxed(vectors, multipliers))
        along = np.einsum("ir,ir->i", vectors, half)[:, None]
        half -= vectors * (along.mean() if is_free else along)
        return loss / self._unit, (half * (2 / self._unit / lengths)).ravel()


def constraint_pull(structure: Structure, point: Relaxed) -> Array | float:
    """Half the gradient of the constraints, each times its multiplier."""
    (vectors, multipliers), pull = point, 0.0
    if structure.linear:
        combined = structure.linear.combined(multipliers.linear, len(vectors))
        pull += (
            combined.toarray() if 16 * combined.nnz > len(vectors) ** 2 else combined
        ) @ vectors
    if structure.fixed_sum:
        return pull + np.outer(structure.fixed_sum.weights, multipliers.fixed_sum / 2)
    return pull


def slack_of(structure: Structure, point: Relaxed) -> tuple[Csr, float]:
    """The Lagrangian's matrix, and its mean over the state: at an optimum, its least eigenvalue."""
    slack, vectors = structure.matrix, point.vectors
    if structure.linear:
        slack = slack + structure.linear.combined(point.multipliers.linear, len(vectors))
    return slack, inner(vectors.ravel(), (slack @ vectors).ravel()) / len(vectors)
