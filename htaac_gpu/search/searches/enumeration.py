"""Proves the optimum of a small model of any kind, by trying every answer.

Each term is the product of a factor from the first half of the variables and one from the second.
So the table of all the costs is a matrix product, which is exact on small pieces of the weights.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy import sparse

from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import FREE, Model
from htaac_gpu.model.parts import SMALL_PART, long_terms
from htaac_gpu.model.terms import Pairs
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import whole_multiples
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.searches.base import Search
from htaac_gpu.search.task import Task

MOST_ANSWERS = 1 << SMALL_PART
TERMS_AT_ONCE = 500  # about 20 ms
MOST_CHECKS = 300  # of answers that doubles take for feasible, and that are not


class Enumeration(Search):
    """The other provers are quicker on pair terms, so there it comes last."""

    @classmethod
    def prove_early(cls, task: Task, budget: Budget) -> None:
        if not task.model.is_plain:
            _settle(task, budget, may_improve=True)

    @classmethod
    def prepare(cls, task: Task) -> None:
        cls.prove_early(task, task.budget)

    @classmethod
    def review(cls, task: Task, pool: object) -> None:
        _settle(task, task.budget, may_improve=True)

    @classmethod
    def tighten_bound(cls, task: Task, budget: Budget) -> None:
        if not task.model.is_plain:
            _settle(task, budget, may_improve=False)


def _settle(task: Task, budget: Budget, *, may_improve: bool) -> None:
    model, state = task.model, task.state
    free = model.size if model.fixed is None else int((model.fixed == FREE).sum())
    is_small = free * math.log(len(model.choices)) <= math.log(MOST_ANSWERS) + 1e-9
    if (
        not (is_small and model.size <= 3 * SMALL_PART and task.resources.is_exact)
        or state.is_settled
    ):
        return
    table = _Table(model, budget)
    for x in table.allowed_in_order():
        if x is None:
            return
        if not (found := model.evaluate(x)).miss:
            error = 2 * Fraction(model.objective.error)
            state.raise_bound(found.cost - error, "enumeration", is_tight=True, slack=error)
            if may_improve:
                state.offer(x, found)
            if found.is_feasible:
                return
            break  # a hard clause costs more than anything else, so they cannot all hold
    state.declare_infeasible()


class _Table:
    """A row is a state of the first half, and a column one of the second."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self._model = model
        self._budget = budget
        self._parts = len(model.choices)
        base = model.holding_fixed(np.full(model.size, FREE, np.int16))
        free = np.flatnonzero(base == FREE)
        first, second = np.array_split(free, 2)
        self._halves = self._states(base, first), self._states(np.full_like(base, FREE), second)

    def _states(self, base: Array, variables: Array) -> Array:
        """Returns answers in which the other half's variables are FREE."""
        states = np.tile(base, (self._parts ** len(variables), 1))
        digits = np.arange(len(states))[:, None] // self._parts ** np.arange(len(variables))
        states[:, variables] = digits % self._parts
        return states

    def allowed_in_order(self) -> Iterator[Array | None]:
        """Yields the answers that may keep the rows, cheapest first, and None if it gives up."""
        is_allowed = self._is_allowed().ravel()
        pieces = self._cost_pieces()
        for _ in range(MOST_CHECKS):
            if not self._budget.allows():
                break
            if not len(places := np.flatnonzero(is_allowed)):
                return
            for piece in pieces:
                own = piece.ravel()[places]
                places = places[own == own.min()]
            row, column = divmod(int(places[0]), len(self._halves[1]))
            x = np.maximum(self._halves[0][row], self._halves[1][column])
            yield x if self._model.is_k_cut else x.astype(np.int8)
            is_allowed[places[0]] = False
        yield None

    def _is_allowed(self) -> Array:
        is_allowed = np.ones([len(half) for half in self._halves], bool)
        if rows := self._model.rows:
            firsts, seconds = (
                rows.matrix @ half.clip(0).T.astype(np.float64) for half in self._halves
            )
            for first, second, lower, upper in zip(firsts, seconds, *rows.loose_ends, strict=True):
                if not self._budget.allows():
                    break
                sums = first[:, None] + second
                is_allowed &= (sums >= lower) & (sums <= upper)
        return is_allowed

    def _cost_pieces(self) -> list[Array]:
        """Returns the digits of the costs in a large base, the most significant first."""
        terms, values = _conditions(self._model)
        weights = [self._model.sign * weight for weight in whole_multiples(terms.weights)]
        bits = 52 - len(weights).bit_length()
        count = max(map(abs, weights), default=0).bit_length() // bits + 1
        digits = [
            np.array(
                [
                    (w >> bits * k) % (1 << bits) if k < count - 1 else w >> bits * k
                    for w in weights
                ],
                float,
            )
            for k in range(count)
        ]
        tables = [np.zeros([len(half) for half in self._halves]) for _ in digits]
        for span, firsts, seconds in self._factors(terms, values):
            for table, own in zip(tables, digits, strict=True):
                table += (firsts * own[span, None]).T @ seconds
        pieces = [table.astype(np.int64) for table in tables]
        for low, high in pairwise(pieces):
            high += low >> bits
            low &= (1 << bits) - 1
        return pieces[::-1]

    def _factors(self, terms: HigherTerms, values: Array) -> Iterator[tuple[slice, Array, Array]]:
        columns = (terms.literals >> 1) * self._parts + values
        shape = len(terms.weights), self._model.size * self._parts
        members = sparse.csr_array((np.ones(len(columns), np.int32), columns, terms.starts), shape)
        denials = [
            ((half[:, :, None] != np.arange(self._parts)) & (half[:, :, None] != FREE))
            .reshape(len(half), -1)
            .T.astype(np.int32)
            for half in self._halves
        ]
        for first in range(0, shape[0], TERMS_AT_ONCE):
            if not self._budget.allows():
                return
            span = slice(first, first + TERMS_AT_ONCE)
            counts = (members[span] @ own for own in denials)
            firsts, seconds = (
                1.0 - 2 * (k & 1) if terms.are_spins else 1.0 * (k == 0) for k in counts
            )
            yield span, firsts, seconds


def _conditions(model: Model) -> tuple[HigherTerms, Array]:
    """Returns terms that vary as the value does, and the side or part that each literal names."""
    if not model.is_k_cut:
        terms = long_terms(model)
        terms = terms.joined(model.clauses) if model.clauses else terms
        return terms, terms.literals & 1
    edges, parts = model.objective.terms, len(model.choices)
    assert isinstance(edges, Pairs)
    literals = 2 * np.column_stack([edges.first, edges.second]).repeat(parts, axis=0).ravel()
    starts = np.arange(0, len(literals) + 1, 2)
    together = HigherTerms(model.size + 1, starts, literals, -edges.weights.repeat(parts), False)
    return together, np.tile(np.arange(parts).repeat(2), len(edges.weights))
