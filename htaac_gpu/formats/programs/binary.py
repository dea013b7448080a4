"""From a program to a model of bits with linear constraints. Anything more is refused by name."""

import math
from collections.abc import Callable, Hashable
from fractions import Fraction

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.formats.model import Model
from htaac_gpu.formats.programs.program import OBJECTIVE, Kind, Program, Terms
from htaac_gpu.formats.programs.values import (
    Number,
    NumberError,
    exact_array,
    product,
    summed_by_key,
    total,
)
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.model.rows import SMALLEST_SHARE, TOLERANCE, LinearRows
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import as_written, exact_total
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT, check_graph_size

KIND_NAMES = "continuous", "an integer", "semi-continuous"
NEARLY_WHOLE = 1e-6  # other solvers round a bound that is this near to a whole number
INFINITE_BOUND = 1e30  # of a variable, by every writer's convention


def read_binary(text: Text, parse: Callable[[Text], Program]) -> Model:
    try:
        return _Lowering(text, parse(text)).model()
    except NumberError as error:
        raise text.error(None, str(error)) from None


def _merged(terms: Terms, size: int, is_wanted: Array) -> Terms:
    """Returns each term once, by row and then by variable, with no zeros."""
    rows = terms.rows[is_wanted]
    variables = np.sort(terms.variables[:, is_wanted], axis=0)
    if len(variables) == 1:
        keys = rows * size + variables[0]
    else:
        pairs = np.unique(variables[0] * size + variables[1], return_inverse=True)[1]
        keys = rows * len(rows) + pairs
    places, sums = summed_by_key(keys, terms.values[is_wanted])
    kept = places[sums != 0]
    return Terms(rows[kept], variables[:, kept], sums[sums != 0])


class _Lowering:
    def __init__(self, text: Text, program: Program) -> None:
        self._text = text
        self._program = program
        self._size = len(program.variables.names)
        check_graph_size(self._size, len(program.linear.values), text.name)
        self._entries = _merged(program.linear, self._size, program.linear.rows != OBJECTIVE)
        lengths = np.bincount(self._entries.rows, minlength=len(program.rows.names))
        self._starts = np.append(0, np.cumsum(lengths))
        self._is_bound = lengths == 1

    def model(self) -> Model:
        """A fixed bit keeps its name, and any other fixed variable is only a constant."""
        self._refuse_what_is_not_linear()
        variables = self._program.variables
        values, is_fixed = self._fixed_values()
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
            raise self._text.error(None, f"the offset is past the limit of {MAX_TOTAL_WEIGHT:g}")
        ends = places[tails[is_term]], places[heads[is_term]]
        terms = Listing(self._text.name, labels, *ends, weights[is_term])
        constraints = self._constraints(values, is_fixed, is_kept)
        return Model(terms, "qubo", offset, self._program.sense, fixed, constraints)

    def _row_error(self, row: int, fault: str) -> InputError:
        rows = self._program.rows
        line = int(rows.lines[row]) or None
        return self._text.error(line, f"the constraint {quoted(rows.names[row])} {fault}")

    def _refuse_what_is_not_linear(self) -> None:
        program = self._program
        for row in program.penalties:
            raise self._row_error(row, "is soft, and only hard ones are taken; write it as WCNF")
        for term in program.long_terms:
            if term.row != OBJECTIVE:
                raise self._row_error(term.row, "has a product, and only linear ones are taken")
            fault = f"a term has {len(term.literals):,} literals, and at most two are taken"
            raise self._text.error(term.line, fault)
        quadratic = program.quadratic
        for row in _merged(quadratic, self._size, quadratic.rows != OBJECTIVE).rows[:1]:
            raise self._row_error(row, "is quadratic, and only linear ones are taken")
        rows = program.rows
        for row in np.flatnonzero((rows.lower == math.inf) | (rows.upper == -math.inf))[:1]:
            raise self._row_error(row, "has an infinite bound that no value can meet")

    def _fixed_values(self) -> tuple[Array, Array]:
        """Returns each variable's value if it has but one, and whether it has."""
        variables = self._program.variables
        lower, upper = self._bounds()
        is_bit = (variables.kinds == Kind.INTEGER) & (lower == 0) & (upper == 1)
        is_fixed = (lower == upper) & (abs(lower) < INFINITE_BOUND)
        is_fixed &= variables.kinds != Kind.SEMI_CONTINUOUS
        for k in np.flatnonzero(~(is_bit | is_fixed))[:1].tolist():
            name = quoted(variables.names[k])
            line = int(variables.lines[k]) or None
            if lower[k] > upper[k]:
                fault = f"no value of the variable {name} is within its bounds"
            else:
                span = f"from {lower[k] + 0:g} to {upper[k] + 0:g}"
                fault = (
                    f"the variable {name} is {KIND_NAMES[variables.kinds[k]]} {span}, not binary"
                )
            raise self._text.error(line, fault)
        return np.where(is_fixed, lower, 1), is_fixed

    def _bounds(self) -> tuple[Array, Array]:
        """A constraint on one variable is a bound. Pyomo writes one into every model."""
        variables = self._program.variables
        is_whole = variables.kinds == Kind.INTEGER
        lower = variables.lower.tolist()
        upper = variables.upper.tolist()
        for ends, rounding in (lower, math.ceil), (upper, math.floor):
            near = np.array(ends, np.float64).clip(-INFINITE_BOUND, INFINITE_BOUND)
            for k in np.flatnonzero(is_whole & (near % 1 != 0)).tolist():
                ends[k] = self._rounded_bound(k, ends[k], rounding)
        for row in np.flatnonzero(self._is_bound).tolist():
            k = int(self._entries.variables[0, self._starts[row]])
            least, greatest = self._implied_bounds(row, is_whole[k])
            lower[k] = max(lower[k], least)
            upper[k] = min(upper[k], greatest)
        return exact_array(lower), exact_array(upper)

    def _rounded_bound(self, variable: int, end: float, rounding: Callable[[float], int]) -> float:
        if abs(end - round(end)) < NEARLY_WHOLE and rounding(end) != round(end):
            variables = self._program.variables
            doubt = (
                f"the bound {end!r} of {quoted(variables.names[variable])} rules out {round(end)}"
            )
            self._text.warn(int(variables.lines[variable]) or None, doubt)
        return float(rounding(end))

    def _implied_bounds(self, row: int, is_whole: bool) -> list[Number]:
        rows = self._program.rows
        factor = as_written(self._entries.values[self._starts[row]])
        slack = Fraction(TOLERANCE if factor.denominator > 1 else 0)
        ends = [rows.lower[row], rows.upper[row]][:: 1 if factor > 0 else -1]
        found: list[Number] = []
        for end, side in zip(ends, (-1, 1), strict=True):
            if abs(end) == math.inf:
                found.append(side * math.inf)
                continue
            bound = as_written(end) / factor
            if is_whole:  # the slack is a small share of a term, so it cannot hide one
                share = slack * min(abs(bound), Fraction(1))
                bound = Fraction(side * math.floor(side * bound + share))
            is_vast = abs(bound) >= INFINITE_BOUND
            found.append(INFINITE_BOUND * (1 if bound > 0 else -1) if is_vast else total([bound]))
        return found

    def _objective(self, values: Array, is_fixed: Array) -> tuple[Array, Array, Array]:
        """Returns the two ends and the weight of each term. The ends are free where one can be."""
        linear, quadratic = (
            _merged(terms, self._size, terms.rows == OBJECTIVE)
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
        is_row = ~self._is_bound & ~is_idle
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
            error=lambda place, fault: self._row_error(kept[place], fault),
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
