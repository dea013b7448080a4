"""A lower bound on s^T W s, from the dual of its semidefinite relaxation.

If W + diag(d) is positive semidefinite, then s^T W s >= -sum(d) for all spins s.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.exact import EPSILON
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, rescaled, row_norms
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.blocks import BlockPlanner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import SILENT, Progress
from htaac_gpu.sdp.certificate import Border, Bound, elimination_order, proved_margin

TOLERANCE = 1e-4  # of the relaxation's energy
FIRST_SWEEPS = 64
MOST_SWEEPS = 8192
MOST_WORK = 2e11  # sweeps x matrix entries x rank
LANCZOS_STEPS = 300
OVERSHOOT = 1.8
ATTEMPTS = 12
SWEEPING_SHARE = 0.5  # of the time; the rest is for the proof


@dataclass(frozen=True)
class Dual:
    """A diagonal that, with about `shift` more, makes `matrix` positive semidefinite."""

    matrix: Csr
    diagonal: Array
    shift: float
    squares: Array  # the squared length of each row of a solution, which scaling W changes
    border: Border | None = None

    def energy(self, shifted: Array, margin: float = 0.0) -> float:
        """The bound, if the matrix plus this diagonal and margin is semidefinite."""
        terms = (shifted + margin) * self.squares
        cost = self.border.cost(margin) if self.border else 0.0
        return -math.fsum(terms) - cost - 4 * EPSILON * (float(np.abs(terms).sum()) + abs(cost))


def lower_bound(
    matrix: Csr, rng: np.random.Generator, budget: Budget, bar: Progress = SILENT
) -> Bound | None:
    """None if the budget allowed not even an estimate."""
    if not matrix.nnz:
        return Bound(0.0, certified=True)
    dual = _solve_dual(matrix, rng, budget, bar)
    return certify(dual, budget) if dual else None


def least_shift(slack: Csr, budget: Budget) -> float | None:
    """An estimate of what the diagonal still lacks; None if the budget ran out first."""
    least = extreme_eigenvalues(slack, LANCZOS_STEPS, budget)[0] if budget.allows() else 0.0
    return max(-least, 0) if budget.allows() else None


def certify(dual: Dual, budget: Budget) -> Bound:
    estimate = Bound(dual.energy(dual.diagonal + dual.shift), certified=False)
    if (order := elimination_order(dual.matrix, budget)) is None:
        return estimate
    # Lanczos errs towards too small a shift, so try a little more, then much more.
    shift = 1.3 * dual.shift + 0.1 * TOLERANCE * abs(estimate.energy) / dual.squares.sum()
    shift += 1e-9 if dual.border else 1e-300
    for _ in range(ATTEMPTS):
        if not budget.allows():
            break
        shifted = dual.diagonal + shift
        margin = proved_margin(
            dual.matrix + sparse.diags_array(shifted), order, budget, dual.border
        )
        if margin is not None:
            return Bound(dual.energy(shifted, margin), certified=True)
        shift *= 3
    return estimate


def _solve_dual(
    matrix: Csr, rng: np.random.Generator, budget: Budget, bar: Progress
) -> Dual | None:
    # With rows scaled alike, a weak vertex pays a weak share of the shift. exp2 is exact.
    norms = row_norms(matrix)
    factors = np.exp2(-np.rint(np.log2(np.maximum(norms, 1e-6 * norms.mean() or 1.0)) / 2))
    scaled, squares, size = rescaled(matrix, factors), factors**-2, matrix.shape[0]

    steps = 1 if size < 100 or size > 200_000 else 2 if matrix.nnz < 50 * size else 4
    rank = steps * kernels.RELAX_RANK_STEP
    vectors = rng.standard_normal((size, rank), dtype=np.float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    single, sweeping = matrix.astype(np.float32), budget.share(SWEEPING_SHARE)
    most = min(MOST_SWEEPS, MOST_WORK / (rank * (matrix.nnz + 8 * size)))
    sweeps, done, dual = FIRST_SWEEPS, 0, None
    while True:
        planner = BlockPlanner(sweeps, sweeping)
        while count := len(planner.next_block()):
            kernels.relax(simd_path(), single, vectors, count, OVERSHOOT)
            planner.advance(count)
            # The sweeps double until they are enough, which is seldom near the most.
            bar.report(math.log1p(done + planner.done) / math.log1p(most))
        done, began, products = done + sweeps, clock.now(), single @ vectors
        fields = np.linalg.norm(products, axis=1).astype(np.float64)
        if (shift := least_shift(scaled + sparse.diags_array(fields / squares), budget)) is None:
            return dual
        dual = Dual(scaled, fields / squares, shift, squares)
        primal = float(np.einsum("ir,ir->", vectors, products, dtype=np.float64))
        is_close = fields.sum() + shift * squares.sum() + primal <= TOLERANCE * abs(primal)
        if is_close or 2 * done > most or not sweeping.allows(clock.now() - began):
            return dual
        sweeps = done
