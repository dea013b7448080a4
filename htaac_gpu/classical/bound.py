"""A lower bound on s^T W s, from the dual of its semidefinite relaxation.

If W + diag(d) is positive semidefinite, then s^T W s >= -sum(d) for all spins s.
"""

import math
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from scipy import sparse

from htaac_gpu.arrays import Array, Csr
from htaac_gpu.classical.certificate import Border, plan_elimination, proved_margin
from htaac_gpu.native import kernels, simd_path
from htaac_gpu.pace import Pace
from htaac_gpu.spectrum import extreme_eigenvalues, rescaled, row_norms
from htaac_gpu.watch import Watch

TOLERANCE = 1e-4  # of the relaxation's energy
FIRST_SWEEPS = 64
MOST_SWEEPS = 8192
MOST_WORK = 2e11  # sweeps x matrix entries x rank
LANCZOS_STEPS = 300
OVERSHOOT = 1.8
ATTEMPTS = 12


@dataclass(frozen=True)
class Bound:
    energy: float
    certified: bool


def lower_bound(
    matrix: Csr, rng: np.random.Generator, watch: Watch, deadline: float = math.inf
) -> Bound | None:
    """None if interrupted."""
    if not matrix.nnz:
        return Bound(0.0, certified=True)
    # With rows scaled alike, a weak vertex pays a weak share of the shift. exp2 is exact.
    norms = row_norms(matrix)
    norms = np.maximum(norms, 1e-6 * norms.mean())
    factors = np.exp2(-np.rint(np.log2(norms) / 2))
    balanced, prices = rescaled(matrix, factors), factors**-2

    now = perf_counter()
    diagonal, shift = _solve_dual(matrix, balanced, prices, rng, watch, now + (deadline - now) / 2)
    return certify(balanced, diagonal, shift, prices, watch, deadline)


def certify(
    matrix: Csr,
    diagonal: Array,
    shift: float,
    prices: Array,
    watch: Watch,
    deadline: float,
    border: Border | None = None,
) -> Bound | None:
    """The bound from a diagonal that, with about this shift, makes the matrix semidefinite."""

    def energy(shifted: Array, margin: float) -> float:
        return -math.fsum((shifted + margin) * prices) - (border.cost(margin) if border else 0)

    estimate = Bound(energy(diagonal + shift, 0), certified=False)
    has_time = perf_counter() < deadline and not watch.interrupted
    elimination = plan_elimination(matrix) if has_time else None
    # Lanczos errs towards too small a shift, so try a little more, then much more.
    shift = (
        1.3 * shift
        + 0.1 * TOLERANCE * abs(estimate.energy) / prices.sum()
        + (1e-9 if border else 1e-300)
    )
    for _ in range(ATTEMPTS):
        if watch.interrupted:
            return None
        if elimination is None or perf_counter() + elimination.seconds > deadline:
            break
        shifted = diagonal + shift
        margin = proved_margin(matrix + sparse.diags_array(shifted), elimination, border)
        if margin is not None:
            return Bound(energy(shifted, margin), certified=True)
        shift *= 3
    return estimate


def _solve_dual(
    matrix: Csr,
    balanced: Csr,
    prices: Array,
    rng: np.random.Generator,
    watch: Watch,
    deadline: float,
) -> tuple[Array, float]:
    """A diagonal for `balanced`, and an estimate of the shift that makes their sum semidefinite."""
    size = matrix.shape[0]
    steps = 1 if size < 100 or size > 200_000 else 2 if matrix.nnz < 50 * size else 4
    rank = steps * kernels.RELAX_RANK_STEP
    vectors = rng.standard_normal((size, rank), dtype=np.float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    single = matrix.astype(np.float32)
    most = min(MOST_SWEEPS, MOST_WORK / (rank * (matrix.nnz + 8 * size)))
    sweeps, done = FIRST_SWEEPS, 0
    while True:
        pace = Pace(sweeps, deadline)
        while not watch.interrupted and (count := len(pace.next_block())):
            kernels.relax(simd_path(), single, vectors, count, OVERSHOOT)
            pace.advance(count)
        done += sweeps
        watch.report(done / most)
        began = perf_counter()
        fields = np.linalg.norm(single @ vectors, axis=1).astype(np.float64)
        diagonal = fields / prices
        slack = balanced + sparse.diags_array(diagonal)
        shift = max(-extreme_eigenvalues(slack, LANCZOS_STEPS)[0], 0)
        primal = float(np.einsum("ir,ir->", vectors, single @ vectors, dtype=np.float64))
        is_close = fields.sum() + shift * prices.sum() + primal <= TOLERANCE * abs(primal)
        is_late = 2 * perf_counter() - began > deadline
        if is_close or is_late or 2 * done > most or watch.interrupted:
            return diagonal, shift
        sweeps = done
