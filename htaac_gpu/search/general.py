"""The search of a general model: in the user's own values, and then in its parts' bits."""

import math
from collections.abc import Sequence
from functools import cached_property

from htaac_gpu.numerics.arrays import Array, Arrays, Mapped
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search import every_value
from htaac_gpu.search.decomposition import Decomposition
from htaac_gpu.search.value_anneal import ValueAnneal, is_nonlinear

ENUMERATION_SHARE = 0.5  # of the time
FIRST_SHARE = 0.25  # of a time limit, at most, for the first anneals
LESSER_SHARE = 0.35  # of what is left, for the bits, and then for the values if they are behind
ANNEAL_WORK = 2e6, 1e9  # of the first anneals: for each variable, and the most in all


class GeneralSearch(Decomposition):
    _is_enumerated = False

    def _enumerate(self, budget: Budget, *, may_improve: bool = True) -> bool:
        """Returns whether every answer has been tried."""
        state = self.state
        is_due = self._resources.is_exact and not (self._is_enumerated or state.is_settled)
        if is_due and every_value.is_small(state.model):
            self._is_enumerated = every_value.settle(state, budget, may_improve=may_improve)
        return self._is_enumerated

    def prove_early(self, budget: Budget) -> None:
        if not self._enumerate(budget):
            super().prove_early(budget)

    def improve(self, budget: Budget, starts: Sequence[Array], states: Arrays = ()) -> None:
        state, model = self.state, self.state.model
        assert model.origin
        if self._enumerate(budget.share(ENUMERATION_SHARE)):
            return
        state.raise_bound(model.least_cost, "every term")
        starts = list(map(model.completed, starts))
        states = Mapped(model.completed, states)
        if not is_nonlinear(model.origin.model):
            super().improve(budget, starts, states)
            return
        self._anneal_values(
            budget.share(FIRST_SHARE), min(ANNEAL_WORK[0] * model.size, ANNEAL_WORK[1])
        )
        if state.is_settled or self._resources.is_on_target():
            return
        annealed = state.evaluation.rank
        fills_time = self._resources.fills_time
        share = budget.share(LESSER_SHARE) if fills_time else budget
        super().improve(share, [model.completed(state.best), *starts], states)
        if fills_time:
            is_behind = state.evaluation.rank > annealed
            self._anneal_values(budget.share(LESSER_SHARE) if is_behind else budget, math.inf)
        if fills_time and not state.is_settled and budget.allows():
            super().improve(budget, [model.completed(state.best)])

    @cached_property
    def _annealer(self) -> ValueAnneal:
        return ValueAnneal(self.state, self._resources)

    def _anneal_values(self, budget: Budget, work: float) -> None:
        if self.state.is_settled or not budget.allows():
            return
        start, before = clock.now(), self.state.evaluation.value
        self._annealer.run(budget, work)
        gain = self.state.model.sign * (before - self.state.evaluation.value)
        self._resources.profiler.add_search("values", start, clock.now(), gain)

    def prove(self, budget: Budget) -> bool:
        return self._is_enumerated or super().prove(budget)

    def tighten_bound(self, budget: Budget) -> None:
        if not self._enumerate(budget.share(ENUMERATION_SHARE), may_improve=False):
            super().tighten_bound(budget)
