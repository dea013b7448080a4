"""What a program holds: its merged entries, its variables' bounds, and which kind it is."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.formats.programs.program import OBJECTIVE, Kind, Program, Terms
from htaac_gpu.formats.programs.values import Number, exact_array, summed_by_key, total
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.model.rows import TOLERANCE
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import as_written
from htaac_gpu.runtime.limits import check_graph_size

NEARLY_WHOLE = 1e-6  # other solvers round a bound that is this near to a whole number
INFINITE_BOUND = 1e30  # of a variable, by every writer's convention


def merged(terms: Terms, size: int, is_wanted: Array) -> Terms:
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


class Survey:
    def __init__(self, text: Text, program: Program) -> None:
        self.text = text
        self.program = program
        self.size = len(program.variables.names)
        check_graph_size(self.size, len(program.linear.values), text.name)
        rows = program.rows
        for row in np.flatnonzero((rows.lower == math.inf) | (rows.upper == -math.inf))[:1]:
            raise self.row_error(row, "has an infinite bound that no value can meet")
        self.entries = merged(program.linear, self.size, program.linear.rows != OBJECTIVE)
        self.pairs = merged(program.quadratic, self.size, program.quadratic.rows != OBJECTIVE)
        lengths = np.bincount(self.entries.rows, minlength=len(rows.names))
        self.starts = np.append(0, np.cumsum(lengths))
        long_rows = [term.row for term in program.long_terms if term.row != OBJECTIVE]
        self.is_bound = lengths == 1
        self.is_bound[[*program.penalties, *self.pairs.rows.tolist(), *long_rows]] = False
        self.declared = self._declared_bounds()
        self.bounds = lower, upper = self._bounds()
        self.is_fixed = (lower == upper) & (abs(lower) < INFINITE_BOUND)
        self.is_fixed &= program.variables.kinds != Kind.SEMI_CONTINUOUS

    @property
    def is_binary(self) -> bool:
        """Says whether it has only bits and constants, pair terms, and hard linear rows."""
        program = self.program
        if program.penalties or program.long_terms or len(self.pairs.rows):
            return False
        lower, upper = self.bounds
        is_bit = (program.variables.kinds == Kind.INTEGER) & (lower == 0) & (upper == 1)
        return bool((is_bit | self.is_fixed).all() and program.most_penalty > 0)

    def row_error(self, row: int, fault: str) -> InputError:
        rows = self.program.rows
        line = int(rows.lines[row]) or None
        return self.text.error(line, f"the constraint {quoted(rows.names[row])} {fault}")

    def variable_error(self, variable: int, fault: str) -> InputError:
        variables = self.program.variables
        line = int(variables.lines[variable]) or None
        return self.text.error(line, f"the variable {quoted(variables.names[variable])} {fault}")

    def _declared_bounds(self) -> tuple[Array, Array]:
        variables = self.program.variables
        is_whole = variables.kinds == Kind.INTEGER
        lower = variables.lower.tolist()
        upper = variables.upper.tolist()
        for ends, rounding in (lower, math.ceil), (upper, math.floor):
            near = np.array(ends, np.float64).clip(-INFINITE_BOUND, INFINITE_BOUND)
            for k in np.flatnonzero(is_whole & (near % 1 != 0)).tolist():
                ends[k] = self._rounded_bound(k, ends[k], rounding)
        return exact_array(lower), exact_array(upper)

    def _bounds(self) -> tuple[Array, Array]:
        """A constraint on one variable is a bound. Pyomo writes one into every model."""
        is_whole = self.program.variables.kinds == Kind.INTEGER
        lower, upper = (ends.tolist() for ends in self.declared)
        for row in np.flatnonzero(self.is_bound).tolist():
            k = int(self.entries.variables[0, self.starts[row]])
            least, greatest = self._implied_bounds(row, is_whole[k])
            lower[k] = max(lower[k], least)
            upper[k] = min(upper[k], greatest)
        return exact_array(lower), exact_array(upper)

    def _rounded_bound(self, variable: int, end: float, rounding: Callable[[float], int]) -> float:
        if abs(end - round(end)) < NEARLY_WHOLE and rounding(end) != round(end):
            variables = self.program.variables
            doubt = (
                f"the bound {end!r} of {quoted(variables.names[variable])} rules out {round(end)}"
            )
            self.text.warn(int(variables.lines[variable]) or None, doubt)
        return float(rounding(end))

    def _implied_bounds(self, row: int, is_whole: bool) -> list[Number]:
        rows = self.program.rows
        factor = as_written(self.entries.values[self.starts[row]])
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
