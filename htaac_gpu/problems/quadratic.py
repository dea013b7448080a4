"""QUBO and Ising. Every entry given counts once, so a matrix may be full or triangular."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import exact_sum, rational_sum, summing_error
from htaac_gpu.problems.base import Problem, best_sum, checked_sense, least_weight
from htaac_gpu.problems.convert import as_listing, checked_number, number_array, tuple_listing
from htaac_gpu.problems.encoding import Encoding, SpinTerms
from htaac_gpu.problems.graph import Listing, exact_numbers, reading_error, with_mirrors
from htaac_gpu.problems.products import Products, spin_encoding


def _is_dimod(model: Any) -> bool:
    return hasattr(model, "change_vartype")


def _terms(quadratic: Any, name: str, linear: Mapping[Any, Any] | None = None) -> Listing:
    """Linear terms lie on the diagonal."""
    if isinstance(quadratic, list) and all(isinstance(row, list) for row in quadratic):
        if any(len(row) != len(quadratic) for row in quadratic):
            raise InputError(f"{name} is a list of lists, but not a square matrix")
        quadratic = np.array(quadratic).reshape(len(quadratic), len(quadratic))
    linear = dict(linear or {})
    if isinstance(quadratic, Mapping):
        if odd := [key for key in quadratic if not (isinstance(key, tuple) and len(key) == 2)]:
            raise InputError(f"{name}: each key must be a pair of variables, not {odd[0]!r}")
        triples: Iterable[Any] = ((*pair, weight) for pair, weight in quadratic.items())
    else:
        listing = as_listing(quadratic)
        if listing.is_half_matrix:
            listing = with_mirrors(listing)
        if not linear:
            return listing
        linear = dict.fromkeys(listing.labels, 0) | linear
        ends = ([listing.labels[k] for k in end.tolist()] for end in (listing.tails, listing.heads))
        triples = zip(*ends, listing.weights.tolist(), strict=True)
    return tuple_listing([*((v, v, bias) for v, bias in linear.items()), *triples], name)


class Quadratic(Problem):
    def __init__(self, terms: Listing, offset: Any, sense: str) -> None:
        if not terms.labels:
            raise InputError(f"{terms.source}: there are no variables")
        self.sense, self.labels = checked_sense(sense), terms.labels
        self._first, self._second = terms.tails.astype(np.int32), terms.heads.astype(np.int32)
        self._weights = exact_numbers(terms.weights, terms.source)
        self._offset = exact_numbers(
            number_array([checked_number(offset, "offset")]), "offset"
        ).tolist()[0]
        self._reading_error = reading_error(terms.weights, self._weights)

    def _encoding_error(self) -> float:
        return self._reading_error + summing_error(self._weights, self._offset)

    def _least_weight(self) -> float:
        return least_weight(self._weights)


class QUBO(Quadratic):
    """Minimise, or maximise, offset + the sum of Q[i, j] x_i x_j, over x of 0 or 1.

    `Q` is a square NumPy or SciPy matrix, a dict `{(u, v): weight}` or a dimod model.
    """

    name = "qubo"

    def __init__(self, Q: Any, *, offset: float = 0, sense: str = "min") -> None:
        if _is_dimod(Q):
            model = Q.change_vartype("BINARY", inplace=False)
            super().__init__(
                _terms(model.quadratic, "Q", model.linear), offset + model.offset, sense
            )
        else:
            super().__init__(_terms(Q, "Q"), offset, sense)
        self._products = Products(self.size, self._first, self._second, 1, 1)

    def _encode(self) -> Encoding:
        return self._products.encode(
            self._weights, float(self._offset), self.sense, self._encoding_error()
        )

    def _spin_terms(self) -> SpinTerms:
        return self._products.spin_terms(self._weights, self.sense, self._reading_error)

    def _trivial_bound(self) -> Fraction:
        return Fraction(self._offset) + best_sum(self._weights, self.sense, self._reading_error)

    def _score(self, solution: Spins) -> int | float:
        return exact_sum(self._weights[self._products.hold(self._sides(solution))], self._offset)


class Ising(Quadratic):
    """Minimise, or maximise, offset + the sum of h[i] s_i + the sum of J[i, j] s_i s_j.

    Each s is -1 or 1. `h` is a dict or a sequence, and `J` is like a QUBO's `Q`, with an empty
    diagonal. A dimod model may take the place of both.
    """

    name = "ising"

    def __init__(self, h: Any, J: Any = None, *, offset: float = 0, sense: str = "min") -> None:
        if isinstance(h, Listing):  # from a file, whose diagonal holds h
            super().__init__(_terms(h, "J"), offset, sense)
            return
        if _is_dimod(h):
            model = h.change_vartype("SPIN", inplace=False)
            h, J, offset = model.linear, model.quadratic, offset + model.offset
        if h is not None and not isinstance(h, Iterable):
            raise InputError(f"h must be a dict or a sequence, not {type(h).__name__}")
        J = {} if J is None else J
        couplings = _terms(J, "J")
        if ((couplings.tails == couplings.heads) & (couplings.weights != 0)).any():
            raise InputError("J couples a variable with itself; linear terms belong in h")
        fields = h if h is None or isinstance(h, Mapping) else dict(enumerate(h))
        super().__init__(_terms(J, "J", fields) if fields else couplings, offset, sense)

    def _encode(self) -> Encoding:
        weights, is_field = self._weights.astype(np.float64), self._first == self._second
        fields = np.bincount(self._first[is_field], weights[is_field], self.size)
        couplings = np.where(is_field, 0, weights)
        return spin_encoding(
            fields,
            self._first,
            self._second,
            couplings,
            float(self._offset),
            self.sense,
            self._encoding_error(),
        )

    def _trivial_bound(self) -> Fraction:
        reach = rational_sum(np.abs(self._weights)) + Fraction(self._reading_error)
        return Fraction(self._offset) + (reach if self.sense == "max" else -reach)

    def _spin_terms(self) -> SpinTerms:
        seconds = np.where(self._first == self._second, self.size, self._second)
        quarters = 4 if self.sense == "min" else -4
        return SpinTerms(
            self.size + 1, self._first, seconds, self._weights, quarters, self._reading_error
        )

    def _values(self, solution: Spins) -> Array:
        return 1 - 2 * self._sides(solution)

    def _score(self, solution: Spins) -> int | float:
        spins = self._values(solution)
        signs = spins[self._first] * np.where(self._first == self._second, 1, spins[self._second])
        return exact_sum(self._weights * signs, self._offset)

    def _describe(self, solution: Spins) -> dict[str, Any]:
        return {"assignment": dict(zip(self.labels, self._values(solution).tolist(), strict=True))}
