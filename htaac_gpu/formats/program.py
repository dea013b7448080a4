"""A quadratic program with linear constraints, as any file has it. Its variables must be bits."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import Exact, rational_sum
from htaac_gpu.problems.constraints import TOLERANCE, Constraints
from htaac_gpu.problems.graph import Listing

INTEGER, CONTINUOUS, SEMI_CONTINUOUS = "an integer", "continuous", "semi-continuous"


def not_linear(text: Text, line: int | None, name: str) -> Exception:
    return text.error(
        line, f"the constraint {quoted(name)} is quadratic; only linear ones are read"
    )


@dataclass(frozen=True)
class Program:
    names: Sequence[Hashable]
    kinds: Array  # of each variable
    lower: Array
    upper: Array
    costs: Array
    products: tuple[Array, Array, Array]  # the two variables of each, and its weight
    offset: Exact
    sense: str
    constraints: Constraints

    def model(self, text: Text) -> Model:
        """Fixed values go into the terms. A fixed bit keeps its name, and a constant does not."""
        values, is_fixed = self._fixed_values(text)
        everyone = np.arange(len(values))
        firsts, seconds, products = self.products
        factors = np.where(is_fixed, values, 1).astype(self.costs.dtype)
        weights = np.append(self.costs * factors, products * factors[firsts] * factors[seconds])
        firsts, seconds = np.append(everyone, firsts), np.append(everyone, seconds)
        tails = np.where(is_fixed[firsts], seconds, firsts)
        heads = np.where(is_fixed[seconds], firsts, seconds)
        is_term = ~is_fixed[tails] & (weights != 0)
        offset = Fraction(self.offset) + rational_sum(weights[is_fixed[tails]])
        is_kept = ~is_fixed | ((self.kinds == INTEGER) & np.isin(values, (0, 1)))
        places = np.cumsum(is_kept) - 1
        labels = [self.names[k] for k in np.flatnonzero(is_kept).tolist()]
        fixed = {self.names[k]: int(values[k]) for k in np.flatnonzero(is_kept & is_fixed).tolist()}
        terms = Listing(
            text.name, labels, places[tails[is_term]], places[heads[is_term]], weights[is_term]
        )
        constraints = self._among_free(values, is_fixed, is_kept)
        return Model(terms, "qubo", offset, self.sense, fixed, constraints)

    def _fixed_values(self, text: Text) -> tuple[Array, Array]:
        """A constraint on one variable is a bound. Pyomo writes one into every model."""
        lower, upper = self.lower.astype(float), self.upper.astype(float)
        constraints, matrix = self.constraints, self.constraints.matrix
        single = np.flatnonzero(np.diff(matrix.indptr) == 1)
        entries = matrix.indptr[single]
        sides = np.array([constraints.lower[single], constraints.upper[single]])
        ends = np.sort(sides / matrix.data[entries], 0)
        np.maximum.at(lower, matrix.indices[entries], ends[0])
        np.minimum.at(upper, matrix.indices[entries], ends[1])
        is_whole = self.kinds == INTEGER
        lower = np.where(is_whole, np.ceil(lower - 1e-9), lower)
        upper = np.where(is_whole, np.floor(upper + 1e-9), upper)
        is_bit = is_whole & (lower == 0) & (upper == 1)
        is_fixed = (lower == upper) & (self.kinds != SEMI_CONTINUOUS)
        for k in np.flatnonzero(~(is_bit | is_fixed))[:1].tolist():
            name = quoted(str(self.names[k]))
            if lower[k] > upper[k]:
                raise text.error(None, f"no value of the variable {name} is within its bounds")
            span = f"from {lower[k] + 0:g} to {upper[k]:g}"
            raise text.error(None, f"the variable {name} is {self.kinds[k]} {span}, not binary")
        return lower, is_fixed

    def _among_free(self, values: Array, is_fixed: Array, is_kept: Array) -> Constraints | None:
        whole = self.constraints
        lengths = np.diff(whole.matrix.indptr)
        is_idle = (lengths == 0) & (whole.lower <= 0) & (whole.upper >= 0)
        is_idle |= np.isneginf(whole.lower) & np.isposinf(whole.upper)
        rows = np.flatnonzero((lengths != 1) & ~is_idle)
        if not len(rows):
            return None
        matrix = whole.matrix[rows]
        held = np.where(is_fixed, values, 0)
        shifts = matrix @ held
        slack = TOLERANCE * np.where(shifts % 1 == 0, 0, abs(matrix) @ np.abs(held))
        matrix.data *= ~is_fixed[matrix.indices]
        names = [whole.names[row] for row in rows.tolist()]
        bounds = whole.lower[rows] - shifts - slack, whole.upper[rows] - shifts + slack
        return Constraints(names, matrix[:, np.flatnonzero(is_kept)], *bounds)
