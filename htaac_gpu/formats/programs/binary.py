"""From a program of bits, with pair terms and hard linear constraints, to its model."""

import math
from collections.abc import Hashable
from fractions import Fraction

import numpy as np

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.programs.program import OBJECTIVE, Kind
from htaac_gpu.formats.programs.survey import Survey, merged
from htaac_gpu.formats.programs.values import (
    Number,
    exact_array,
    product,
    total,
)
from htaac_gpu.model.rows import SMALLEST_SHARE, TOLERANCE, LinearRows
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import exact_total
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT


class BinaryProgram:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._program = survey.program
        self._entries = survey.entries
        self._starts = survey.starts

    def model(self) -> Model:
        """A fixed bit keeps its name, and any other fixed variable is only a constant."""
        variables = self._program.variables
        is_fixed = self._survey.is_fixed
        values = np.where(is_fixed, self._survey.bounds[0], 1)
        is_kept = ~is_fixed | ((variables.kinds == Kind.INTEGER) & ((values == 0) | (values == 1)))
        places = np.cumsum(is_kept) - 1
        labels = [variables.names[k] for k in np.flatnonzero(is_kept).tolist()]
        fixed_bits = np.flatnonzero(is_kept & is_fixed).tolist()
        fixed: dict[Hashable, int] = {variables.names[k]: int(values[k]) for k in fixed_bits}
        tails, heads, weights = self._objective(values, is_fixed)
        is_term = ~is_fixed[tails] & (weights != 0)
        constants = [self._program.offset, *weights[is_fixed[tails]].tolist()]
        offset = exact_total(filter(None, constants))
        if abs(Fraction(offset)) > MAX_TOTAL_WEIGHT:
            raise self._survey.text.error(
                None, f"the offset is past the limit of {MAX_TOTAL_WEIGHT:g}"
            )
        ends = places[tails[is_term]], places[heads[is_term]]
        terms = Listing(self._survey.text.name, labels, *ends, weights[is_term])
        constraints = self._constraints(values, is_fixed, is_kept)
        return Model(terms, "qubo", offset, self._program.sense, fixed, constraints)

    def _objective(self, values: Array, is_fixed: Array) -> tuple[Array, Array, Array]:
        """Returns the two ends and the weight of each term. The ends are free where one can be."""
        linear, quadratic = (
            merged(terms, self._survey.size, terms.rows == OBJECTIVE)
            for terms in (self._program.linear, self._program.quadratic)
        )
        firsts = np.append(linear.variables[0], quadratic.variables[0])
        seconds = np.append(linear.variables[0], quadratic.variables[1])
        weights = np.append(linear.values, quadratic.values)
        factors = np.append(np.ones(len(linear.values)), values[quadratic.variables[1]])
        if len(scaled := np.flatnonzero((values[firsts] != 1) | (factors != 1))):
            listed = weights.tolist()
            for k in scaled.tolist():
                listed[k] = product(listed[k], values[firsts[k]], factors[k])
            weights = exact_array(listed)
        if weights.dtype == object:  # one float among large integers would make them all floats
            weights[:] = [int(w) if abs(w) < 2**62 and w == int(w) else w for w in weights]
        tails = np.where(is_fixed[firsts], seconds, firsts)
        heads = np.where(is_fixed[seconds], firsts, seconds)
        return tails, heads, weights

    def _constraints(self, values: Array, is_fixed: Array, is_kept: Array) -> LinearRows | None:
        rows, entries = self._program.rows, self._entries
        columns = entries.variables[0]
        is_idle = (np.diff(self._starts) == 0) & (rows.lower <= 0) & (rows.upper >= 0)
        is_idle |= (rows.lower == -math.inf) & (rows.upper == math.inf)
        is_row = ~self._survey.is_bound & ~is_idle
        if not is_row.any():
            return None
        lower = rows.lower.tolist()
        upper = rows.upper.tolist()
        is_held = is_fixed[columns] & (values[columns] != 0) & is_row[entries.rows]
        for row in np.unique(entries.rows[is_held]).tolist():
            lower[row], upper[row] = self._ends_less_fixed_terms(row, values, is_fixed)
        kept = np.flatnonzero(is_row)
        is_entry = is_row[entries.rows] & ~is_fixed[columns]
        lengths = np.bincount(entries.rows[is_entry], minlength=len(is_row))[kept]
        return LinearRows.checked(
            names=[rows.names[row] for row in kept.tolist()],
            starts=np.append(0, np.cumsum(lengths)),
            columns=(np.cumsum(is_kept) - 1)[columns[is_entry]],
            values=entries.values[is_entry],
            ends=(exact_array(lower)[kept], exact_array(upper)[kept]),
            size=int(is_kept.sum()),
            error=lambda place, fault: self._survey.row_error(kept[place], fault),
        )

    def _ends_less_fixed_terms(self, row: int, values: Array, is_fixed: Array) -> list[Number]:
        """Terms that are not whole hand their share of the tolerance to the ends."""
        own = slice(self._starts[row], self._starts[row + 1])
        columns = self._entries.variables[0, own]
        factors = self._entries.values[own]
        pairs = zip(factors[is_fixed[columns]], values[columns[is_fixed[columns]]], strict=True)
        held = [-product(factor, value) for factor, value in pairs]
        fractions = sum(abs(term) for term in held if term % 1)
        slack = min(TOLERANCE * fractions, SMALLEST_SHARE * abs(factors).min())
        rows = self._program.rows
        return [total([rows.lower[row], -slack, *held]), total([rows.upper[row], slack, *held])]
