"""Calls to a SAT solver of python-sat, in portions that count their work and obey the budget."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from htaac_gpu.runtime.budget import Budget

# MiniSat sets no signal handler in these calls, and keeps to its phases and to a small limit.
QUICK_SOLVER = "minisat22"
CLAUSES_AT_ONCE = 500  # more would outlive the young generation of the garbage collector
# A portion of a call, which takes some hundredths of a second. Each one restarts the search.
CONFLICTS_AT_ONCE = 2000
PROPAGATIONS_AT_ONCE = 500_000
# In the polish's units.
PROPAGATION_WORK = 60
CONFLICT_WORK = 25_000
CALL_WORK = 10_000
VARIABLE_WORK = 30  # in each call, for the assumptions and the model
CLAUSE_WORK = 600


class OutOfWorkError(Exception):
    pass


class StrongSolver:
    """Glucose, which is far stronger in a long call. It is lost if `budget` ends during one."""

    def __init__(self) -> None:
        from htaac_gpu.runtime.subprocesses import Helper

        self.helper = Helper()
        self.budget = Budget()

    def __getattr__(self, method: str) -> Any:
        def call(*arguments: Any, **options: Any) -> Any:
            request = method, arguments, options
            if answers := list(self.helper.reports("numerics.glucose:call", request, self.budget)):
                return answers[0]
            raise OutOfWorkError

        return call


class Meter:
    """The work that one round may still do."""

    def __init__(self, work: float, budget: Budget) -> None:
        self.spent = 0.0
        self._work = work
        self.budget = budget

    @classmethod
    def of_round(
        cls, budget: Budget, work: float, work_left: float, *, fills_time: bool
    ) -> "Meter":
        """A SAT solver's count is a rough guide to its time, so a time limit goes by the clock."""
        if not fills_time:
            return cls(work, budget)
        return cls(float("inf"), budget.share(min(work / work_left, 1)))

    def spend(self, work: float) -> None:
        self.spent += work
        if self.spent > self._work or not self.budget.allows():
            raise OutOfWorkError

    def load(self, solver: Any, clauses: Iterable[list[int]]) -> None:
        """From an iterator, it can go on where an earlier meter stopped it."""
        clauses = iter(clauses)
        self.spend(0)
        while part := list(islice(clauses, CLAUSES_AT_ONCE)):
            solver.append_formula(part)
            self.spend(CLAUSE_WORK * len(part))

    def solve(
        self, solver: Any, assumptions: Sequence[int], conflicts: float = float("inf")
    ) -> bool | None:
        """None if that many conflicts did not settle it."""
        self.spend(CALL_WORK + VARIABLE_WORK * solver.nof_vars())
        while conflicts > 0:
            before = solver.accum_stats()
            solver.conf_budget(int(min(conflicts, CONFLICTS_AT_ONCE)))
            solver.prop_budget(PROPAGATIONS_AT_ONCE)
            answer: bool | None = solver.solve_limited(assumptions, expect_interrupt=True)
            used = {name: count - before[name] for name, count in solver.accum_stats().items()}
            self.spent += (
                PROPAGATION_WORK * used["propagations"] + CONFLICT_WORK * used["conflicts"]
            )
            if answer is not None:
                return answer
            self.spend(CALL_WORK)
            conflicts -= used["conflicts"]
        return None
