"""What a search is given, and what it gives back.

Work is counted, never timed, so that a solve repeats. Its unit is one entry of a matrix in one
sweep, which takes one to two nanoseconds.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.polish.chain import Accelerator
from htaac_gpu.polish.clauses import Clauses
from htaac_gpu.polish.exact.prover import Prover
from htaac_gpu.polish.landscape import Landscape
from htaac_gpu.polish.oracle import Meter
from htaac_gpu.polish.pool import Pool
from htaac_gpu.runtime.budget import Budget


@dataclass(frozen=True, kw_only=True)
class Task:
    landscape: Landscape
    rng: np.random.Generator
    budget: Budget
    threads: int
    fills_time: bool  # if not, the count of threads may change no result
    has_penalties: bool = False
    accelerator: Accelerator | None = None
    prover: Prover | None = None
    clauses: Clauses | None = None
    has_hard_clauses: bool = False
    is_exact: bool = True  # whether proofs may be tried
    widened: Callable[[Spins], Spins] = np.asarray  # to the prover's spins
    narrowed: Callable[[Spins], Spins] = np.asarray

    def meter(self, work: float, work_left: float) -> Meter:
        """A SAT solver's count is a rough guide to its time, so a time limit goes by the clock."""
        if not self.fills_time:
            return Meter(work, self.budget)
        return Meter(math.inf, self.budget.share(min(work / work_left, 1)))


class Round(NamedTuple):
    spins: Spins  # a row for each solution that it found
    work: float
    hope: float = math.inf  # the energy that it expects from all the work that is left
    is_last: bool = False  # it has nothing more to try, until another search gains


class Search(ABC):
    first_share = 0.05  # of all the work, for its first round: enough to show whether it gains

    def __init__(self, task: Task) -> None:
        self.task = task
        self.landscape = task.landscape

    @abstractmethod
    def applies(self, pool: Pool) -> bool: ...

    @abstractmethod
    def least_work(self) -> float:
        """A shorter round would be of no use."""

    @abstractmethod
    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        """One round of about `work` at most. `work_left` is all that the polish has."""
