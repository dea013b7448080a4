"""The rule of presolve that makes a soft row hard, with a slack that the objective pays for."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from htaac_gpu.model.general.model import HARD, GeneralModel, WholeRows
from htaac_gpu.model.general.products import ITSELF, Products, gathered
from htaac_gpu.model.general.variables import Domain, Variables
from htaac_gpu.numerics.arrays import Array

MOST_EXACT_STEPS = 2**32  # of a slack; each doubling costs a bit
COARSE_STEPS = 2**24  # past that, the search sees each miss rounded up to one of this many


@dataclass(frozen=True)
class Slacks:
    """There is one for each side on which a soft row can be missed. It counts the miss in steps."""

    model: GeneralModel
    sides: Array
    rows: Array
    steps: Array  # in the units of the whole rows
    counts: Array
    is_coarse: Array

    @classmethod
    def of(cls, model: GeneralModel) -> "Slacks":
        whole, given = model.rows, model.constraints
        is_soft = (given.prices != HARD) & (given.prices != 0)
        terms = np.flatnonzero(is_soft[whole.owners])
        soft = whole._replace(owners=whole.owners[terms], terms=whole.terms.taken(terms))
        weights = soft.terms.weights.astype(object)
        ends = weights * np.array(
            soft.terms.ranges(*(own.astype(object) for own in model.variables[1:]))
        )
        reach = soft.misses(soft.sums(ends.min(axis=0)), soft.sums(ends.max(axis=0)))
        sides, rows = np.nonzero((reach > 0) & is_soft)
        divisors = np.zeros(len(is_soft), object)
        np.gcd.at(divisors, soft.owners, weights)
        reach = reach[sides, rows]
        steps = np.where(
            given.powers[rows] == 0, reach, np.gcd(divisors[rows], whole.ends[sides, rows])
        )
        is_coarse = reach > steps * MOST_EXACT_STEPS
        steps = np.where(is_coarse, -(-reach // (COARSE_STEPS - 1)), steps)
        return cls(model, sides, rows, steps, (-(-reach // steps)).astype(np.int64), is_coarse)

    @property
    def _places(self) -> Array:
        return len(self.model.variables.lower) + np.arange(len(self.rows))

    def variables(self) -> Variables:
        """Returns the user's variables, and then the slacks."""
        own = np.full(len(self.rows), Domain.INTEGER), np.zeros_like(self.counts), self.counts
        return Variables(*map(np.append, self.model.variables, own))

    def values(self, values: Array) -> Array:
        """Returns the least slacks that these values of the user's need."""
        if not len(self.rows):
            return self.counts
        misses = self.model.misses(values)[self.sides, self.rows]
        return np.asarray(-(-misses // self.steps), np.int64)

    def costs(self) -> tuple[Products, Fraction]:
        """Returns their terms of the objective, and the most by which those can be wrong."""
        given = self.model.constraints
        terms = []
        weights: list[int | float] = []
        error = Fraction()
        for k, (row, place) in enumerate(
            zip(self.rows.tolist(), self._places.tolist(), strict=True)
        ):
            power, count = int(given.powers[row]), int(self.counts[k])
            price = Fraction(given.prices[row])
            exact = price * Fraction(self.steps[k], self.model.rows.scales[row]) ** power
            weight = int(exact) if exact.denominator == 1 else float(exact)
            error += abs(Fraction(weight) - exact) * count**power
            error += exact * (count**power - (count - 1) ** power) * bool(self.is_coarse[k])
            terms.append([(place, ITSELF)] * max(power, 1))
            weights.append(self.model.sign * weight)
        return Products.of(terms, np.array(weights, object)), error

    def hard_rows(self) -> tuple[WholeRows, Array]:
        """Returns the rows that all the variables must keep, and the user's row for each."""
        whole = self.model.rows
        hard = np.flatnonzero(self.model.constraints.prices == HARD)
        picks = np.append(hard, self.rows)
        order = np.argsort(whole.owners, kind="stable")
        starts, places = gathered(
            np.searchsorted(whole.owners[order], np.arange(len(whole.scales) + 1)), picks
        )
        own = len(hard) + np.arange(len(self.rows))
        slacks = Products.of_table(self._places[:, None], self.steps * (1 - 2 * self.sides))
        has_ends = whole.has_ends[:, picks]
        has_ends[1 - self.sides, own] = False
        rows = WholeRows(
            np.append(np.repeat(np.arange(len(picks)), np.diff(starts)), own),
            whole.terms.taken(order[places]).joined(slacks),
            whole.scales[picks],
            whole.ends[:, picks],
            has_ends,
            whole.most_tolerances[picks],
        )
        return rows, picks

    def top_row(self) -> WholeRows | None:
        """A file that sets a top has whole prices, each of which is paid once."""
        given = self.model.constraints
        if given.top == math.inf:
            return None
        prices = np.array(list(map(int, given.prices[self.rows])), object)
        return WholeRows(
            np.zeros(len(prices), np.int64),
            Products.of_table(self._places[:, None], prices),
            np.ones(1, object),
            np.array([[0], [math.ceil(given.top) - 1]], object),
            np.array([[False], [True]]),
            np.zeros(1),
        )
