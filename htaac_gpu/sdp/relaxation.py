"""A constrained relaxation in float64, by rounds of L-BFGS on an augmented Lagrangian."""

import copy
import math
from dataclasses import replace

import numpy as np

from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.lbfgs import minimise
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import SILENT, Progress
from htaac_gpu.sdp.lagrangian import FIRST_PENALTY, Lagrangian, Multipliers, Relaxed
from htaac_gpu.sdp.rank import Gap
from htaac_gpu.sdp.rounding import normalised, unit_rows

ROUNDS = 40
PENALTY_GROWTH = 4
LARGEST_PENALTY = 1e12  # past this, the constraints most likely contradict each other
MOST_WORK = 4e10  # in all: steps x entries x rank
# The steps of a round: where no gap is known, and while one is open. After that they begin at the
# third, and grow by half of it.
MOST_STEPS = 1500
MILD_STEPS = 250
LATE_STEPS = 100
FIRST_RANK = 24  # where the gap can say that more is needed
MISS = 3e-7  # that will do there, beside the constraints' scale
# Noise lets the vectors leave a saddle and use new columns. A column that has collapsed needs more.
NUDGE = 1e-3
STALL_NUDGE = 0.03
# The first limit on the mean diagonal, over the constraints' scale, and its growth. A looser limit
# takes fewer passes, but conditions each one worse.
FIRST_LIMIT = 8.0
LIMIT_GROWTH = 16.0
BINDING = 0.9  # the share of a limit past which it may be what holds the answer


def relax(
    structure: Structure,
    start: Array,
    rng: np.random.Generator,
    budget: Budget,
    *,
    bar: Progress = SILENT,
    tolerance: float = 1e-9,
) -> Relaxed:
    """A limit on the trace may be far above the answer's.

    So the work then begins under a limit of the constraints' own scale, which rises while it binds.
    """
    linear, share = structure.linear, min(FIRST_LIMIT * structure.fineness, 1)
    if _has_gap(structure):
        tolerance = MISS * structure.fineness
    if not (linear and structure.has_spare_row):
        return _rounds(structure, start, tolerance, rng, budget, bar)[0]
    vectors = _with_trace(start, 1 / 2) if share < 1 else start
    while True:
        limited = copy.copy(structure)
        limited.linear = replace(linear, lower=linear.lower / share, upper=linear.upper / share)
        wanted = tolerance / share
        (vectors, multipliers), miss = _rounds(limited, vectors, wanted, rng, budget, bar)
        used = float(np.square(vectors[:-1]).sum()) / len(vectors)
        if share == 1 or not budget.allows() or (used < BINDING and miss <= 3 * wanted):
            return Relaxed(_with_trace(vectors, used * share), multipliers)
        raised = min(share * LIMIT_GROWTH, 1)
        vectors, share = _with_trace(vectors, used * share / raised), raised


def _has_gap(structure: Structure) -> bool:
    if not (linear := structure.linear):
        return structure.has_free_diagonal
    return bool(structure.rank) and not (linear.is_soft.any() or structure.fixed_sum)


def _with_trace(vectors: Array, used: float) -> Array:
    """Scaled so that all but the spare row hold this share of the trace."""
    rows, spare = vectors[:-1].astype(np.float64), unit_rows(vectors[-1:])
    rows *= math.sqrt(used * len(vectors) / (np.square(rows).sum() or 1))
    return np.vstack([rows, spare * math.sqrt(max(1 - used, 0) * len(vectors))])


def _rounds(
    structure: Structure,
    start: Array,
    tolerance: float,
    rng: np.random.Generator,
    budget: Budget,
    bar: Progress,
) -> tuple[Relaxed, float]:
    """Also returns the largest miss."""
    linear, is_free = structure.linear, structure.has_free_diagonal

    def nudged(vectors: Array, noise: float) -> Array:
        return normalised(vectors + noise * rng.standard_normal(vectors.shape), is_free)

    has_gap = _has_gap(structure)
    if has_gap and not is_free:
        start = start @ np.linalg.eigh(start.T @ start)[1][:, -FIRST_RANK:]
    rank = start.shape[1] if has_gap else max(structure.rank or 0, start.shape[1])
    vectors = nudged(np.pad(start, ((0, 0), (0, rank - start.shape[1]))), NUDGE)
    multipliers = Multipliers(np.zeros(linear.count if linear else 0), np.zeros(rank))
    lagrangian = Lagrangian(structure, multipliers, FIRST_PENALTY * (4 if has_gap else 1))
    gap = Gap(structure, multipliers) if has_gap else None
    entries = structure.matrix.nnz + 40 * len(vectors) + (len(linear.rows) if linear else 0)
    work_left = MOST_WORK
    late_rounds = 0
    miss = math.inf
    for done in range(ROUNDS):
        if not budget.allows() or work_left <= 0 or lagrangian.penalty > LARGEST_PENALTY:
            break
        most = MOST_STEPS
        if gap:
            most = MILD_STEPS if gap.is_open else LATE_STEPS * (2 + late_rounds) // 2
        most = int(min(most, work_left / (entries * vectors.shape[1]) + 1))
        least_gain = 1e-14 if gap else 1e-3 * tolerance
        found, steps = minimise(lagrangian.loss, vectors.ravel(), most, least_gain, budget)
        work_left -= steps * entries * vectors.shape[1]
        vectors = normalised(found.reshape(vectors.shape), is_free)
        last_miss = miss
        _, multipliers, miss = lagrangian.constraints(vectors)
        bar.report((done + 1) / ROUNDS)
        refitted = (
            gap.refitted(Relaxed(vectors, multipliers), miss, rng, budget) if gap else vectors
        )
        is_mild = gap is not None and gap.is_open
        if miss <= tolerance and not is_mild and (steps < MOST_STEPS or done > 1):
            break
        late_rounds += not is_mild
        is_stalled = miss > max(0.9 * last_miss, NUDGE)
        vectors = nudged(refitted, STALL_NUDGE * is_stalled)
        is_slow = miss > (max(last_miss / 2, 1e-2) if is_mild else max(last_miss / 4, tolerance))
        penalty = lagrangian.penalty * (PENALTY_GROWTH if is_slow else 1)
        lagrangian = replace(lagrangian, multipliers=multipliers, penalty=penalty)
    return Relaxed(vectors, gap.best if gap else multipliers), miss
