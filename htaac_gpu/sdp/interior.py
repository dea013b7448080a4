"""A small program with hard constraints, solved whole by the interior-point method."""

import math

import numpy as np
from scipy import sparse

from htaac_gpu.model.encoding import Linear
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.interior import MOST_STEPS, Iterate, Program, step_seconds
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import Progress
from htaac_gpu.sdp.lagrangian import Multipliers, Relaxed
from htaac_gpu.sdp.rounding import normalised

# The miss and the relative gap at which it stops, and those that will do if it can get no closer.
WANTED = 1e-10, 5e-8
ENOUGH = 3e-7, 1e-5
PATIENCE = 8  # steps that come no closer
FARTHEST_END = 2  # times the rows; a constraint of norm 1 cannot reach past the trace


def seconds_a_step(structure: Structure) -> float:
    """By a formula. It is infinite where the method does not apply."""
    linear, size = structure.linear, structure.vertices
    if not linear or linear.is_soft.any() or structure.fixed_sum:
        return math.inf
    ranges = int(np.count_nonzero(linear.lower < linear.upper))
    count = linear.count + ranges + (1 if structure.has_free_diagonal else size)
    return step_seconds(size, count, min(len(linear.rows) + size, size * (size + 1) // 2))


def _program(structure: Structure, linear: Linear) -> tuple[Program, Array]:
    """With the constraint that each of its first rows stands for. The rest fix the diagonal."""
    size = structure.vertices
    everyone = np.arange(size)
    is_equality = (linear.lower == linear.upper) & (linear.norms > 0)
    may_bind = ~is_equality & (linear.norms > 0)
    has_lower = may_bind & (linear.lower > -FARTHEST_END * size)
    has_upper = may_bind & (linear.upper < FARTHEST_END * size)
    groups = [np.flatnonzero(kind) for kind in (is_equality, has_lower, has_upper)]
    owners = np.concatenate(groups)
    keys = np.append(linear.rows.astype(np.int64) * size + linear.columns, everyone * (size + 1))
    keys, places = np.unique(keys, return_inverse=True)
    own, on_diagonal = np.split(places, [len(linear.rows)])
    given = sparse.csr_array((linear.values, (linear.owners, own)), (linear.count, len(keys)))
    diagonal = sparse.csr_array((np.ones(size), (everyone, on_diagonal)), (size, len(keys)))
    if structure.has_free_diagonal:
        diagonal = sparse.csr_array(diagonal.sum(axis=0)[None] / size)
    ends = [linear.lower[groups[0]], linear.lower[groups[1]], linear.upper[groups[2]]]
    program = Program(
        structure.matrix.toarray(),
        sparse.vstack([given[owners], diagonal], format="csr"),
        *np.divmod(keys, size),
        ends=np.concatenate([*ends, np.ones(diagonal.shape[0])]),
        signs=np.repeat([0, -1, 1, 0], [*map(len, groups), diagonal.shape[0]]),
    )
    return program, owners


def solve_whole(structure: Structure, budget: Budget, bar: Progress) -> tuple[Relaxed, bool]:
    """Its closest point, and whether that is close enough."""
    linear, size = structure.linear, structure.vertices
    assert linear
    program, owners = _program(structure, linear)

    def distance(iterate: Iterate, goal: tuple[float, float]) -> float:
        energy = abs(float(np.vdot(program.cost, iterate.point.primal)))
        unit = max(energy, 1e-3 * structure.fineness * size)
        return max(iterate.miss / structure.fineness / goal[0], iterate.gap / unit / goal[1])

    best, stale = None, 0
    with np.errstate(all="ignore"):  # a program with no solution runs off to infinity
        for step, iterate in enumerate(program.iterates(budget)):
            is_closer = best is None or distance(iterate, ENOUGH) < distance(best, ENOUGH)
            best = iterate if is_closer or best is None else best
            stale = 0 if is_closer or distance(best, ENOUGH) > 1 else stale + 1
            bar.report(step / MOST_STEPS)
            if distance(iterate, WANTED) <= 1 or stale == PATIENCE:
                break
    assert best
    values, vectors = np.linalg.eigh(best.point.primal)
    kept = np.flatnonzero(values > min(WANTED[0] * structure.fineness, values[-1] / 2))[::-1]
    factor = normalised(vectors[:, kept] * np.sqrt(values[kept]), structure.has_free_diagonal)
    pressures = -best.point.multipliers[: len(owners)]
    signs = program.signs[: len(owners)]
    multipliers = np.bincount(owners, pressures * (pressures * signs >= 0), linear.count)
    return Relaxed(factor, Multipliers(multipliers, np.empty(0))), distance(best, ENOUGH) <= 1
