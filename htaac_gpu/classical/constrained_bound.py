"""A lower bound on the energy under further constraints. Any multipliers give one that is valid."""

import math
from time import perf_counter

import numpy as np
from scipy import sparse

from htaac_gpu.arrays import Array, Csr
from htaac_gpu.classical.bound import LANCZOS_STEPS, Bound, certify, lower_bound
from htaac_gpu.classical.certificate import Border
from htaac_gpu.classical.relaxation import Relaxation
from htaac_gpu.problems.encoding import Balance, Linear
from htaac_gpu.spectrum import extreme_eigenvalues, row_norms

RANK = 20  # for a start that is only spins
TOLERANCE = 1e-6
STIFF_BALANCE = 1e4  # beside the matrix; a sum that must vanish has no finite best multiplier
ROUNDING = 1e-13


def constrained_bound(
    relaxation: Relaxation, start: Array, rng: np.random.Generator
) -> Bound | None:
    """`start` is the best solution known. A relaxation that the polish solved is used as it is."""
    watch, deadline, now = relaxation.watch, relaxation.deadline, perf_counter()
    vectors = start
    if not relaxation.is_solved:
        relaxation.deadline = now + (deadline - now) / 2
        if start.ndim == 1:
            vectors = np.column_stack([start, rng.standard_normal((len(start), RANK - 1))])
        vectors = relaxation.solve(vectors, 0, rng, TOLERANCE)
    matrix, constant = relaxation.matrix, 0.0
    if relaxation.linear:
        matrix, constant = _priced(matrix, relaxation.linear, relaxation.forces)
    if relaxation.balance:
        found = _with_balance(relaxation, relaxation.balance, matrix, vectors, deadline)
    else:
        found = lower_bound(matrix, rng, watch, deadline)
    return found and Bound(found.energy + constant, found.certified)


def _priced(matrix: Csr, linear: Linear, forces: Array) -> tuple[Csr, float]:
    """y (c - bound) is at most 0 if c is within its bounds, and at most miss^2 + y^2 / 4 always."""
    bounds = np.where(forces > 0, linear.upper, np.where(forces < 0, linear.lower, 0))
    terms = forces * bounds + linear.is_soft * forces**2 / 4
    sizes = np.abs(terms).sum() + np.abs(linear.values * forces[linear.owners]).sum()
    priced = matrix + linear.combined(forces, matrix.shape[0])
    return priced, -math.fsum(terms) - ROUNDING * float(sizes)


def _with_balance(
    relaxation: Relaxation, balance: Balance, matrix: Csr, vectors: Array, deadline: float
) -> Bound | None:
    """Adding price * (u . x)^2 to the energy adds just price * total^2 to that of a solution."""
    from scipy.sparse.linalg import aslinearoperator

    weights, size = balance.weights, len(vectors)
    half = relaxation.half_gradient(vectors, relaxation.forces, relaxation.balance_force)
    diagonal = -np.einsum("ir,ir->i", vectors, half)
    stiff = STIFF_BALANCE * (float(row_norms(matrix).max()) or 1.0) / float((weights**2).sum())
    price = relaxation.balance_force[0] / (2 * balance.total) if balance.total else stiff
    root = math.sqrt(abs(price))
    border = Border(root * weights, -1.0 if price > 0 else 1.0, root * balance.total)
    column = aslinearoperator(border.column[:, None])
    slack = (
        aslinearoperator(matrix + sparse.diags_array(diagonal)) - border.corner * column @ column.T
    )
    shift = max(-extreme_eigenvalues(slack, LANCZOS_STEPS)[0], 0)
    return certify(matrix, diagonal, shift, np.ones(size), relaxation.watch, deadline, border)
