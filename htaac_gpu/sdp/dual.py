"""A lower bound on s^T W s, from the dual of its semidefinite relaxation.

If W + diag(d) is positive semidefinite, then s^T W s >= -sum(d) for all spins s.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr, aligned_copy
from htaac_gpu.numerics.exact import EPSILON
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, rescaled, row_norms
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.blocks import BlockPlanner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import SILENT, Progress
from htaac_gpu.sdp.certificate import Border, Bound, elimination_order, proved_margin
from htaac_gpu.sdp.randomised import probable_margin, steps_needed

# The dual may be this far from the primal, as a share of its energy. A large matrix may be further,
# up to a share of the gap that is left anyway. The randomised certificate may bring it to 1.7
# times that.
TOLERANCE = 1e-4
LARGE_TOLERANCE = 5e-4
SHARE_OF_GAP = 0.05
SMALL_SIZE = 1000  # up to this, a factorisation is always affordable
FIRST_SWEEPS = 64
MOST_SWEEPS = 8192
MOST_WORK = 2e11  # sweeps x matrix entries x rank
MOST_WARM_WORK = 4e9  # from a start, with no time limit; such a dual closes slowly
MOST_RANK = 256
MOST_VECTOR_ENTRIES = 1 << 24
STALLED = 16  # a gap of this many times the primal's last gain shows too low a rank
LANCZOS_STEPS = 300
OVERSHOOT = 1.8
ATTEMPTS = 12
OPERATIONS_AN_ENTRY = 3  # that a factorisation does while a step of the probes visits one
SWEEPING_SHARE = 0.5  # of the time; the rest is for the proof


@dataclass(frozen=True)
class Dual:
    """A diagonal that, with about `shift` more, makes `matrix` positive semidefinite."""

    matrix: Csr
    diagonal: Array
    shift: float
    squares: Array  # the squared length of each row of a solution, which scaling W changes
    border: Border | None = None
    top: float = 0.0  # an estimate of the greatest eigenvalue, with that diagonal
    gap: float = 0.0  # from the energy of the primal solution
    vectors: Array | None = None  # of that solution

    def energy(self, shifted: Array, margin: float = 0.0) -> float:
        """The bound, if the matrix plus this diagonal and margin is semidefinite."""
        terms = (shifted + margin) * self.squares
        cost = self.border.cost(margin) if self.border else 0.0
        return -math.fsum(terms) - cost - 4 * EPSILON * (float(np.abs(terms).sum()) + abs(cost))


def lower_bound(
    matrix: Csr,
    rng: np.random.Generator,
    budget: Budget,
    bar: Progress = SILENT,
    reached: float = math.inf,
    start: Array | None = None,
) -> Bound | None:
    """Returns None if the budget allowed not even an estimate.

    `reached` is the best energy known, and `start` has vectors that nearly solve the relaxation.
    """
    if not matrix.nnz:
        return Bound(0.0, certified=True)
    if not budget.allows() or not (dual := _solve_dual(matrix, rng, budget, bar, reached, start)):
        return None
    return _proved(dual, rng, budget, reached)


def solved_relaxation(
    matrix: Csr, rng: np.random.Generator, budget: Budget, bar: Progress
) -> tuple[Array, float, Bound | None]:
    """Returns unit vectors, their energy and the bound. With no time, the vectors are random."""
    dual = _solve_dual(matrix, rng, budget, bar, math.inf, None) if matrix.nnz else None
    if dual is None or dual.vectors is None:
        vectors = _widened(np.empty((matrix.shape[0], 0), np.float32), _first_rank(matrix), rng)
        return (
            vectors,
            _measured(matrix, vectors)[0],
            None if matrix.nnz else Bound(0.0, certified=True),
        )
    return dual.vectors, _measured(matrix, dual.vectors)[0], _proved(dual, rng, budget, math.inf)


def _proved(dual: Dual, rng: np.random.Generator, budget: Budget, reached: float) -> Bound:
    matrix = dual.matrix
    size = matrix.shape[0]
    allowed = _allowed_loss(size, dual.energy(dual.diagonal), reached)
    precision = (1.3 * allowed - 0.8 * min(dual.gap, allowed)) / dual.squares.sum()
    steps = steps_needed(size, dual.top + dual.shift + precision, precision)
    probing = OPERATIONS_AN_ENTRY * steps * (matrix.nnz + 4 * size)
    found = certify(dual, budget, probing if size > SMALL_SIZE else math.inf)
    if found.certified or not budget.allows():
        return found
    slack = sparse.csr_array(dual.matrix + sparse.diags_array(dual.diagonal))
    margin = probable_margin(slack, (-dual.shift, dual.top), precision, rng, budget)
    if margin is None:
        return found
    return Bound(dual.energy(dual.diagonal, margin), certified=True, is_randomised=True)


def least_shift(slack: Csr, budget: Budget) -> float | None:
    """An estimate of what the diagonal still lacks; None if the budget ran out first."""
    least = extreme_eigenvalues(slack, LANCZOS_STEPS, budget)[0] if budget.allows() else 0.0
    return max(-least, 0) if budget.allows() else None


def certify(dual: Dual, budget: Budget, most_operations: float = math.inf) -> Bound:
    estimate = Bound(dual.energy(dual.diagonal + dual.shift), certified=False)
    if (order := elimination_order(dual.matrix, budget, most_operations)) is None:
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
    matrix: Csr,
    rng: np.random.Generator,
    budget: Budget,
    bar: Progress,
    reached: float,
    start: Array | None,
) -> Dual | None:
    # With rows scaled alike, a weak vertex pays a weak share of the shift. exp2 is exact.
    norms = row_norms(matrix)
    factors = np.exp2(-np.rint(np.log2(np.maximum(norms, 1e-6 * norms.mean() or 1.0)) / 2))
    scaled, squares, size = rescaled(matrix, factors), factors**-2, matrix.shape[0]

    if start is None:
        vectors = _widened(np.empty((size, 0), np.float32), _first_rank(matrix), rng)
    else:
        vectors = _widened(start.astype(np.float32), start.shape[1] + kernels.RELAX_RANK_STEP, rng)
    most_work = MOST_WORK if start is None or budget.seconds_left < math.inf else MOST_WARM_WORK
    single = matrix.astype(np.float32)
    sweeping = budget.share(SWEEPING_SHARE)
    sweeps = FIRST_SWEEPS
    done = 0
    dual = None
    while True:
        rank = vectors.shape[1]
        most = min(MOST_SWEEPS, most_work / (rank * (matrix.nnz + 8 * size)))
        _relax(single, vectors, sweeps - sweeps // 4, sweeping.share(0.75))
        earlier = _measured(single, vectors)[0]
        if sweeping.allows():
            _relax(single, vectors, sweeps // 4, sweeping)
        if not budget.allows():
            return dual
        done += sweeps
        # The sweeps double until they are enough, which is seldom near the most.
        bar.report(math.log1p(done) / math.log1p(most))
        began = clock.now()
        primal, fields = _measured(single, vectors)
        slack = scaled + sparse.diags_array(fields / squares)
        least, top = extreme_eigenvalues(slack, LANCZOS_STEPS, budget)
        if not budget.allows():
            return dual
        shift = max(-least, 0)
        gap = fields.sum() + shift * squares.sum() + primal
        dual = Dual(scaled, fields / squares, shift, squares, top=top, gap=gap, vectors=vectors)
        is_close = gap <= _allowed_loss(size, primal, reached)
        if is_close or 2 * done > most or not sweeping.allows(clock.now() - began):
            return dual
        sweeps = done
        if gap > STALLED * (earlier - primal) and _can_widen(vectors):
            vectors = _widened(vectors, rank + 2 * kernels.RELAX_RANK_STEP, rng)
            sweeps = FIRST_SWEEPS


def _allowed_loss(size: int, energy: float, reached: float) -> float:
    most = (LARGE_TOLERANCE if size > SMALL_SIZE else TOLERANCE) * abs(energy)
    return float(np.clip(SHARE_OF_GAP * (reached - energy), TOLERANCE * abs(energy), most))


def _first_rank(matrix: Csr) -> int:
    """Lattices are content with 32, and random graphs with longer rows need twice that."""
    size = matrix.shape[0]
    steps = 1 if size < 100 or size > 200_000 else 2 if matrix.nnz < 7 * size else 4
    return int(steps * kernels.RELAX_RANK_STEP)


def _can_widen(vectors: Array) -> bool:
    """Some optimum has a rank below the root of twice the size (Barvinok, Pataki)."""
    size, rank = vectors.shape
    return bool(rank < min(MOST_RANK, math.sqrt(2 * size)) and vectors.size <= MOST_VECTOR_ENTRIES)


def _widened(vectors: Array, rank: int, rng: np.random.Generator) -> Array:
    """Adds random columns, which together weigh a tenth of each row."""
    size, before = vectors.shape
    columns = rng.standard_normal((size, rank - before), np.float32)
    wider = np.hstack([vectors, columns * np.float32(math.sqrt(0.1 / (rank - before)))])
    wider /= np.linalg.norm(wider, axis=1, keepdims=True)
    return aligned_copy(wider)


def _relax(matrix: Csr, vectors: Array, sweeps: int, budget: Budget) -> None:
    planner = BlockPlanner(sweeps, budget)
    while count := len(planner.next_block()):
        kernels.relax(simd_path(), matrix, vectors, count, OVERSHOOT)
        planner.advance(count)


def _measured(matrix: Csr, vectors: Array) -> tuple[float, Array]:
    """Returns the energy, and the length of each row's field."""
    products = matrix @ vectors
    energy = float(np.einsum("ir,ir->", vectors, products, dtype=np.float64))
    return energy, np.sqrt(np.einsum("ir,ir->i", products, products)).astype(np.float64)
