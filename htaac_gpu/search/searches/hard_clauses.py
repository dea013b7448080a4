"""Raises the annealers' prices for the hard clauses that they break, and mends what is left."""

import numpy as np

from htaac_gpu.model.lowering import encode
from htaac_gpu.model.model import signed_literals
from htaac_gpu.model.penalties import first_penalties
from htaac_gpu.model.terms import spins_of
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Search
from htaac_gpu.search.task import Task

GROWTH = 3  # of a broken clause's price
GENERAL_GROWTH = 1.25  # of the others', which would be the next to break
MOST_RISES = 12


class Prices:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._prices = first_penalties(task.model)
        self._rises = 0

    def raise_for(self, x: Array) -> None:
        task, clauses = self._task, self._task.model.clauses
        assert clauses
        is_broken = clauses.products(spins_of(x)) > 0
        if not is_broken.any() or self._rises == MOST_RISES:
            return
        self._rises += 1
        raised = self._prices * np.where(is_broken, GROWTH, GENERAL_GROWTH)
        self._prices = np.minimum(raised, clauses.weights.astype(np.float64))
        encoding = encode(task.model, self._prices)
        whole = task.whole.landscape  # if it is dense, its bytes would have the old prices
        landscape = Landscape(encoding.matrix, encoding.higher, whole.fixed_sum, sums=whole.sums)
        task.view = task.whole._replace(landscape=landscape)


class Penalties(Search):
    @classmethod
    def prepare(cls, task: Task) -> None:
        if task.model.clauses:
            task.shared(Prices).raise_for(task.state.best)

    @classmethod
    def review(cls, task: Task, pool: Pool) -> None:
        if task.model.clauses:
            task.shared(Prices).raise_for(task.view.answer(pool.best))

    @classmethod
    def finish(cls, task: Task) -> None:
        """Clauses of two literals can be satisfied in linear time, if at all."""
        clauses, state = task.model.clauses, task.state
        if not clauses or clauses.degree > 2 or state.evaluation.is_feasible:
            return
        from htaac_gpu.search.twosat import satisfy

        ends = clauses.literals[np.column_stack([clauses.starts[:-1], clauses.starts[1:] - 1])]
        if (sides := satisfy(signed_literals(ends), state.best)) is None:
            state.declare_infeasible()
        else:
            state.offer(sides)
