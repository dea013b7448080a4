"""Anneals a general model in the user's own values.

In bits, a step of 1 in an integer can take many flips, and so can any change to a product.
"""

import math

import numpy as np

from htaac_gpu.model.general.model import HARD, GeneralModel
from htaac_gpu.model.general.variables import Domain
from htaac_gpu.model.model import Model
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.blocks import BlockPlanner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream, generator, kernel_seed
from htaac_gpu.search.chain import Heat
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Resources

HOT = 0.3  # of a typical variable's effect on the cost
COLD = 0.1  # of a light term's
FIRST_PRICE = 10  # beside the hot temperature; a lower one lets the cost pull far from the rows
FIRST_SWEEPS = 100
GROWTH = 1.3  # of the sweeps; short anneals come first, and many of them suit a rugged model
WORK_A_FACTOR = 30  # in one sweep


def is_nonlinear(model: GeneralModel) -> bool:
    given = model.constraints
    has_squares = ((given.powers == 2) & (given.prices != HARD)).any()
    return bool(
        has_squares or (model.objective.lengths > 1).any() or (given.terms.lengths > 1).any()
    )


class ValueAnneal:
    def __init__(self, state: SearchState, resources: Resources) -> None:
        assert state.model.origin
        self._state = state
        self._resources = resources
        self._origin = state.model.origin
        model = self._origin.model
        self._heat = _heat(model)
        seed = kernel_seed(generator(resources.seed, Stream.VALUES))
        self._kernel = _kernel(state.model, FIRST_PRICE * self._heat.first, seed)
        factors = len(model.objective.variables) + len(model.constraints.terms.variables)
        self._sweep_work = WORK_A_FACTOR * (factors + 4 * self._origin.size)
        self._sweeps = float(FIRST_SWEEPS)

    def run(self, budget: Budget, work: float = math.inf) -> None:
        state = self._state
        while work > self._sweep_work and budget.allows():
            if state.is_settled or self._resources.is_on_target():
                return
            sweeps = round(min(self._sweeps, work / self._sweep_work))
            self._sweeps *= GROWTH
            work -= sweeps * self._sweep_work
            self._kernel.start(self._origin.values(state.best))
            planner = BlockPlanner(sweeps, budget)
            while len(progress := planner.next_block()):
                self._kernel.sweep(self._heat.at(progress))
                planner.advance(len(progress))
            for values in self._kernel.best(), self._kernel.values():
                state.offer(self._origin.answer(values.astype(np.int64)))
            self._resources.on_round()


def _heat(model: GeneralModel) -> Heat:
    """A soft row's terms count as those of the objective do, at the row's price."""
    given = model.constraints
    soft = np.flatnonzero(given.prices[given.owners] != HARD)
    terms = model.objective.joined(given.terms.taken(soft))
    count = len(model.objective.weights)
    powers = np.append(np.ones(count), given.powers[given.owners[soft]])
    prices = np.append(np.ones(count), given.prices[given.owners[soft]].astype(np.float64))
    weights = prices * np.abs(terms.weights.astype(np.float64)) ** powers
    if not (weights * terms.lengths).any():
        return Heat(HOT, COLD)
    sizes = (weights * terms.magnitudes(*model.variables[1:]) ** powers)[terms.owners]
    effects = sizes.max() * np.sqrt(np.bincount(terms.variables, (sizes / sizes.max()) ** 2))
    hot = HOT * float(effects[effects > 0].mean())
    return Heat(hot, min(COLD * float(np.quantile(weights[weights > 0], 0.1)), hot))


def _kernel(bits: Model, price: float, seed: int) -> "kernels.ValueAnnealer":
    """At first, missing a hard row by a typical coefficient costs about `price`."""
    assert bits.origin
    model = bits.origin.model
    given = model.constraints
    count = len(given.names)
    choices = bits.origin.free_choices(bits.fixed)
    ends = np.sort([(own[0], own[-1]) for own in choices])
    ranges = np.column_stack([ends, 1 + (model.variables.domains == Domain.SPIN)])
    order = np.argsort(given.owners, kind="stable")
    terms = given.terms.taken(order).joined(model.objective)
    weights = terms.weights.astype(np.float64)
    weights[len(order) :] *= model.sign
    row_starts = np.append(np.searchsorted(given.owners[order], np.arange(count + 1)), len(weights))
    totals = np.bincount(given.owners[order], np.abs(weights[: len(order)]), count)
    units: Array = np.where(totals > 0, totals, 1) / np.maximum(np.diff(row_starts[:-1]), 1)
    is_hard = given.prices == HARD
    slack = np.minimum(given.precisions * model.sizes, model.rows.most_tolerances)
    lower, upper = given.ends.astype(np.float64) + np.array([-slack, slack])
    with np.errstate(over="ignore"):
        prices = np.where(
            is_hard, np.minimum(price / units, 1e300), given.prices.astype(np.float64)
        )
    rows = np.column_stack([lower, upper, prices, np.where(is_hard, -1, given.powers)])
    return kernels.ValueAnnealer(
        ranges, rows, row_starts, terms.starts, terms.variables, terms.cases, weights, seed
    )
