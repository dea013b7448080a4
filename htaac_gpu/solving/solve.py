"""Sends a problem down its pipeline."""

from htaac_gpu.problems.base import Problem
from htaac_gpu.result import Result
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.settings import Settings
from htaac_gpu.solving.context import Observers, prepare
from htaac_gpu.solving.continuous import solve_continuous
from htaac_gpu.solving.discrete import solve_discrete


def solve(
    problem: Problem, given: Settings, *, threads: int, budget: Budget, observers: Observers
) -> Result:
    """The caller keeps `budget` to cancel the solve. The time limit is taken from the settings."""
    context = prepare(problem, given, threads, budget, observers)
    return solve_continuous(context) if context.scorer.structure.rank else solve_discrete(context)
