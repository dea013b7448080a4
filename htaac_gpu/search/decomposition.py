"""Presolves a model, polishes each of its independent parts, and puts their findings together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np

from htaac_gpu.model.model import Model
from htaac_gpu.model.parts import Part, split
from htaac_gpu.model.presolve import InfeasibleError, presolve, tidy
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Arrays, Mapped
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.loop import Polish
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Resources, Task

MOST_RUNNERS_UP = 32
RESCUE_SHARE = 0.1  # of the time, for a part whose own share gave no feasible answer
GATHERING_SHARE = 0.05  # of the time, at most, for showing the parts' progress


class Decomposition:
    """`known` is the tidied model with its structure, if the circuit has already made those."""

    def __init__(
        self,
        state: SearchState,
        resources: Resources,
        known: tuple[Model, Structure] | None = None,
    ) -> None:
        self.state = state
        self._resources = resources
        self._parts: list[tuple[Part, Polish]] = []
        self._next_gathering = 0.0
        tidied, structure = known or (tidy(state.model), None)
        try:
            self._presolved = presolve(tidied)
        except InfeasibleError:
            self._presolved = tidied
            state.declare_infeasible()
            return
        for part in split(self._presolved):
            own = state if part.model is state.model else SearchState(part.model)
            is_known = part.model is tidied and not tidied.rows and not tidied.is_k_cut
            task = Task(
                own, replace(resources, on_round=self._on_round), structure if is_known else None
            )
            self._parts.append((part, Polish(task)))

    def prove_early(self, budget: Budget) -> None:
        for _, polish, share in self._in_turn(budget):
            polish.prove_early(share)
        if all(polish.task.state.has_answer for _, polish in self._parts):
            self._gather_answer()
        self._gather_claims()

    def improve(self, budget: Budget, starts: Sequence[Array], states: Arrays = ()) -> None:
        for part, polish in self._parts:
            polish.task.starts = [part.narrowed(x) for x in starts]
            for x in polish.task.starts:
                polish.task.state.offer(x)
        is_shared = self._resources.fills_time and len(self._parts) > 1
        for part, polish, share in self._in_turn(budget):
            polish.improve(share, Mapped(part.narrowed, states))
            if is_shared and not polish.task.state.evaluation.is_feasible:
                polish.improve(budget.share(RESCUE_SHARE))
        for _, polish, share in self._in_turn(budget) if is_shared and budget.allows() else ():
            polish.improve(share)  # with the time that a later part's proof has left
        self._gather_answer()
        self._gather_claims()

    def prove(self, budget: Budget) -> bool:
        """Returns whether a prover could take on every part."""
        were_taken = [polish.prove(share) for _, polish, share in self._in_turn(budget)]
        self._gather_answer()
        self._gather_claims()
        return all(were_taken)

    def fill_time(self, budget: Budget) -> None:
        for _, polish in self._parts:
            polish.task.resources = replace(polish.task.resources, fills_time=True)
        self.improve(budget, [self.state.best])

    def tighten_bound(self, budget: Budget) -> None:
        best = self.state.model.completed(self.state.best)
        for part, polish, share in self._in_turn(budget):
            polish.task.state.offer(part.narrowed(best))
            polish.tighten_bound(share)
        self._gather_claims()

    def runners_up(self) -> Iterator[Array]:
        """Yields the best answer with the largest part's other good ones in its place."""
        for part, polish in self._parts[-1:]:
            for own in islice(polish.runners_up, MOST_RUNNERS_UP):
                part.write(x := self.state.best.copy(), own)
                yield x

    def _in_turn(self, budget: Budget) -> Iterator[tuple[Part, Polish, Budget]]:
        """Each unsettled part gets a share of the time by its size, and leaves what it spares."""
        waiting = [own for own in self._parts if not own[1].task.state.is_settled]
        left = sum(part.model.entries + 1 for part, _ in waiting)
        for place, (part, polish) in enumerate(waiting):
            is_hopeless = self.state.is_infeasible or (place and not budget.allows())
            if is_hopeless and part.model.size < self.state.model.size / 2:
                continue
            size = part.model.entries + 1
            yield part, polish, budget if part.is_small else budget.share(size / left)
            left -= size
            if polish.task.state.is_infeasible:
                self.state.declare_infeasible()

    def _on_round(self) -> None:
        """Putting many parts together is costly, so it is done only now and then."""
        start = clock.now()
        is_due = len(self._parts) == 1 or start >= self._next_gathering
        if is_due and all(polish.task.state.has_answer for _, polish in self._parts):
            self._gather_answer()
            self._resources.on_round()
            self._next_gathering = start + (clock.now() - start) / GATHERING_SHARE

    def _joined(self) -> Array:
        x = self._presolved.holding_fixed(np.zeros(self.state.model.size, np.int16))
        for part, polish in self._parts:
            part.write(x, polish.task.state.best)
        return x if self.state.model.is_k_cut else x.astype(np.int8)

    def _gather_answer(self) -> None:
        if not any(polish.task.state is self.state for _, polish in self._parts[:1]):
            self.state.offer(self._joined())

    def _gather_claims(self) -> None:
        """The whole's cost is the sum of the parts' and a constant, and so is its bound."""
        states = [polish.task.state for _, polish in self._parts]
        if self.state in states or self.state.is_infeasible:
            return
        bounds = [own.model.least_cost if own.bound is None else own.bound for own in states]
        gain = sum(own.evaluation.cost - bound for own, bound in zip(states, bounds, strict=True))
        error = 2 * Fraction(self.state.model.objective.error)
        bound = self._presolved.evaluate(self._joined()).cost - gain - error
        methods = [own.method for own in states if own.method not in ("", "every term")]
        self.state.raise_bound(
            bound,
            methods[-1] if methods else "reduction",
            is_tight=all(own.has_tight_bound or own.is_settled for own in states),
            slack=sum((own.slack for own in states), Fraction()),
        )
        self.state.seems_infeasible = any(own.seems_infeasible and own.is_closed for own in states)
        if any(own.estimate is not None for own in states):
            estimates = map(_estimate, states, bounds)
            self.state.estimate = bound + sum(estimates) - sum(bounds)
            if all(own.is_settled for own in states):
                doubts = (own.slack + (own.tolerance or 0) for own in states)
                self.state.tolerance = 2 * error + sum(doubts)


def _estimate(state: SearchState, bound: Fraction) -> Fraction:
    """Returns the library's estimate, unless it has none or an answer refutes it."""
    if state.estimate is None:
        return bound
    if not state.evaluation.is_feasible or state.estimate <= state.evaluation.cost:
        return max(state.estimate, bound)
    return state.evaluation.cost if state.is_closed else bound
