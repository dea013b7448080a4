"""The relaxation whose trace alone is fixed: a density matrix, with a rank that grows as needed.

Any multipliers bound the energy by a least eigenvalue. So each round knows its gap, and where
that eigenvalue is too low, its eigenvectors are the columns that the factor lacks.
"""

import copy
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
from htaac_gpu.polish.rounding import normalised, unit_rows
from htaac_gpu.problems.continuous import enough_rank
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import Progress

MISS, GAP = 3e-7, 2e-4  # that will do; the gap is beside the energy
FIRST_PENALTY, STEPS, LATE_STEPS = 16.0, 250, 100
# Multipliers are accurate only under a mild penalty. It rises once the gap is closed.
MILD_ROUNDS, ROUNDS = 10, 40
LANCZOS_STEPS, POWER_STEPS, NEW_COLUMN = 120, 50, 0.03
STALL_NUDGE = 0.03
# The first limit on the mean diagonal, over the constraints' scale, and its growth. A looser limit
# takes fewer passes, but conditions each one worse.
FIRST_LIMIT = 8.0
LIMIT_GROWTH = 16.0
BINDING = 0.9  # the share of a limit past which it may be what holds the answer


def slack_of(structure: Structure, point: Relaxed) -> tuple[Csr, float]:
    """The Lagrangian's matrix, and its mean over the state: at an optimum, its least eigenvalue."""
    slack, vectors = structure.matrix, point.vectors
    if structure.linear:
        slack = slack + structure.linear.combined(point.multipliers.linear, len(vectors))
    return slack, inner(vectors.ravel(), (slack @ vectors).ravel()) / len(vectors)


def relax_density(
    structure: Structure, start: Array, rng: np.random.Generator, budget: Budget, bar: Progress
) -> Relaxed:
    """The last vectors, with the multipliers that gave the best bound.

    A limit on the trace may be far above the answer's. So the work begins under a limit of the
    constraints' own scale, which rises only while it binds.
    """
    linear, share = structure.linear, min(FIRST_LIMIT * structure.fineness, 1)
    if not (linear and structure.has_spare_row):
        return _relaxed(structure, start, MISS * structure.fineness, rng, budget, bar)[0]
    vectors = _with_trace(start, 1 / 2) if share < 1 else start
    while True:
        limited = copy.copy(structure)
        limited.linear = replace(linear, lower=linear.lower / share, upper=linear.upper / share)
        wanted = MISS * structure.fineness / share
        (vectors, multipliers), miss = _relaxed(limited, vectors, wanted, rng, budget, bar)
        used = float(np.square(vectors[:-1]).sum()) / len(vectors)
        if share == 1 or not budget.allows() or (used < BINDING and miss <= 3 * wanted):
            return Relaxed(_with_trace(vectors, used * share), multipliers)
        raised = min(share * LIMIT_GROWTH, 1)
        vectors, share = _with_trace(vectors, used * share / raised), raised


def _with_trace(vectors: Array, used: float) -> Array:
    """Scaled so that all but the spare row hold this share of the trace."""
    rows, spare = vectors[:-1].astype(np.float64), unit_rows(vectors[-1:])
    rows *= math.sqrt(used * len(vectors) / (np.square(rows).sum() or 1))
    return np.vstack([rows, spare * math.sqrt(max(1 - used, 0) * len(vectors))])


def _relaxed(
    structure: Structure,
    start: Array,
    wanted_miss: float,
    rng: np.random.Generator,
    budget: Budget,
    bar: Progress,
) -> tuple[Relaxed, float]:
    """Also returns the largest miss."""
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
    is_mild, late_steps, miss = True, LATE_STEPS, math.inf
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
        if miss <= wanted_miss and not is_mild:
            break
        if (
            is_mild
            and size * (mean - least) > allowed
            and _is_full(vectors)
            and vectors.shape[1] < most_rank
        ):
            vectors = _widened(vectors, slack, greatest, most_rank, rng)
        if miss > max(0.9 * last_miss, NUDGE):  # a column that has collapsed cannot grow by itself
            vectors = normalised(vectors + STALL_NUDGE * rng.standard_normal(vectors.shape), True)
        late_steps += 0 if is_mild else LATE_STEPS // 2
        is_slow = miss > last_miss / 2 and (miss > 1e-2 or not is_mild)
        growth = (
            4 if miss > wanted_miss and (is_slow or (miss > last_miss / 4 and not is_mild)) else 1
        )
        lagrangian, last_miss = (
            replace(lagrangian, multipliers=multipliers, penalty=growth * lagrangian.penalty),
            miss,
        )
    return Relaxed(vectors, kept), miss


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
