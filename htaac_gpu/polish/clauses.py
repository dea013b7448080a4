"""What the SAT solver knows of a formula. It outlasts the searches, which new penalties restart."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.polish.oracle import QUICK_SOLVER, Meter, OutOfWorkError, StrongSolver
from htaac_gpu.problems.formula import Formula
from htaac_gpu.problems.scorer import Scorer

# The conflicts that a pass allows for each soft clause, and how often. Many short passes gain more
# than a few thorough ones, but some formulas need those.
CONFLICTS = 20, 200, 1000
CHANCES = 0.85, 0.13, 0.02
FIRST_CONFLICTS = 2000  # for the hard clauses, before the stronger solver takes them over
MOST_PROMOTED = 4  # unsatisfied clauses that a pass tries before all the others
CHECK_WORK = 2  # for each soft literal, to see which clauses a model satisfies


class Clauses:
    """Spins are the structure's, which must have every row. The formula is built on first use."""

    def __init__(self, scorer: Scorer, rng: np.random.Generator) -> None:
        self.is_unsatisfiable = False
        self.is_proved = False
        self.core_work = 0.0  # that the last attempt at a proof had
        self._scorer = scorer
        self._rng = rng
        self._best: Array | None = None  # a truth for each variable; it keeps the hard clauses
        self._cost: float = math.inf
        self._strong: tuple[StrongSolver, Iterator[list[int]]] | None = None
        self.has_passed = False

    @cached_property
    def formula(self) -> Formula:
        formula = self._scorer.problem._formula()
        assert formula
        return formula

    @property
    def is_feasible(self) -> bool:
        return self._best is not None

    def offer(self, spins: Spins) -> None:
        if not self._scorer.verdict(spins).unmet:
            own = self.formula.widened(spins)
            self._take(own[:-1] != own[-1])

    def is_optimal(self, spins: Spins) -> bool:
        """Costs are compared as whole numbers, since two values may round to one float."""
        if not self.is_proved:
            return False
        own = self.formula.widened(spins)
        return bool(self._weights[~self._holding(own[:-1] != own[-1])].sum() == self._cost)

    def best(self, otherwise: Spins) -> Spins:
        if self._best is None:
            return otherwise
        return self.formula.narrowed(np.append(np.where(self._best, -1, 1), 1).astype(np.int8))

    def take_model(self, model: list[int]) -> Array:
        """Returns which soft clauses it satisfies. A variable in no clause may be missing."""
        truths = np.zeros(self.formula.variables, bool)
        own = np.array(model[: len(truths)], np.int64)
        truths[np.abs(own) - 1] = own > 0
        return self._take(truths)

    def load(self, meter: Meter) -> None:
        with suppress(OutOfWorkError):
            meter.load(self._solver, self._unloaded)

    def satisfy(self, near: Spins, meter: Meter) -> None:
        """Seeks truths that keep the hard clauses, beginning from these spins."""
        with suppress(OutOfWorkError):
            meter.load(self._solver, self._unloaded)
            own = self.formula.widened(near)
            self._prefer(own[:-1] != own[-1])
            solver = self._solver
            if (answer := meter.solve(solver, [], FIRST_CONFLICTS)) is None:
                solver = self._stronger(meter)
                answer = meter.solve(solver, [])
            self.is_unsatisfiable = not answer
            if answer:
                self.take_model(solver.get_model())
            self._strong = None

    def improve(self, meter: Meter) -> None:
        """Until the work ends, or no soft clause fails."""
        with suppress(OutOfWorkError):
            meter.load(self._solver, self._unloaded)
            while self._best is not None and self._cost:
                self._pass(meter)

    def _pass(self, meter: Meter) -> None:
        """Assumes each soft clause in turn, heaviest first, and keeps it if that is quick."""
        assert self._best is not None
        self._prefer(self._best)
        holds = self._holding(self._best)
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
                meter.spend(CHECK_WORK * self._literals.nnz)
            else:
                assumed.pop()
        self.has_passed = True

    def _prefer(self, truths: Array) -> None:
        self._solver.set_phases((np.where(truths, 1, -1) * np.arange(1, len(truths) + 1)).tolist())

    def _holding(self, truths: Array) -> Array:
        return np.asarray(self._literals @ np.append(truths, ~truths) > 0)

    def _take(self, truths: Array) -> Array:
        holds = self._holding(truths)
        if (cost := self._weights[~holds].sum()) <= self._cost:
            self._best = truths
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
        """The weights' ranks."""
        return np.unique(self._weights, return_inverse=True)[1]

    @cached_property
    def _literals(self) -> Csr:
        """A row for each soft clause, and a column for each variable and then for each negation."""
        soft, size = self._soft, self.formula.variables
        literals = np.fromiter(chain.from_iterable(soft), np.int64)
        columns = np.abs(literals) - 1 + size * (literals < 0)
        starts = np.cumsum([0, *map(len, soft)])
        return sparse.csr_array(
            (np.ones(len(columns), np.int32), columns, starts), (len(soft), 2 * size)
        )

    @cached_property
    def _selectors(self) -> list[int]:
        """A literal that implies each soft clause."""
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
