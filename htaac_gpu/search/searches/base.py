"""What a search or a prover must offer to the loop.

Work is counted, never timed, so that a solve repeats. Its unit is one entry of a matrix in one
sweep, which takes one to two nanoseconds.
"""

import math
from typing import NamedTuple

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.task import Task


class Round(NamedTuple):
    spins: Spins  # a row for each solution that it found
    work: float
    hope: float = math.inf  # the energy that it expects from all the work that is left
    is_last: bool = False  # it has nothing more to try, until another search gains


class Search:
    """An instance runs rounds on one view of the task. The class methods serve the whole task."""

    first_share = 0.05  # of all the work, for its first round: enough to show whether it gains

    def __init__(self, task: Task) -> None:
        self.task = task
        self.landscape = task.view.landscape

    def applies(self, pool: Pool) -> bool:
        return False

    def least_work(self) -> float:
        """Returns the work below which a round would be of no use."""
        return 0

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        """Runs one round of about `work` at most. `work_left` is all that the polish has."""
        raise NotImplementedError

    @classmethod
    def prove_early(cls, task: Task, budget: Budget) -> None:
        """Under a time limit this comes before the circuit, so that a proof can end the solve."""

    @classmethod
    def prepare(cls, task: Task) -> None:
        """This comes before the first round."""

    @classmethod
    def review(cls, task: Task, pool: Pool) -> None:
        """This follows each round, of any search."""

    @classmethod
    def finish(cls, task: Task) -> None:
        """This follows the last round, even if no time is left."""

    @classmethod
    def prove(cls, task: Task, budget: Budget) -> bool:
        """With `prove`, this goes on until a proof or the budget's end. False says it cannot."""
        return False

    @classmethod
    def tighten_bound(cls, task: Task, budget: Budget) -> None:
        """This is called when a bound is asked for. It must not change the best answer."""
