"""Proves a lower bound on z^T B z over all spins z, for a small dense matrix B.

An odd list b of signed vertices has (b . z)^2 >= 1. So with multipliers m >= 0, and with
M = B - sum m b b^T, all spins have z^T B z >= z^T M z + sum m. Let Z be M with any diagonal d in
place of its own. Then z^T M z = z^T Z z + trace M - sum d, and if Z has a Cholesky factor, its term
is at least minus the rounding. Floats only choose m and d, so the proof does not depend on them.
"""

import math

import numpy as np

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import EPSILON
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.sdp.certificate import UNDERFLOW

UNIT = 2.0**-30  # each multiplier is a whole number of these, so that their sums are exact
STEPS = 20  # towards a good diagonal; more seldom change the outcome
ATTEMPTS = 3
SETTLED = 0.9  # the least size of a product of two vectors, in a relaxation that is nearly spins
LIFT = 0.05  # what leaving out one answer adds to its own energy
NO_INEQUALITIES = np.empty((0, kernels.MOST_LITERALS), np.int16), np.empty(0, np.float32)


class NodeCertificate:
    """Each entry of `matrix` may be off by one rounding.

    With `left_out`, the bound holds for all spins but those and their mirror image. The others have
    (x . z)^2 <= (n - 2)^2, which lifts x alone. That closes a node that holds the optimum itself,
    where the next value may be nearer than floats can tell.
    """

    def __init__(
        self, matrix: Array, relaxation: kernels.NodeRelaxation, left_out: Spins | None = None
    ) -> None:
        size = len(matrix)
        pressures, total = relaxation.pressures(UNIT)
        slack = matrix - UNIT * pressures
        sizes = np.abs(matrix).sum() + UNIT * np.abs(pressures).sum(dtype=np.float64)
        constants = [UNIT * total]
        if left_out is not None:
            lift = LIFT / (4 * size)
            slack += lift * np.outer(left_out, left_out)
            constants.append(-lift * (size - 2) ** 2)
            sizes += 2 * lift * size**2
        self._constant = math.fsum([*constants, *slack.diagonal().tolist()])
        self._error = 8 * EPSILON * float(sizes)  # no entry or constant has had over four roundings
        np.fill_diagonal(slack, 0)
        self._slack = slack
        self._plain = kernels.NodeRelaxation(
            simd_path(), slack, relaxation.vectors(), *NO_INEQUALITIES
        )
        self._duals = np.zeros(size)
        self._factorisations = 0
        self.ceiling = math.inf

    @property
    def work(self) -> float:
        """Counts products of two floats, as the relaxation does."""
        size = len(self._slack)
        return self._plain.work() + size**2 * (500 + self._factorisations * size)

    def refine(self, budget: Budget) -> None:
        """Improves the diagonal, and so lowers the ceiling to what can truly be proved."""
        self._plain.minimise(STEPS, 0, budget.allows)
        self._duals = self._plain.duals().astype(np.float64)
        self.ceiling = self._constant + float(self._duals.sum())

    def settled_spins(self) -> Spins | None:
        """Returns the spins that the relaxation has become, if it has."""
        products = self._plain.products()[0]
        return np.sign(products).astype(np.int8) if np.abs(products).min() > SETTLED else None

    def bound_above(self, goal: float, budget: Budget) -> float | None:
        for _ in range(ATTEMPTS):
            self.refine(budget)
            if not (self.ceiling > goal and budget.allows()):
                return None
            bound = self.bound(0.98 * (self.ceiling - goal))
            if bound is not None and bound > goal:
                return bound
        return None

    def bound(self, loss: float) -> float | None:
        """Returns a proved bound that is about `loss` below the ceiling, or None.

        A factor R has R^T R = Z + E with |E| <= g |R^T| |R|, where g is under (n + 2) times the
        unit of rounding (Higham, Accuracy and Stability of Numerical Algorithms, theorem 10.3).
        So |z^T E z| <= g (sum of the lengths of R's columns)^2 <= g n trace(Z) / (1 - g).
        """
        size = len(self._duals)
        diagonal = loss / size - self._duals
        self._factorisations += 1
        if not kernels.has_cholesky_factor(simd_path(), self._slack, diagonal):
            return None
        trace = math.fsum(diagonal.tolist())
        rounding = (size + 4) * size * EPSILON * trace + UNDERFLOW * (1 + trace)
        return self._constant - trace - (self._error + rounding)
