"""A model as a linear program on bits, and the bound that any prices of its rows prove."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from htaac_gpu.model.conjunctions import Conjunctions
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import Model
from htaac_gpu.model.rows import LinearRows
from htaac_gpu.model.terms import REFERENCE, SpinTerms
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import EPSILON, LEAST_FLOAT, rational_sum, summing_error

# The objective may have this many products, or one for each variable. Past that, the relaxation
# is so weak that the annealers make better use of the time.
FEW_PRODUCTS = 500
MOST_REPEATS = 4  # of each product; with more terms than that allows, merging them is not tried
FINEST_STEP = 2.0**-6  # weights that are multiples of four times this are added with no rounding


@dataclass(frozen=True)
class LinearProgram:
    """The cost is `offset` plus `costs` times the bits, to within `error`.

    The model's variables come first, and then a bit for each product in its objective. If it has
    too many of those, there is no objective, and the program only asks for a feasible answer.
    """

    costs: Array
    offset: Fraction
    error: Fraction
    step: Fraction  # any two costs differ by a multiple of this, unless it is 0
    rows: LinearRows
    conjunctions: Conjunctions
    has_objective: bool
    is_linear: bool

    @classmethod
    def of(cls, model: Model) -> "LinearProgram":
        found = _conditions(model)
        terms = found or HigherTerms.of(model.size + 1, [], np.zeros(0), are_spins=False)
        conjunctions = Conjunctions(terms)
        parts = model.sign * terms.weights * conjunctions.signs
        costs, sizes = (
            np.bincount(conjunctions.columns, own, conjunctions.size)
            for own in (parts, np.abs(parts))
        )
        error = Fraction(model.objective.error)
        step = Fraction()
        if _are_fine(model):
            step = Fraction(FINEST_STEP) * int(
                np.gcd.reduce((costs / FINEST_STEP).astype(np.int64))
            )
        else:
            costs[np.abs(costs) <= 8 * EPSILON * sizes] = 0  # what rounding has left of none
            error += 12 * Fraction(summing_error(model.listed_terms.weights))
        zeros = np.zeros(model.size, np.int8)
        at_zeros = model.sign * (
            model.objective.terms.total(zeros) + Fraction(model.objective.offset)
        )
        offset = at_zeros - rational_sum(costs * conjunctions.completed(zeros))
        rows = LinearRows.stacked([model.rows, _clause_rows(model), conjunctions.rows()])
        assert rows
        is_linear = bool(found) and conjunctions.size == model.size
        return cls(costs, offset, error, step, rows, conjunctions, bool(found), is_linear)

    def rounded_up(self, cost: Fraction) -> Fraction:
        """Returns the least cost that an answer can have, if its sum here is at least this one."""
        if self.step:
            cost = self.offset - (self.offset - cost) // self.step * self.step
        return cost - self.error

    def bound(self, prices: Array) -> Fraction:
        """No feasible answer costs less, whatever the prices are."""
        return self.rounded_up(self.offset + self._lagrangian(self.costs, prices))

    def is_refuted_by(self, prices: Array) -> bool:
        """Says whether the rows, added up at these prices, make one that no answer can meet."""
        return self._lagrangian(np.zeros(len(self.costs)), prices) > 0

    def _lagrangian(self, costs: Array, prices: Array) -> Fraction:
        """Each row may be bought at its price, and each bit then takes its cheaper side."""
        matrix = self.rows.matrix
        lower, upper = self.rows.loose_ends
        with np.errstate(over="ignore", invalid="ignore"):
            ends = np.where(prices > 0, lower, upper)
            is_usable = np.abs(prices) * (np.abs(ends) + self.rows.sizes) < 1e300 / len(prices)
            prices = np.where(is_usable, prices, 0)
            payments = np.where(is_usable, prices * ends, 0)
        steps = np.bincount(matrix.indices, minlength=len(costs)) + 4
        sizes = np.abs(costs) + abs(matrix).T @ np.abs(prices)
        reduced = costs - matrix.T @ prices - steps * (EPSILON * sizes + LEAST_FLOAT)
        lost = Fraction(EPSILON) * rational_sum(np.abs(payments)) + len(prices) * Fraction(
            LEAST_FLOAT
        )
        return rational_sum(payments) + rational_sum(np.minimum(reduced, 0)) - lost


def _are_fine(model: Model) -> bool:
    """Says whether the weights are so plain that no sum of them was rounded."""
    weights = model.listed_terms.weights.astype(np.float64)
    return bool(
        np.abs(weights).sum() < 2**46 * FINEST_STEP and not (weights % (4 * FINEST_STEP)).any()
    )


def _conditions(model: Model) -> HigherTerms | None:
    """Returns the objective, less a constant, as products of conditions, if it has few."""
    terms = model.listed_terms
    most = max(FEW_PRODUCTS, model.size)
    if not isinstance(terms, HigherTerms):
        is_pair = (terms.first != terms.second) & (terms.second != REFERENCE)
        if np.count_nonzero(is_pair & (terms.weights != 0)) > MOST_REPEATS * most:
            return None
        return _of_pairs(terms.as_spins(), model.size, most)
    terms = terms.only(terms.can_vary)
    if terms.degree <= 2:
        return _of_pairs(terms.as_pairs().as_spins(), model.size, most)
    if terms.are_spins or np.count_nonzero(terms.lengths > 1) > most:
        return None
    return replace(terms, rows=model.size + 1, weights=terms.weights.astype(np.float64))


def _of_pairs(terms: SpinTerms, size: int, most: int) -> HigherTerms | None:
    """A spin is 1 less twice its bit."""
    weights = terms.weights.astype(np.float64) * terms.quarters / 4
    first, second = np.maximum(terms.first, terms.second), np.minimum(terms.first, terms.second)
    weights[first == second] = 0
    is_pair = second != REFERENCE
    pairs = sparse.coo_array(
        (4 * weights[is_pair], (first[is_pair], second[is_pair])), (size, size)
    )
    pairs.sum_duplicates()
    pairs.eliminate_zeros()
    if pairs.nnz > most:
        return None
    singles = np.append(first, second[is_pair])
    variables = np.append(singles, np.column_stack([pairs.col, pairs.row]))
    starts = np.append(np.arange(len(singles)), len(singles) + 2 * np.arange(pairs.nnz + 1))
    own = np.concatenate([-2 * weights, -2 * weights[is_pair], pairs.data])
    return HigherTerms(size + 1, starts, (2 * variables + 1).astype(np.int32), own, False)


def _clause_rows(model: Model) -> LinearRows | None:
    """At least one of a hard clause's conditions must fail."""
    if not (clauses := model.clauses):
        return None
    count = len(clauses.weights)
    ones = clauses.literals & 1
    entries = 1.0 - 2 * ones, clauses.literals >> 1, clauses.starts.copy()
    lower = 1 - np.bincount(clauses.owners, ones, count)
    return LinearRows(
        range(count), sparse.csr_array(entries, (count, model.size)), lower, np.full(count, np.inf)
    )
