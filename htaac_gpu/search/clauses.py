"""What the SAT solver knows of a formula. It outlasts the searches, which new penalties restart."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from htaac_gpu.model.formula import Formula
from htaac_gpu.model.terms import spins_of
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.search.oracle import QUICK_SOLVER, Meter, OutOfWorkError, StrongSolver
from htaac_gpu.search.task import Task

# The conflicts that a pass allows for each soft clause, and how often. Many short passes gain more
# than a few thorough ones, but some formulas need those.
CONFLICTS = 20, 200, 1000
CHANCES = 0.85, 0.13, 0.02
FIRST_CONFLICTS = 2000  # for the hard clauses, before the stronger solver takes them over
MOST_PROMOTED = 4  # unsatisfied clauses that a pass tries before all the others
CHECK_WORK = 2  # for each soft literal, to see which clauses a model satisfies


class Clauses:
    """It knows nothing of any rows, so its best answer may break them."""

    def __init__(self, task: Task) -> None:
        self.best: Array | None = None  # it keeps the hard clauses
        self.core_work = 0.0  # that the last attempt at a proof had
        self.has_passed = False
        self._task = task
        self._rng = task.generator(Stream.CLAUSES)
        self._cost: float = math.inf
        self._strong: tuple[StrongSolver, Iterator[list[int]]] | None = None

    @cached_property
    def formula(self) -> Formula:
        return Formula(self._task.model)

    def meter(self, work: float, work_left: float) -> Meter:
        return Meter.of_round(self._task.budget, work, work_left, fills_time=self._task.fills_time)

    def offer(self, x: Array) -> None:
        hard = self._task.model.clauses
        if not (hard and hard.products(spins_of(x)).any()):
            self._take(x)

    def take_model(self, model: list[int]) -> Array:
        """Returns which soft clauses it satisfies. A variable in no clause may be missing."""
        truths = np.zeros(self.formula.variables, np.int8)
        own = np.array(model[: len(truths)], np.int64)
        truths[np.abs(own) - 1] = own > 0
        return self._take(truths)

    def load(self, meter: Meter) -> None:
        with suppress(OutOfWorkError):
            meter.load(self._solver, self._unloaded)

    def satisfy(self, near: Array, meter: Meter) -> None:
        """Seeks truths that keep the hard clauses, beginning from this answer."""
        with suppress(OutOfWorkError):
            meter.load(self._solver, self._unloaded)
            self._prefer(near)
            solver = self._solver
            if (answer := meter.solve(solver, [], FIRST_CONFLICTS)) is None:
                solver = self._stronger(meter)
                answer = meter.solve(solver, [])
            if answer:
                self.take_model(solver.get_model())
            else:
                self._task.state.declare_infeasible()
            self._strong = None

    def improve(self, meter: Meter) -> None:
        """Goes on until the work ends, or no soft clause fails."""
        with suppress(OutOfWorkError):
            meter.load(self._solver, self._unloaded)
            while self.best is not None and self._cost:
                self._pass(meter)

    def _pass(self, meter: Meter) -> None:
        """Assumes each soft clause in turn, heaviest first, and keeps it if that is quick."""
        assert self.best is not None
        self._prefer(self.best)
        holds = self._holding(self.best)
        order = np.lexsort((self._rng.random(len(holds)), ~holds, -self._sizes))
        if self.has_passed:
            failed = np.flatnonzero(~holds)
            count = min(int(self._rng.integers(1, MOST_PROMOTED + 1)), len(failed))
            promoted = self._rng.choice(failed, count, replace=False)
            order = np.append(promoted, order[~np.isin(order, promoted)])
        conflicts = self._rng.choice(CONFLICTS, p=CHANCES) if self.has_passed else CONFLICTS[0]
        assumed = []
        for index in order.tolist():
            assumed.append(self._selectors[index])
            if holds[index]:
                continue
            if meter.solve(self._solver, assumed, conflicts):
                holds = self.take_model(self._solver.get_model())
                meter.spend(CHECK_WORK * len(self.formula.failures.literals))
            else:
                assumed.pop()
        self.has_passed = True

    def _prefer(self, truths: Array) -> None:
        self._solver.set_phases((np.where(truths, 1, -1) * np.arange(1, len(truths) + 1)).tolist())

    def _holding(self, truths: Array) -> Array:
        return np.asarray(self.formula.failures.products(spins_of(truths)) == 0)

    def _take(self, truths: Array) -> Array:
        holds = self._holding(truths)
        if (cost := self._weights[~holds].sum()) <= self._cost:
            self.best = truths
            self._cost = cost
        return holds

    @cached_property
    def _soft(self) -> list[list[int]]:
        return list(self.formula.soft())

    @cached_property
    def _weights(self) -> Array:
        weights = self.formula.weights
        return np.array(weights, np.int64 if sum(weights) < 2**62 else object)

    @cached_property
    def _sizes(self) -> Array:
        """Returns the weights' ranks."""
        return np.unique(self._weights, return_inverse=True)[1]

    @cached_property
    def _selectors(self) -> list[int]:
        """Returns a literal that implies each soft clause."""
        numbered = enumerate(self._soft, self.formula.variables + 1)
        return [clause[0] if len(clause) == 1 else new for new, clause in numbered]

    @cached_property
    def _solver(self) -> Any:
        from pysat.solvers import Solver

        return Solver(name=QUICK_SOLVER)

    def _stronger(self, meter: Meter) -> StrongSolver:
        """Returns it with the hard clauses loaded, which may take several rounds."""
        if not (self._strong and self._strong[0].helper.is_alive):
            self._strong = StrongSolver(), self.formula.hard()
        solver, unloaded = self._strong
        solver.budget = meter.budget
        meter.load(solver, unloaded)
        return solver

    @cached_property
    def _unloaded(self) -> Iterator[list[int]]:
        pairs = zip(self._soft, self._selectors, strict=True)
        return chain(self.formula.hard(), ([*soft, -own] for soft, own in pairs if len(soft) > 1))
