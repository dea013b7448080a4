"""A lower bound on the energy under further constraints. Any multipliers give one that is valid."""

import math

import numpy as np
from scipy import sparse

from htaac_gpu.model.encoding import FixedSum, Linear
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.exact import EPSILON
from htaac_gpu.numerics.spectrum import row_norms
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import Progress
from htaac_gpu.sdp.certificate import Border, Bound
from htaac_gpu.sdp.dual import SWEEPING_SHARE, Dual, certify, least_shift, lower_bound
from htaac_gpu.sdp.lagrangian import Relaxed, constraint_pull, slack_of
from htaac_gpu.sdp.relaxation import relax

RANK = 20  # for a start that is only spins
TOLERANCE = 1e-6
TRACE_ERROR = 1e-9  # for the rounding in a trace that constraints fix, and in a shifted diagonal
STIFF_SUM = 1e4  # beside the matrix; a sum that must vanish has no finite best multiplier


def energy_bound(
    structure: Structure,
    start: Array | Relaxed,
    rng: np.random.Generator,
    budget: Budget,
    bar: Progress,
) -> Bound | None:
    """`start` is the best solution known, or a relaxation that the polish has already solved."""
    if not budget.allows():
        return None
    if not (structure.fixed_sum or structure.linear or structure.has_free_diagonal):
        return lower_bound(structure.matrix, rng, budget, bar, energy_of(structure, start))
    if not isinstance(start, Relaxed):
        if start.ndim == 1:
            start = np.column_stack([start, rng.standard_normal((len(start), RANK - 1))])
        relaxing = budget.share(SWEEPING_SHARE)
        start = relax(structure, start, rng, relaxing, bar=bar, tolerance=TOLERANCE)
    matrix, constant = structure.matrix, 0.0
    if structure.linear:
        matrix, constant = with_linear(matrix, structure.linear, start.multipliers.linear)
    if structure.has_free_diagonal:
        found = _with_fixed_trace(matrix, slack_of(structure, start)[1], budget)
    elif structure.fixed_sum:
        found = _with_fixed_sum(structure, structure.fixed_sum, matrix, start, budget)
    else:
        found = lower_bound(matrix, rng, budget, bar, -math.inf if structure.rank else math.inf)
    return found and found.plus(constant)


def energy_of(structure: Structure, start: Array | Relaxed) -> float:
    """A matrix has no gap to hide a loose bound in, so it gets minus infinity."""
    if isinstance(start, Relaxed) or start.ndim > 1:
        return -math.inf
    return float(start @ (structure.matrix @ start))


def with_linear(matrix: Csr, linear: Linear, multipliers: Array) -> tuple[Csr, float]:
    """y (c - bound) is at most 0 if c is within its bounds, and at most miss^2 + y^2 / 4 always."""
    bounds = linear.pressed_ends(multipliers)
    terms = multipliers * bounds + linear.is_soft * multipliers**2 / 4
    sizes = np.abs(multipliers * bounds).sum() + np.abs(terms).sum()
    sizes += np.abs(linear.values * multipliers[linear.owners]).sum()
    # Soft constraints share no entry, so a sum for one entry has at most this many terms.
    rounding = (np.count_nonzero(~linear.is_soft) + 500) * EPSILON * sizes
    error = float(rounding + (np.abs(multipliers) * linear.errors).sum())
    return matrix + linear.combined(multipliers, matrix.shape[0]), -math.fsum(terms) - error


def _with_fixed_trace(matrix: Csr, mean: float, budget: Budget) -> Bound | None:
    """No energy is below the trace times the least eigenvalue, which is near the state's mean."""
    ones = np.ones(matrix.shape[0])
    if (shift := least_shift(matrix - sparse.diags_array(mean * ones), budget)) is None:
        return None
    size = float(abs(matrix).sum(axis=1).max())
    found = certify(Dual(matrix, -mean * ones, shift + 1e-9 * size, ones), budget)
    return found.plus(-TRACE_ERROR * size * len(ones))


def _with_fixed_sum(
    structure: Structure, fixed_sum: FixedSum, matrix: Csr, point: Relaxed, budget: Budget
) -> Bound | None:
    """Adding y (u . x)^2 to the energy adds just y total^2 to that of a solution."""
    from scipy.sparse.linalg import aslinearoperator

    weights, total, vectors = fixed_sum.weights, fixed_sum.total, point.vectors
    half = structure.matrix @ vectors + constraint_pull(structure, point)
    diagonal = -np.einsum("ir,ir->i", vectors, half)
    stiff = STIFF_SUM * (float(row_norms(matrix).max()) or 1.0) / float((weights**2).sum())
    multiplier = point.multipliers.fixed_sum[0] / (2 * total) if total else stiff
    root = math.sqrt(abs(multiplier))
    border = Border(root * weights, -1.0 if multiplier > 0 else 1.0, root * total)
    column = aslinearoperator(border.column[:, None])
    slack = aslinearoperator(matrix + sparse.diags_array(diagonal))
    if (shift := least_shift(slack - border.corner * column @ column.T, budget)) is None:
        return None
    return certify(Dual(matrix, diagonal, shift, np.ones(len(vectors)), border), budget)
