"""Polynomials of any degree, in bits or in spins."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

from htaac_gpu.errors import InputError
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import BITS, SPINS, Polynomial
from htaac_gpu.problems.base import Problem, checked_sense
from htaac_gpu.problems.graph import exact_numbers, reading_error
from htaac_gpu.problems.kinds import Kind, kind_of, unfit
from htaac_gpu.problems.models import (
    Terms,
    has_integers,
    model_terms,
    own_vartype,
    polynomial_terms,
    without_constraints,
)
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
    `constraints` and `integers` are as for `QUBO`. An integer that a key repeats is a power.

    >>> Solver().solve(HUBO({("x", "y", "z"): -5, ("x",): 1, ("y", "z"): 2})).value
    -2
    """

    name = "hubo"

    def __init__(
        self,
        polynomial: Any,
        vartype: Any = None,
        *,
        offset: float = 0,
        sense: str = "min",
        constraints: Any = None,
        integers: Mapping[Any, Any] | None = None,
    ) -> None:
        model, vartype = _read(polynomial, vartype)
        self.labels, products, *_ = without_constraints(model)
        self.sense = model.sense if checked_sense(sense) == "min" else sense
        are_spins = vartype == "spin"
        if has_integers(model, integers):
            from htaac_gpu.problems.general import of_terms

            model = model._replace(sense=self.sense)
            self._build_general(
                *of_terms(model, offset, constraints, integers, are_spins=are_spins)
            )
            return
        rows = self._constrain(constraints, may_add=True)
        if not self.labels:
            raise InputError("polynomial: there are no variables")
        check_graph_size(self.size, len(products), "polynomial")
        places: dict[Hashable, int] = {label: k for k, label in enumerate(self.labels)}
        terms = []
        constants = [offset]
        weights: list[int | float] = []
        for key, number in products:
            weight = checked_number(number, f"the weight of {key!r}")
            # A bit times itself is the bit, and a spin times itself is 1.
            term = [places[v] for v, count in Counter(key).items() if count % 2 or not are_spins]
            if term:
                terms.append([2 * variable + (not are_spins) for variable in term])
            (weights if term else constants).append(weight)
        given = number_array(weights)
        exact = exact_numbers(given, "polynomial")
        higher = HigherTerms.of(self.size + 1, terms, exact, are_spins=are_spins)
        objective = Polynomial(higher, checked_offset(constants), reading_error(given, exact))
        self._build(
            len(terms), objective=objective, choices=SPINS if are_spins else BITS, rows=rows
        )
