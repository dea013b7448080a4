"""The loss, as the numbers that a back end needs.

The state is a matrix X with a row for each vertex state and a column for each ancilla state.
With populations p_i = |X_i|^2, and r the part of p - target that the kept z-strings can see:

    objective   tr(X^T f(W) X), where f(W) is sin(alpha W) or alpha W
    balance     sum_i balance_i p_i
    constraint  sum_i weight_i r_i (penalty r_i + y_i), and each step y += multiplier_rate r
    squeeze     squeeze * sum_i weight_i (p_i - X_i0^2)

By Parseval's identity, sum_i r_i^2 is the sum of the squared z-string expectations over 2^n.
The terms of constraints.py count as part of the constraint.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.circuits.amplitude.constraints import ConstraintTerms
from htaac_gpu.circuits.sine import apply_series
from htaac_gpu.numerics.arrays import Array, Csr


@dataclass(frozen=True)
class Loss:
    matrix: Csr  # float32 for our kernels, and padded with empty rows to 2^vertex_qubits
    vertices: int
    support: int  # the target is 1 / support on this many rows, and 0 on the rest
    vertex_qubits: int
    ancillas: int
    order: int
    series: tuple[float, ...]  # f(W) = sum_k series[k] T_(2k+1)(W / radius), in Chebyshev's T
    radius: float
    weight: Array  # all ones unless every z-string is kept
    balance: Array
    round_by_reference: bool  # spins are the signs of rho[i, 0]; otherwise of X[i, 0]
    constraints: ConstraintTerms

    @property
    def overlap_columns(self) -> int:
        return 1 << self.ancillas if len(self.constraints.overlap) else 0

    @property
    def constraint_count(self) -> int:
        """How many multipliers follow those of the rows."""
        return self.overlap_columns + len(self.constraints.lower)

    @property
    def limits_order(self) -> bool:
        return self.order < self.vertex_qubits

    @property
    def degree(self) -> int:
        """Of f, as a polynomial."""
        return 2 * len(self.series) - 1

    def apply(self, dense: Any, product: Callable[[Any], Any] | None = None) -> Any:
        """f(W) @ dense. `product` multiplies by W, for arrays other than NumPy's."""
        return apply_series(self.series, self.radius, dense, product or self.matrix.dot)


def padded(matrix: Csr, rows: int, dtype: type = np.float32) -> Csr:
    starts = np.pad(matrix.indptr, (0, rows - matrix.shape[0]), mode="edge")
    return sparse.csr_array((matrix.data.astype(dtype), matrix.indices, starts), shape=(rows, rows))


def string_count(qubits: int, order: int) -> int:
    return sum(math.comb(qubits, length) for length in range(1, order + 1))
