"""Anneals a cut into k parts, and makes sure that it is no worse than a cut into two."""

from dataclasses import replace

import numpy as np

from htaac_gpu.model.encoding import symmetric
from htaac_gpu.model.model import BITS, FREE
from htaac_gpu.model.terms import Pairs
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.blocks import BlockPlanner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.search.chain import Heat
from htaac_gpu.search.searches.base import Search
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Task

HEAT = Heat(0.35, 0.075)  # of the typical field for three parts, tuned on Gset and on cliques
# With no time limit: the work for each entry, and the least and the most in all.
WORK = 20_000, 2e7, 5e8
MOST_SWEEPS = 20_000
MOST_SWEEPS_A_VERTEX = 40  # past this, several anneals do better than one
DESCENT_SWEEPS = 12
ANNEAL_SHARE = 0.75  # of a time limit; the rest is for the cut into two


class PartsAnneal(Search):
    @classmethod
    def prepare(cls, task: Task) -> None:
        if not task.model.is_k_cut:
            return
        task.state.raise_bound(task.model.least_cost, "every term")
        annealer = _Annealer(task)
        annealer.descend(task.state.best)
        budget = task.budget.share(ANNEAL_SHARE)
        left = np.inf if task.fills_time else np.clip(WORK[0] * task.model.entries, *WORK[1:])
        longest = max(MOST_SWEEPS, MOST_SWEEPS_A_VERTEX * task.model.size)
        while left > 0 and task.may_go_on() and budget.allows():
            sweeps = int(min(left / annealer.sweep_work + 1, longest))
            annealer.anneal(sweeps, budget)
            left -= sweeps * annealer.sweep_work
            task.resources.on_round()
        if task.may_go_on():
            annealer.descend(_cut_into_two(task))


class _Annealer:
    def __init__(self, task: Task) -> None:
        model, edges = task.model, task.model.objective.terms
        assert isinstance(edges, Pairs)
        self._task = task
        self._parts = len(model.choices)
        weights = edges.weights.astype(np.float64)
        weights /= np.abs(weights).max(initial=0) or 1
        self._matrix = symmetric(edges.first, edges.second, weights, model.size)
        self._movers = np.flatnonzero(model.holding_fixed(np.full(model.size, FREE)) == FREE)
        norms = kernels.row_measures(self._matrix)[1]
        field = norms[norms > 0].mean() if norms.any() else 1
        self._heat = Heat(*np.array(HEAT) * field * (3 / self._parts) ** 0.5)
        self.sweep_work = model.size * (self._parts + 12) + self._matrix.nnz / 4

    def _started(self, x: Array) -> kernels.PottsAnnealer:
        seed = kernel_seed(self._task.rng)
        return kernels.PottsAnnealer(self._matrix, self._parts, self._movers, x, seed)

    def descend(self, x: Array) -> None:
        """It runs even when no time is left, since the circuit's own answer may be very poor."""
        kernel = self._started(x)
        for _ in range(0 if self._task.budget.is_cancelled else DESCENT_SWEEPS):
            kernel.sweep(np.zeros(1))
        self._task.state.offer(kernel.assignment().astype(np.int16))

    def anneal(self, sweeps: int, budget: Budget) -> None:
        kernel = self._started(self._task.state.best)
        planner = BlockPlanner(sweeps, budget)
        while len(progress := planner.next_block()):
            kernel.sweep(self._heat.at(progress))
            planner.advance(len(progress))
        self._task.state.offer(kernel.assignment().astype(np.int16))


def _cut_into_two(task: Task) -> Array:
    """Returns it with any vertex that is fixed in a further part put there."""
    from htaac_gpu.search.decomposition import Decomposition

    model = task.model
    fixed = None if model.fixed is None else np.where(model.fixed > 1, FREE, model.fixed)
    state = SearchState(replace(model, choices=BITS, fixed=fixed))
    resources = replace(task.resources, profiler=OFF, on_round=lambda: None)
    start = state.model.holding_fixed((task.state.best > 0).astype(np.int8))
    Decomposition(state, resources).improve(task.budget, [start])
    return model.holding_fixed(state.best.astype(np.int16))
