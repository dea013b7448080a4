"""The relaxation whose trace alone is fixed: a density matrix, with a rank that grows as needed.

Any multipliers bound the energy by a least eigenvalue. So each round knows its gap, and where
that eigenvalue is too low, its eigenvectors are the columns that the factor lacks.
"""

import math
from dataclasses import replace

import numpy as np

from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.lbfgs import minimise
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, inner
from htaac_gpu.polish.relaxation import (
    LARGEST_PENALTY,
    MOST_WORK,
    NUDGE,
    Lagrangian,
    Multipliers,
    Relaxed,
)
from htaac_gpu.polish.rounding import normalised
from htaac_gpu.problems.continuous import enough_rank
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import Progress

MISS, GAP = 3e-7, 2e-4  # that will do; the gap is beside the energy
FIRST_PENALTY, STEPS, LATE_STEPS = 16.0, 250, 100
# Multipliers are accurate only under a mild penalty. It rises once the gap is closed.
MILD_ROUNDS, ROUNDS = 10, 40
LANCZOS_STEPS, POWER_STEPS, NEW_COLUMN = 120, 50, 0.03


def slack_of(structure: Structure, point: Relaxed) -> tuple[Csr, float]:
    """The Lagrangian's matrix, and its mean over the state: at an optimum, its least eigenvalue."""
    slack, vectors = structure.matrix, point.vectors
    if structure.linear:
        slack = slack + structure.linear.combined(point.multipliers.linear, len(vectors))
    return slack, inner(vectors.ravel(), (slack @ vectors).ravel()) / len(vectors)


def relax_density(
    structure: Structure, start: Array, rng: np.random.Generator, budget: Budget, bar: Progress
) -> Relaxed:
    """The last vectors, with the multipliers that gave the best bound."""
    linear, size = structure.linear, len(start)
    vectors = normalised(start + NUDGE * rng.standard_normal(start.shape), True)
    kept = Multipliers(np.zeros(linear.count if linear else 0), np.empty(0))
    lagrangian, best_floor, last_miss = (
        Lagrangian(structure, kept, FIRST_PENALTY),
        -math.inf,
        math.inf,
    )
    entries = structure.matrix.nnz + 40 * size + (len(linear.rows) if linear else 0)
    most_rank, work = enough_rank(size, len(kept.linear)), 0.0
    is_mild, late_steps = True, LATE_STEPS
    for done in range(ROUNDS):
        if not budget.allows() or work > MOST_WORK or lagrangian.penalty > LARGEST_PENALTY:
            break
        found, steps = minimise(
            lagrangian.loss, vectors.ravel(), STEPS if is_mild else late_steps, 1e-14, budget
        )
        vectors, work = (
            normalised(found.reshape(vectors.shape), True),
            work + steps * entries * vectors.shape[1],
        )
        _, multipliers, miss = lagrangian.constraints(vectors)
        slack, mean = slack_of(structure, Relaxed(vectors, multipliers))
        least, greatest = extreme_eigenvalues(slack, LANCZOS_STEPS, budget)
        floor = size * least - (
            inner(multipliers.linear, linear.pressed_ends(multipliers.linear)) if linear else 0
        )
        if floor > best_floor:
            best_floor, kept = floor, multipliers
        energy = inner(vectors.ravel(), (structure.matrix @ vectors).ravel())
        allowed = GAP * max(abs(energy), 1e-3 * size * structure.mean_weight)
        is_tight, is_mild = abs(energy - best_floor) <= allowed, is_mild and done < MILD_ROUNDS
        is_mild &= not (is_tight and miss < 1e-3)
        bar.report((done + 1) / ROUNDS)
        if miss <= MISS and not is_mild:
            break
        if (
            is_mild
            and size * (mean - least) > allowed
            and _is_full(vectors)
            and vectors.shape[1] < most_rank
        ):
            vectors = _widened(vectors, slack, greatest, most_rank, rng)
        late_steps += 0 if is_mild else LATE_STEPS // 2
        is_slow = miss > last_miss / 2 and (miss > 1e-2 or not is_mild)
        growth = 4 if miss > MISS and (is_slow or (miss > last_miss / 4 and not is_mild)) else 1
        lagrangian, last_miss = (
            replace(lagrangian, multipliers=multipliers, penalty=growth * lagrangian.penalty),
            miss,
        )
    return Relaxed(vectors, kept)


def _is_full(vectors: Array) -> bool:
    """Whether every column is in use."""
    spread = np.linalg.eigvalsh(vectors.T @ vectors)
    return bool(spread[0] > 1e-6 * spread[-1])


def _widened(
    vectors: Array, slack: Csr, greatest: float, most_rank: int, rng: np.random.Generator
) -> Array:
    size, rank = vectors.shape
    columns = rng.standard_normal((size, min(max(rank // 2, 2), most_rank - rank)))
    for _ in range(POWER_STEPS):
        columns = greatest * columns - slack @ columns
        columns /= np.abs(columns).max()
    return normalised(
        np.hstack([vectors, NEW_COLUMN * columns / np.sqrt(np.square(columns).mean())]), True
    )
