"""Sends a problem down its pipeline."""

import math
from dataclasses import replace

from htaac_gpu.backends.site import HERE, Site
from htaac_gpu.problems.base import Problem
from htaac_gpu.result import Result
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.settings import Settings
from htaac_gpu.solving.context import Observers, prepare
from htaac_gpu.solving.discrete import solve_discrete


def solve(
    problem: Problem,
    given: Settings,
    *,
    threads: int,
    budget: Budget,
    observers: Observers,
    site: Site = HERE,
) -> Result:
    """The caller keeps `budget` to cancel the solve. The time limit is taken from the settings."""
    if observers.callback:  # a launch for each epoch would be slower than the CPU
        site = replace(site, least_work=math.inf)
    context = prepare(problem, given, threads, budget, observers, site)
    if not context.scorer.structure.rank:
        return solve_discrete(context)
    from htaac_gpu.solving.continuous import solve_continuous

    return solve_continuous(context)
