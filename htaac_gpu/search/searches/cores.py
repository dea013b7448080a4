"""Proves a formula's optimum by unsatisfiable cores, with python-sat's RC2, where that is quick."""

import math
from collections.abc import Sequence
from typing import Any

from htaac_gpu.model.formula import Formula
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.clauses import Clauses
from htaac_gpu.search.oracle import CLAUSE_WORK, QUICK_SOLVER, Meter, OutOfWorkError
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task

# RC2 takes the soft clauses in one piece of Python, and passes over them at each core.
MOST_SOFT = 20_000
MOST_ADAPTED = 3000  # its search for groups of which at most one can hold is quadratic in them
SOFT_WORK = 100  # for each of them, at each call
GROWTH = 4  # each attempt starts afresh, so it needs this many times the last one's work
MOST_BITS = 1000  # of a weight, which RC2 may turn into a float


class Cores(Search):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        # Random formulas defeat it, and on clauses of two literals the annealer is strong.
        self.first_share = 0.04
        if task.model.clauses and self.landscape.higher:
            self.first_share = 0.1 if task.fills_time else 0.25

    def applies(self, pool: Pool) -> bool:
        return _is_suited(self.task)

    def least_work(self) -> float:
        return GROWTH * self.task.shared(Clauses).core_work

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        clauses = self.task.shared(Clauses)
        clauses.core_work = work
        found = _settle(self.task, clauses.meter(work, work_left))
        return Round((pool.best if found is None else self.task.view.spins(found))[None], work)

    @classmethod
    def prove(cls, task: Task, budget: Budget) -> bool:
        if can_prove := _is_suited(task) and not task.model.rows:
            _settle(task, Meter(math.inf, budget))
        return can_prove


def _is_suited(task: Task) -> bool:
    """Soft clauses of two literals are pair terms like any others."""
    model = task.model
    is_suited = model.is_formula and (model.clauses or model.degree > 2)
    if not (is_suited and task.resources.is_exact) or model.objective.error:
        return False
    weights = task.shared(Clauses).formula.weights
    return len(weights) <= MOST_SOFT and sum(weights).bit_length() < MOST_BITS


def _settle(task: Task, meter: Meter) -> Array | None:
    """Returns the formula's best answer, if it was found. That may break a row."""
    state, clauses = task.state, task.shared(Clauses)
    try:
        truths = _optimum(clauses.formula, meter)
    except OutOfWorkError:
        return None
    if truths is None:
        state.declare_infeasible()
        return None
    clauses.take_model(truths)
    assert clauses.best is not None
    state.raise_bound(state.offer(clauses.best).cost, "cores", is_tight=not state.model.rows)
    clauses.core_work = math.inf
    return clauses.best


class _Metered:
    """Stands between RC2 and its SAT solver."""

    def __init__(self, solver: Any, meter: Meter, soft: int) -> None:
        self._solver = solver
        self._meter = meter
        self._soft_work = SOFT_WORK * soft
        self._conflicts = float("inf")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    def conf_budget(self, budget: int) -> None:
        self._conflicts = budget if budget > 0 else float("inf")

    def solve_limited(self, assumptions: Sequence[int], expect_interrupt: bool) -> bool | None:
        self._meter.spend(self._soft_work)
        return self._meter.solve(self._solver, assumptions, self._conflicts)

    def propagate(self, **options: Any) -> tuple[bool, list[int]]:
        status, implied = self._solver.propagate(**options)
        self._meter.spend(CLAUSE_WORK * (3 + len(implied)))
        return status, implied

    def add_clause(self, clause: list[int], **options: Any) -> None:
        self._meter.spend(3 * CLAUSE_WORK)
        self._solver.add_clause(clause, **options)


def _optimum(formula: Formula, meter: Meter) -> list[int] | None:
    """None if the hard clauses cannot hold."""
    from pysat.examples.rc2 import RC2, RC2Stratified
    from pysat.formula import WCNF

    soft = WCNF()
    soft.nv = formula.variables
    soft.soft = list(formula.soft())
    soft.wght = formula.weights
    kind = RC2Stratified if len(set(formula.weights)) > 1 else RC2
    meter.spend(3 * CLAUSE_WORK * len(formula.weights))
    adapts = len(formula.weights) <= MOST_ADAPTED
    with kind(soft, solver=QUICK_SOLVER, adapt=adapts, exhaust=True, minz=True) as search:
        meter.load(search.oracle, formula.hard())
        search.oracle = _Metered(search.oracle, meter, len(formula.weights))
        model: list[int] | None = search.compute()
        return model
