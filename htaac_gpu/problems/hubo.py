"""Polynomials of any degree, in bits or in spins."""

from collections import Counter
from collections.abc import Hashable
from fractions import Fraction
from typing import Any, cast

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import exact_sum, rational_sum
from htaac_gpu.problems.base import Problem, best_sum, checked_sense, least_weight
from htaac_gpu.problems.encoding import Encoding, SpinTerms, higher_encoding
from htaac_gpu.problems.graph import Listing, exact_numbers, reading_error
from htaac_gpu.problems.higher import HigherTerms
from htaac_gpu.problems.kinds import Kind, kind_of, unfit
from htaac_gpu.problems.models import (
    Terms,
    model_terms,
    own_vartype,
    polynomial_terms,
    without_constraints,
)
from htaac_gpu.problems.quadratic import QUBO, Ising
from htaac_gpu.problems.values import checked_number, checked_offset, number_array
from htaac_gpu.runtime.limits import check_graph_size


def _read(polynomial: Any, vartype: Any) -> tuple[Terms, str]:
    wanted, own = str(getattr(vartype, "name", vartype)).lower(), own_vartype(polynomial)
    if vartype is not None and wanted not in ("binary", "spin"):
        raise InputError(f"vartype must be binary or spin, not {vartype!r}")
    if own and vartype is not None and own != wanted:
        raise InputError(f"the polynomial's variables are {own}, not {wanted}")
    chosen = own or ("binary" if vartype is None else wanted)
    if terms := model_terms(polynomial, chosen):
        return terms, chosen
    if kind_of(polynomial) is not Kind.MAPPING:
        raise unfit(polynomial, "polynomial", "a dict such as {(0, 1, 2): 5}")
    return polynomial_terms(polynomial), chosen


class HUBO(Problem):
    """Minimise, or maximise, offset + a sum of weighted products of any number of variables.

    `polynomial` is a dict from tuples of variables to weights, a dimod `BinaryPolynomial`, or a
    Qiskit `SparsePauliOp` of Z strings. A dict's variables are 0 or 1, unless `vartype` is "spin".

    >>> Solver().solve(HUBO({("x", "y", "z"): -5, ("x",): 1, ("y", "z"): 2})).value
    -2
    """

    name = "hubo"

    def __init__(
        self, polynomial: Any, vartype: Any = None, *, offset: float = 0, sense: str = "min"
    ) -> None:
        model, vartype = _read(polynomial, vartype)
        self.labels, products, own_sense, _ = without_constraints(model)
        self.sense = own_sense if checked_sense(sense) == "min" else sense
        self._are_spins = vartype == "spin"
        if not self.labels:
            raise InputError("polynomial: there are no variables")
        check_graph_size(self.size, len(products), "polynomial")
        places: dict[Hashable, int] = {label: k for k, label in enumerate(self.labels)}
        terms, constants = [], [offset]
        weights: list[int | float] = []
        for key, given in products:
            weight = checked_number(given, f"the weight of {key!r}")
            # A bit times itself is the bit, and a spin times itself is 1.
            term = [
                places[v] for v, count in Counter(key).items() if count % 2 or not self._are_spins
            ]
            if term:
                terms.append([2 * variable + (not self._are_spins) for variable in term])
            (weights if term else constants).append(weight)
        self._offset = checked_offset(constants)
        exact = exact_numbers(number_array(weights), "polynomial")
        self._reading_error = reading_error(number_array(weights), exact)
        self._terms = HigherTerms.of(self.size + 1, terms, exact, are_spins=self._are_spins)

    def _term_count(self) -> int:
        return len(self._terms.weights)

    def _as_pairs(self) -> Problem | None:
        """With no longer term, every circuit serves it, and so do the exact methods."""
        terms = self._terms
        if terms.lengths.max(initial=0) > 2:
            return None
        ends = (terms.literals[at] >> 1 for at in (terms.starts[:-1], terms.starts[1:] - 1))
        listing = Listing("polynomial", self.labels, next(ends), next(ends), terms.weights)
        return (Ising if self._are_spins else QUBO)(
            listing, offset=cast(float, self._offset), sense=self.sense
        )

    def _encode(self) -> Encoding:
        pairs = self._as_pairs()
        return (
            pairs._encode()
            if pairs
            else higher_encoding(self._terms, float(self._offset), self.sense)
        )

    def _spin_terms(self) -> SpinTerms | None:
        terms = pairs._spin_terms() if (pairs := self._as_pairs()) else None
        return terms and terms._replace(error=self._reading_error)

    def _score(self, solution: Spins) -> int | float:
        return exact_sum(
            self._terms.weights * self._terms.products(solution.astype(np.int8)), self._offset
        )

    def _trivial_bound(self) -> Fraction:
        weights, sign = self._terms.weights, 1 if self.sense == "max" else -1
        if self._are_spins:
            return Fraction(self._offset) + sign * (
                rational_sum(np.abs(weights)) + Fraction(self._reading_error)
            )
        return Fraction(self._offset) + best_sum(weights, self.sense, self._reading_error)

    def _least_weight(self) -> float:
        return least_weight(self._terms.weights)

    @property
    def _choices(self) -> tuple[int, int]:
        return (1, -1) if self._are_spins else (0, 1)

    def _values(self, solution: Spins) -> Array:
        return 1 - 2 * self._sides(solution) if self._are_spins else self._sides(solution)
