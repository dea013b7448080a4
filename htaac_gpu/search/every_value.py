"""Tries every answer to a small general model, in the user's own values.

The bits of its slacks and its products follow from those, so they need not be tried.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from htaac_gpu.model.general.model import HARD
from htaac_gpu.model.general.products import ITSELF, Products
from htaac_gpu.model.model import Model
from htaac_gpu.model.parts import SMALL_PART
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import EPSILON, LEAST_FLOAT
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.state import SearchState

MOST_CHECKS = 3000  # of answers that doubles cannot tell from the best; each takes 0.1 ms
ENTRIES_AT_ONCE = 1 << 19  # of the terms' factors, over one half's states


def is_small(model: Model) -> bool:
    choices = model.origin.free_choices(model.fixed) if model.origin else []
    return bool(choices and np.log2(list(map(len, choices))).sum() <= SMALL_PART + 1e-9)


def settle(state: SearchState, budget: Budget, *, may_improve: bool) -> bool:
    """Returns whether it came to an end."""
    model = state.model
    table = CostTable(model, budget)
    best = None
    for checks, (x, floor) in enumerate(table.in_order()):
        is_apart = best and floor > best[1].cost - table.step
        if best and (is_apart or floor >= best[1].cost or checks >= MOST_CHECKS):
            slack = Fraction() if is_apart else max(best[1].cost - floor, Fraction())
            break
        if checks >= MOST_CHECKS:
            return False
        if (found := model.evaluate(x)).is_feasible and (not best or found.cost < best[1].cost):
            best = x, found
    else:
        if not budget.allows():
            return False
        slack = Fraction()
    if not best:
        state.declare_infeasible()
        return True
    assert model.origin
    slack += 2 * Fraction(model.origin.model.error)
    state.raise_bound(best[1].cost - slack, "enumeration", is_tight=True, slack=slack)
    if may_improve:
        state.offer(*best)
    return True


class CostTable:
    """A row is a state of one half of the variables, and a column a state of the other.

    It holds doubles, and so it only says which answers need an exact look, and in which order.
    """

    def __init__(self, model: Model, budget: Budget) -> None:
        assert model.origin
        self._origin = model.origin
        self._model = model.origin.model
        self._budget = budget
        self._choices = model.origin.free_choices(model.fixed)
        self._shape = [1, 1]
        self._places = {}  # each variable's half, and the states for which it keeps one value
        for k in sorted(range(len(self._choices)), key=lambda k: -len(self._choices[k])):
            half = int(self._shape[1] < self._shape[0])
            self._places[k] = half, self._shape[half]
            self._shape[half] *= len(self._choices[k])
        self.step = self._step()

    def _step(self) -> Fraction:
        """Any two costs differ by a multiple of this."""
        given = self._model.constraints
        soft = np.flatnonzero(given.prices != HARD).tolist()
        scales = self._model.rows.scales
        prices = [Fraction(given.prices[k]) / scales[k] ** int(given.powers[k]) for k in soft]
        terms, scale = self._model.whole_objective
        units = [Fraction(math.gcd(*terms.weights.tolist()), scale), *prices]
        common = math.lcm(*(unit.denominator for unit in units))
        return Fraction(math.gcd(*(int(unit * common) for unit in units)) or 1, common)

    def in_order(self) -> Iterator[tuple[Array, Fraction]]:
        """Yields the answers that may be feasible, each with a cost that no later one is below."""
        costs, error = self._costs()
        if not self._budget.allows():
            return
        allowed = np.flatnonzero(costs < np.inf)
        constant = self._model.sign * Fraction(self._model.offset) - Fraction(error)
        for place in allowed[np.argsort(costs[allowed])]:
            if not self._budget.allows():
                return
            states = divmod(int(place), self._shape[1])
            values = [self._value(k, states[half]) for k, (half, _) in sorted(self._places.items())]
            yield self._origin.answer(np.array(values)), Fraction(costs[place]) + constant

    def _value(self, variable: int, states: Array | int) -> Array | int:
        choices = self._choices[variable]
        stride = choices[1] - choices[0] if len(choices) > 1 else 0
        return choices[0] + stride * (states // self._places[variable][1] % len(choices))

    def _costs(self) -> tuple[Array, float]:
        """Returns a cost for each answer, or infinity, and the most by which one can be wrong."""
        model, given = self._model, self._model.constraints
        costs, error = self._sums(model.objective)
        penalties = np.zeros(self._shape)
        order = np.argsort(given.owners, kind="stable")
        starts = np.searchsorted(given.owners[order], np.arange(len(given.names) + 1))
        for row, (lower, upper) in enumerate(given.ends.T.astype(np.float64).tolist()):
            if not self._budget.allows():
                break
            sums, doubt = self._sums(given.terms.taken(order[starts[row] : starts[row + 1]]))
            misses = np.maximum(lower - sums, sums - upper)
            ends = [abs(end) for end in (lower, upper) if math.isfinite(end)]
            reach = model.sizes[row] + max(ends, default=0)
            doubt += 8 * EPSILON * reach
            price, power = float(given.prices[row]), int(given.powers[row])
            if price == HARD:
                allowed = min(given.precisions[row] * reach, model.rows.most_tolerances[row])
                penalties[misses > doubt + allowed] = np.inf
            elif power:
                penalties += price * misses.clip(0) ** power
                error += 2 * power * price * doubt * reach ** (power - 1)
            else:
                penalties += price * (misses > doubt)
        largest = penalties[penalties < np.inf].max(initial=0) + np.abs(costs).max()
        error += EPSILON * (len(given.names) + 4) * largest
        penalties[penalties - error >= given.top] = np.inf
        return (model.sign * costs + penalties).ravel(), error

    def _sums(self, terms: Products) -> tuple[Array, float]:
        """Returns the terms' sum for each answer, and its rounding error."""
        weights = terms.weights.astype(np.float64)
        sums = np.zeros(self._shape)
        states = [np.arange(count) for count in self._shape]
        at_once = max(ENTRIES_AT_ONCE // max(self._shape), 1)
        for first in range(0, len(weights), at_once):
            if not self._budget.allows():
                break
            own = terms.taken(np.arange(first, min(first + at_once, len(weights))))
            halves = [np.ones((len(own.weights), count)) for count in self._shape]
            for term, k, case in np.column_stack([own.owners, own.variables, own.cases]).tolist():
                half = self._places[k][0]
                values = self._value(k, states[half])
                halves[half][term] *= values if case == ITSELF else values == case
            sums += (halves[0] * weights[first : first + at_once, None]).T @ halves[1]
        size = float(np.abs(weights) @ terms.magnitudes(*self._model.variables[1:]))
        steps = len(weights) + int(terms.lengths.max(initial=0)) + 4
        return sums, steps * (EPSILON * size + LEAST_FLOAT)
