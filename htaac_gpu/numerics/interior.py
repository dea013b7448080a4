"""A primal-dual interior-point method for small semidefinite programs.

It takes the HKM direction, with Mehrotra's predictor and corrector. Each step factors a matrix with
a row for each constraint. The libraries with a free licence factor one with a row for each entry of
X, which is too slow by 100 rows.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.runtime.budget import Budget

MOST_STEPS = 80
AT_ONCE = 1 << 20  # entries of the temporary arrays


class Point(NamedTuple):
    """Or a move from one."""

    primal: Array
    slacks: Array
    dual: Array
    dual_slacks: Array
    multipliers: Array

    def moved(self, move: "Point", primal_step: float, dual_step: float) -> "Point":
        steps = primal_step, primal_step, dual_step, dual_step, dual_step
        return Point(*(a + step * b for a, b, step in zip(self, move, steps, strict=True)))

    @property
    def complementarity(self) -> float:
        return float(np.vdot(self.primal, self.dual) + self.slacks @ self.dual_slacks)


class Iterate(NamedTuple):
    point: Point
    miss: float  # the most by which a constraint is missed
    gap: float  # about how far the value may be from the least


def step_seconds(size: int, count: int, entries: int) -> float:
    """A rough formula for one step on one core."""
    return min(_schur_seconds(size, count, entries)) + 2e-11 * count**3 + 2e-9 * size**3


def _schur_seconds(size: int, count: int, entries: int) -> tuple[float, float]:
    """By pairs of entries, and by whole constraints."""
    return 2e-8 * entries**2, 1e-9 * count * (size**3 / 10 + 5 * size**2 + 2 * entries)


@dataclass(frozen=True)
class Program:
    """Minimise <cost, X>. Constraint k's sum, plus signs[k] times a slack, must be ends[k].

    `weights` has a row for each constraint, and a column for each entry X[rows, columns].
    """

    cost: Array
    weights: Csr
    rows: Array
    columns: Array
    ends: Array
    signs: Array  # 0 for an equality

    @cached_property
    def _slacked(self) -> Array:
        return np.flatnonzero(self.signs)

    def measure(self, matrix: Array, slacks: Array) -> Array:
        entries = matrix[self.rows, self.columns] + matrix[self.columns, self.rows]
        sums = self.weights @ (entries / 2)
        sums[self._slacked] += self.signs[self._slacked] * slacks
        return np.asarray(sums)

    def combined(self, multipliers: Array) -> tuple[Array, Array]:
        """The adjoint of `measure`."""
        half = np.zeros_like(self.cost)
        half[self.rows, self.columns] = multipliers @ self.weights / 2
        return half + half.T, (self.signs * multipliers)[self._slacked]

    def schur(self, primal: Array, inverse: Array, budget: Budget) -> Array | None:
        """Entry (i, j) is the trace of A_i X A_j Z^-1. None if the budget ran out."""
        count = len(self.ends)
        by_pairs, by_constraints = _schur_seconds(len(primal), count, len(self.rows))
        parts = self._by_pairs if by_pairs < by_constraints else self._by_constraints
        total = np.zeros((count, count))
        for _ in parts(primal, inverse, total):
            if not budget.allows():
                return None
        return total

    def _by_pairs(self, primal: Array, inverse: Array, total: Array) -> Iterator[None]:
        """It takes each two entries once, and adds the transpose at the end."""
        batch = max(AT_ONCE // 32 // len(self.rows), 8)  # so that a part stays in the cache
        for first in range(0, len(self.rows), batch):
            part = slice(first, first + batch)
            rows, columns = self.rows[first:], self.columns[first:]
            pairs = np.zeros((len(self.rows), len(rows[:batch])))
            for near, far in (rows, columns), (columns, rows):
                left, right = primal.take(near[:batch], 1), inverse.take(far[:batch], 1)
                pairs[first:] += left.take(rows, 0) * right.take(columns, 0)
                pairs[first:] += left.take(columns, 0) * right.take(rows, 0)
            pairs[part] /= 2
            touched, own = self._parts(first, batch)
            total[touched] += own @ (self.weights @ pairs).T
            yield
        total += total.T
        total /= 4

    def _parts(self, first: int, batch: int) -> tuple[Array, Csr]:
        """The constraints that have any of these entries, and their weights there."""
        if first not in self._known_parts:
            own = self._by_entry[first : first + batch]
            touched = np.unique(own.indices)
            self._known_parts[first] = touched, sparse.csr_array(own[:, touched].T)
        return self._known_parts[first]

    @cached_property
    def _known_parts(self) -> dict[int, tuple[Array, Csr]]:
        return {}

    @cached_property
    def _by_entry(self) -> Csr:
        return sparse.csr_array(self.weights.T)

    def _by_constraints(self, primal: Array, inverse: Array, total: Array) -> Iterator[None]:
        batch = max(AT_ONCE // primal.size, 1)
        for first in range(0, len(total), batch):
            own = self.weights[first : first + batch].toarray()
            halves = np.zeros((len(own), *primal.shape))
            halves[:, self.rows, self.columns] = own
            products = primal @ (halves + halves.swapaxes(1, 2)) @ inverse
            entries = products[:, self.rows, self.columns] + products[:, self.columns, self.rows]
            total[first : first + batch] = entries @ self._by_entry / 4
            yield

    def iterates(self, budget: Budget) -> Iterator[Iterate]:
        """They end when rounding or the budget allows no further step."""
        size = len(self.cost)
        reach = max(10, math.sqrt(size))
        height = max(reach, float(np.linalg.norm(self.cost)))
        # A limit that is far away must not set the scale of the rest.
        slacks = np.maximum(np.abs(self.ends[self._slacked]), reach)
        dual_slacks = reach * height / slacks
        point = Point(
            reach * np.eye(size),
            slacks,
            height * np.eye(size),
            dual_slacks,
            np.zeros(len(self.ends)),
        )
        for _ in range(MOST_STEPS):
            misses = self.ends - self.measure(point.primal, point.slacks)
            pulled, on_slacks = self.combined(point.multipliers)
            residuals = self.cost - pulled - point.dual, -on_slacks - point.dual_slacks
            error = abs(np.vdot(residuals[0], point.primal)) + abs(point.multipliers @ misses)
            excess = np.abs(misses)
            excess[self._slacked] = (
                -self.signs[self._slacked] * misses[self._slacked] - point.slacks
            )
            yield Iterate(point, float(excess.max()), point.complementarity + float(error))
            try:
                moved = self._stepped(point, misses, residuals, budget)
            except (linalg.LinAlgError, ValueError):  # it is as close to the edge as doubles allow
                return
            if moved is None:
                return
            point = moved

    def _stepped(
        self, point: Point, misses: Array, residuals: tuple[Array, Array], budget: Budget
    ) -> Point | None:
        primal, slacks, dual, dual_slacks, _ = point
        inverse = linalg.cho_solve(linalg.cho_factor(dual), np.eye(len(dual)))
        if (schur := self.schur(primal, inverse, budget)) is None:
            return None
        ratios = slacks / dual_slacks
        schur[self._slacked, self._slacked] += ratios
        solve = _solver(schur)

        def move(aim: Array, slack_aim: Array) -> Point:
            def with_multipliers(change: Array) -> Point:
                pulled, on_slacks = self.combined(change)
                of_dual, of_dual_slacks = residuals[0] - pulled, residuals[1] - on_slacks
                half = (aim - primal @ of_dual @ inverse) / 2
                return Point(
                    half + half.T,
                    slack_aim - ratios * of_dual_slacks,
                    of_dual,
                    of_dual_slacks,
                    change,
                )

            found = with_multipliers(np.zeros(len(misses)))
            for _ in range(2):  # the second pass takes out the first one's rounding
                left = misses - self.measure(found.primal, found.slacks)
                found = with_multipliers(found.multipliers + solve(left))
            return found

        guess = move(-primal, -slacks)
        steps = _longest_steps(point, guess, 1)
        shrink = point.moved(guess, *steps).complementarity / point.complementarity
        centre = max(shrink, 0) ** max(1, 3 * min(steps) ** 2) * point.complementarity
        centre /= len(primal) + len(slacks)
        aim = (centre * np.eye(len(dual)) - guess.primal @ guess.dual) @ inverse - primal
        better = move(aim, (centre - guess.slacks * guess.dual_slacks) / dual_slacks - slacks)
        return point.moved(better, *_longest_steps(point, better, 0.9 + 0.09 * min(steps)))


def _solver(matrix: Array) -> Callable[[Array], Array]:
    """Constraints may depend on each other, so the diagonal is raised until it can be factored."""
    diagonal = matrix.diagonal().copy()
    for shift in 1e-15, 1e-13, 1e-11, 1e-8:
        np.fill_diagonal(matrix, diagonal * (1 + shift))
        try:
            factor = linalg.cho_factor(matrix.T)
        except linalg.LinAlgError:
            continue
        return lambda right: linalg.cho_solve(factor, right, check_finite=False)
    raise linalg.LinAlgError


def _longest_steps(point: Point, move: Point, share: float) -> tuple[float, float]:
    """This share of the way to the cones' edges, or else a whole step."""

    def longest(matrix: Array, slacks: Array, change: Array, of_slacks: Array) -> float:
        least = linalg.eigh(change, matrix, eigvals_only=True, subset_by_index=(0, 0))[0]
        return float(share / max(share, -least, -(of_slacks / slacks).min(initial=0)))

    return longest(*point[:2], *move[:2]), longest(*point[2:4], *move[2:4])
