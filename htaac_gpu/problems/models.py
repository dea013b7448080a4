"""The terms of other libraries' models: dimod's, Qiskit's, qubovert's and pysat's."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.model.general.variables import Domain, Span
from htaac_gpu.problems.declared import Constraint, SquaredConstraint
from htaac_gpu.problems.kinds import Kind, kind_of, refuse_modeller, unfit

PAULI_STRING = re.compile("[IXYZ]+")
INFINITE_BOUND = 1e20  # as qiskit-optimization writes it; dimod's is larger


class Terms(NamedTuple):
    labels: Sequence[Hashable]
    products: Sequence[tuple[tuple[Hashable, ...], Any]]  # with no variables, one is a constant
    sense: str = "min"
    constraints: Sequence[tuple[Hashable, Any]] = ()  # each one's name, and its terms and bounds
    spans: Mapping[Hashable, Span] = {}  # of the variables that are not bits or spins


@dataclass(frozen=True)
class Case:
    """In the place of a label in a product, it is 1 if that variable has this case."""

    label: Hashable
    number: int


def has_integers(model: Terms | None, integers: Any) -> bool:
    if integers is not None and kind_of(integers) is not Kind.MAPPING:
        raise unfit(integers, "integers", "a dict from labels to (least, greatest)")
    return bool(integers or (model and model.spans))


def without_constraints(model: Terms) -> Terms:
    if model.constraints:
        raise InputError("the model has constraints, so use QUBO")
    return model


def own_vartype(thing: Any) -> str | None:
    """Binary or spin, if the object says which its variables are."""
    kind = kind_of(thing)
    if kind is Kind.PAULI_SUM or is_pauli_list(thing):
        return "spin"
    if kind is Kind.PROGRAM:
        return "binary"
    if name := getattr(getattr(thing, "vartype", None), "name", None):
        return str(name).lower()
    if kind is Kind.POLYNOMIAL:  # qubovert says it by the class
        is_spin = any(base.__name__ == "PUSOMatrix" for base in type(thing).__mro__)
        return "spin" if is_spin else "binary"
    return None


def model_terms(thing: Any, vartype: str) -> Terms | None:
    """None unless it is a library's model. Only dimod's quadratic models change their vartype."""
    refuse_modeller(thing)
    kind, own = kind_of(thing), own_vartype(thing)
    if kind is Kind.DISCRETE_MODEL:
        if vartype != "binary":
            raise InputError("the model's variables have cases, so use QUBO")
        return _discrete_terms(thing)
    if kind is Kind.CONSTRAINED_MODEL:
        terms = dimod_terms(_objective_of(thing), vartype.upper())
        named = [(name, _dimod_constraint(thing, name)) for name in thing.constraints]
        return terms._replace(constraints=named)
    if kind is Kind.MODEL:
        return dimod_terms(thing, vartype.upper())
    if kind not in (Kind.PAULI_SUM, Kind.PROGRAM, Kind.POLYNOMIAL) and not is_pauli_list(thing):
        return None
    if own != vartype:
        cure = "spins, so use Ising" if own == "spin" else "bits, so use QUBO"
        raise InputError(f"the model's variables are {cure}, or HUBO for longer terms")
    if kind is Kind.PROGRAM:
        return _program_terms(thing)
    if kind is Kind.POLYNOMIAL:
        return polynomial_terms(thing)
    return pauli_terms(thing) if kind is Kind.PAULI_SUM else _listed_pauli_terms(thing)


def polynomial_terms(polynomial: Mapping[Any, Any]) -> Terms:
    if odd := [key for key in polynomial if not isinstance(key, tuple | frozenset)]:
        raise InputError(f"polynomial: each key must be a tuple of variables, not {odd[0]!r}")
    # A set's own order changes from one run of Python to the next.
    products = [
        (key if isinstance(key, tuple) else tuple(sorted(key, key=repr)), weight)
        for key, weight in polynomial.items()
    ]
    return Terms(list(dict.fromkeys(v for key, _ in products for v in key)), products)


def _objective_of(constrained: Any) -> Any:
    """As a model of its own, with every variable of the whole."""
    import dimod

    model = dimod.QuadraticModel()
    for variable in constrained.variables:
        span = constrained.lower_bound(variable), constrained.upper_bound(variable)
        vartype = constrained.vartype(variable)
        model.add_variable(vartype, variable, lower_bound=span[0], upper_bound=span[1])
    model.update(constrained.objective)
    return model


def _bounds(sense: str, number: float) -> tuple[float | None, float | None]:
    """Both libraries name a sense EQ, LE or GE, in some letter case."""
    return None if sense.upper() == "LE" else number, None if sense.upper() == "GE" else number


def _dimod_constraint(model: Any, name: Hashable) -> Constraint:
    """In bits. A spin is twice its bit, less 1."""
    constraint = model.constraints[name]
    side = constraint.lhs
    parts: dict[tuple[Hashable, ...], list[float]] = {(): [side.offset, -constraint.rhs]}
    for key, bias in [*(((v,), bias) for v, bias in side.linear.items()), *side.quadratic.items()]:
        factors = [
            [((v,), 2), ((), -1)] if model.vartype(v).name == "SPIN" else [((v,), 1)] for v in key
        ]
        for chosen in product(*factors):
            own = tuple(v for variables, _ in chosen for v in variables)
            parts.setdefault(own, []).append(bias * math.prod(k for _, k in chosen))
    number = -math.fsum(parts.pop(()))
    biases: dict[tuple[Hashable, ...], Any] = {key: math.fsum(own) for key, own in parts.items()}
    # dimod stores doubles, so only the biases themselves show that they began as float32.
    if all(abs(bias) < 1e38 and float(np.float32(bias)) == bias for bias in biases.values()):
        biases = {key: np.float32(bias) for key, bias in biases.items()}
    is_squared = side.is_soft() and side.penalty() == "quadratic"
    return (SquaredConstraint if is_squared else Constraint)(
        {key[0]: bias for key, bias in biases.items() if len(key) == 1},
        _bounds(constraint.sense.name, number),
        {key: bias for key, bias in biases.items() if len(key) > 1 and bias},
        side.weight() if side.is_soft() else None,
    )


def _discrete_terms(model: Any) -> Terms:
    """The base class is asked, since one that labels its cases hides their numbers."""
    import dimod

    vectors = dimod.DiscreteQuadraticModel.to_numpy_vectors(model, return_offset=True)
    counts = np.diff(vectors.case_starts.astype(np.int64), append=len(vectors.linear_biases))
    sizes = dict(zip(vectors.labels, counts.tolist(), strict=True))
    cases = [Case(label, number) for label, size in sizes.items() for number in range(size)]
    pairs = zip(*(own.tolist() for own in vectors.quadratic), strict=True)
    products: list[tuple[tuple[Hashable, ...], Any]] = [((), vectors.offset)]
    products += zip(((case,) for case in cases), vectors.linear_biases.tolist(), strict=True)
    products += [((cases[first], cases[second]), bias) for first, second, bias in pairs]
    spans = {label: Span(Domain.CASES, 0, size - 1) for label, size in sizes.items()}
    return Terms(list(sizes), products, spans=spans)


def _program_terms(program: Any) -> Terms:
    spans = {}
    for variable in program.variables:
        domain = Domain.CONTINUOUS if variable.vartype.name == "CONTINUOUS" else Domain.INTEGER
        least, greatest = variable.lowerbound, variable.upperbound
        if variable.vartype.name == "BINARY":
            least, greatest = max(least, 0), min(greatest, 1)
        if (domain, least, greatest) != (Domain.INTEGER, 0, 1):
            spans[variable.name] = _span(domain, least, greatest)
    objective = program.objective
    products: list[tuple[tuple[Hashable, ...], Any]] = [((), objective.constant)]
    products += [((name,), w) for name, w in objective.linear.to_dict(use_name=True).items()]
    products += objective.quadratic.to_dict(use_name=True).items()
    sense = "max" if objective.sense.name == "MAXIMIZE" else "min"
    named = [
        (each.name, _program_constraint(each))
        for each in (*program.linear_constraints, *program.quadratic_constraints)
    ]
    return Terms([variable.name for variable in program.variables], products, sense, named, spans)


def _program_constraint(given: Any) -> Constraint:
    products = given.quadratic.to_dict(use_name=True) if hasattr(given, "quadratic") else None
    return Constraint(
        given.linear.to_dict(use_name=True), _bounds(given.sense.name, given.rhs), products
    )


def _span(domain: Domain, least: float, greatest: float) -> Span:
    return Span(
        domain,
        -math.inf if least <= -INFINITE_BOUND else least,
        math.inf if greatest >= INFINITE_BOUND else greatest,
    )


def is_pauli_list(thing: Any) -> bool:
    """As `SparsePauliOp.to_list` gives it."""
    return (
        isinstance(thing, list | tuple)
        and len(thing) > 0
        and all(isinstance(item, tuple | list) and len(item) == 2 for item in thing)
        and all(isinstance(label, str) and PAULI_STRING.fullmatch(label) for label, _ in thing)
        and not any(isinstance(weight, str) for _, weight in thing)
    )


def _listed_pauli_terms(items: Sequence[tuple[str, Any]]) -> Terms:
    """Qubit 0 is the last letter."""
    qubits, products = len(items[0][0]), []
    for label, weight in items:
        if label.strip("IZ") or len(label) != qubits:
            raise InputError(f"each string must have {qubits} letters, only I and Z, not {label}")
        is_real = isinstance(weight, complex) and not weight.imag
        ones = tuple(k for k, letter in enumerate(reversed(label)) if letter == "Z")
        products.append((ones, weight.real if is_real else weight))
    return Terms(range(qubits), products)


def dimod_terms(model: Any, vartype: str) -> Terms:
    """Of a quadratic model, with every bit and spin made of this type."""
    spans = {}
    if hasattr(model, "lower_bound"):  # each variable has its own type
        model = model.copy()
        for variable in model.variables:
            own = model.vartype(variable).name
            ends = model.lower_bound(variable), model.upper_bound(variable)
            if own in ("BINARY", "SPIN"):
                model.change_vartype(vartype, variable)
            elif vartype == "SPIN":
                raise InputError(f"the variable {variable!r} is {own.lower()}, so use QUBO")
            elif (own, *ends) != ("INTEGER", 0, 1):
                domain = Domain.INTEGER if own == "INTEGER" else Domain.CONTINUOUS
                spans[variable] = _span(domain, *ends)
    else:
        model = model.change_vartype(vartype, inplace=False)
    linear = [((variable,), bias) for variable, bias in model.linear.items()]
    products = [((), model.offset), *linear, *model.quadratic.items()]
    return Terms(list(model.variables), products, spans=spans)


def pauli_terms(operator: Any) -> Terms:
    """Variable k is Z on qubit k."""
    paulis, coefficients = operator.paulis, operator.coeffs
    if paulis.x.any():
        odd = paulis[int(paulis.x.any(axis=1).argmax())].to_label()
        raise InputError(f"the operator must hold only I and Z, not {odd}")
    if (
        coefficients.dtype.kind != "c"
        or (abs(coefficients.imag) > 1e-12 * abs(coefficients).max()).any()
    ):
        raise InputError("the operator's coefficients must be real numbers")
    strings = (tuple(np.flatnonzero(row).tolist()) for row in paulis.z)
    return Terms(
        range(operator.num_qubits), list(zip(strings, coefficients.real.tolist(), strict=True))
    )


def formula_parts(formula: Any) -> tuple[Any, Any, Any, int]:
    """The soft clauses, their weights, the hard clauses and the count of variables."""
    if getattr(formula, "atmosts", None) or getattr(formula, "atms", None):
        raise InputError("the formula has cardinality constraints; encode them as clauses first")
    if hasattr(formula, "soft"):
        return formula.soft, formula.wght, formula.hard, formula.nv
    return formula.clauses, None, (), formula.nv
