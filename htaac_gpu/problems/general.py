"""Builds the general model of a problem with integers, products in constraints or soft ones."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.model.general.domains import with_finite_domains
from htaac_gpu.model.general.lowering import in_bits
from htaac_gpu.model.general.model import HARD, Constraints, GeneralModel
from htaac_gpu.model.general.products import ITSELF, Factor, Products
from htaac_gpu.model.general.variables import Domain, Span, Variables
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import SPINS, Model
from htaac_gpu.model.terms import REFERENCE, CutTerms, ProductTerms
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.declared import ConstraintTable, warn_of_near_misses
from htaac_gpu.problems.graph import exact_numbers, reading_error
from htaac_gpu.problems.models import Case, Terms
from htaac_gpu.problems.values import checked_number, checked_offset, exact_interval, number_array
from htaac_gpu.runtime.limits import check_graph_size

BIT = Span(Domain.INTEGER, 0, 1)
SPIN = Span(Domain.SPIN, -1, 1)


def _with_integers(terms: Terms, integers: Mapping[Hashable, Any]) -> Terms:
    """A label that only `integers` has becomes a variable."""
    spans = dict(terms.spans)
    for label, ends in integers.items():
        least, greatest = exact_interval(ends, f"integers: the range of {label!r}")
        if math.isfinite(least) and math.ceil(least) > greatest:
            raise InputError(f"integers: the range of {label!r} holds no whole number")
        spans[label] = Span(Domain.INTEGER, least, greatest)
    known = set(terms.labels)
    added = [label for label in spans if label not in known]
    if added and isinstance(terms.labels, range) and len(terms.labels):
        span = f"{terms.labels[0]} to {terms.labels[-1]}"
        raise InputError(f"integers: {added[0]!r} is not one of the variables, {span}")
    warn_of_near_misses(added, terms.labels, "integers")
    return terms._replace(labels=[*terms.labels, *added] if added else terms.labels, spans=spans)


def of_terms(
    terms: Terms, offset: Any, constraints: Any, integers: Any, *, are_spins: bool = False
) -> tuple[GeneralModel, Sequence[Hashable]]:
    """Returns the model and its labels. A variable with no span is a bit, or else a spin."""
    terms = _with_integers(terms, integers or {})
    table = ConstraintTable(terms.constraints, constraints, terms.labels, may_add=True)
    labels = table.labels
    check_graph_size(len(labels), len(terms.products), "the objective")
    places = {label: place for place, label in enumerate(labels)}
    keys = [key for key, _ in terms.products if key]
    given = number_array(
        [checked_number(w, f"the weight of {key!r}") for key, w in terms.products if key]
    )
    weights = exact_numbers(given, "the objective")
    spans = [terms.spans.get(label, SPIN if are_spins else BIT) for label in labels]
    model = GeneralModel(
        sense=terms.sense,
        variables=Variables(*np.array(spans, np.float64).T),
        objective=Products.of([[_factor(v, places) for v in key] for key in keys], weights),
        offset=checked_offset([offset, *(w for key, w in terms.products if not key)]),
        constraints=_constraints(table),
    )

    def refuse(variable: int, fault: str) -> InputError:
        return InputError(f"the variable {labels[variable]!r} {fault}")

    model, labels = with_finite_domains(model, labels, refuse)
    largest = model.objective.magnitudes(*model.variables[1:]).max(initial=1)
    error = reading_error(given, weights)
    return replace(model, error=error and error * largest), labels


def with_constraints(model: Model, table: ConstraintTable) -> Model:
    """Returns a model of bits or spins under constraints that are not all linear and hard."""
    constraints = _constraints(table)
    span = SPIN if model.choices == SPINS else BIT
    general = GeneralModel(
        sense=model.sense,
        variables=Variables(*(np.full(model.size, own, np.int64) for own in span)),
        objective=_objective(model),
        offset=model.objective.offset,
        constraints=constraints.joined(_clauses(model)) if model.clauses else constraints,
        error=model.objective.error,
    )
    return in_bits(general, model.description)


def from_file(source: str, model: GeneralModel, labels: Sequence[Hashable]) -> Problem:
    from htaac_gpu.problems.hubo import HUBO
    from htaac_gpu.problems.quadratic import QUBO

    problem = object.__new__(HUBO if model.objective.lengths.max(initial=0) > 2 else QUBO)
    try:
        problem._build_general(model, labels)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return problem


def _factor(label: Hashable, places: Mapping[Hashable, int]) -> Factor:
    return (
        (places[label.label], label.number) if isinstance(label, Case) else (places[label], ITSELF)
    )


def _constraints(table: ConstraintTable) -> Constraints:
    rows = table.rows
    linear = Products.of_table(
        np.array(table.columns, np.int64)[:, None], number_array(table.values)
    )
    products = Products.of(
        [[(place, ITSELF) for place in key] for _, key, _ in table.products],
        number_array([value for *_, value in table.products]),
    )
    owners = np.repeat(np.arange(len(rows)), np.diff(table.starts))
    return Constraints(
        names=[row.key for row in rows],
        owners=np.append(owners, np.array([row for row, *_ in table.products], np.int64)),
        terms=linear.joined(products),
        ends=np.array(table.ends, object).reshape(-1, 2).T,
        precisions=np.array(table.precisions),
        prices=np.array([HARD if row.price is None else row.price for row in rows], object),
        powers=np.array([row.power for row in rows], np.int64),
    )


def _objective(model: Model) -> Products:
    terms = model.listed_terms
    if isinstance(terms, HigherTerms):
        cases = np.full(len(terms.literals), ITSELF) if terms.are_spins else terms.literals & 1
        return Products(terms.starts, terms.literals >> 1, cases, terms.weights)
    ends = np.column_stack([terms.first, terms.second])
    if isinstance(terms, CutTerms):
        one, other = (Products.of_table(ends, terms.weights, np.array(k)) for k in ([0, 1], [1, 0]))
        return one.joined(other)
    if isinstance(terms, ProductTerms):
        sides = np.column_stack(np.broadcast_arrays(terms.first_side, terms.second_side))
        return Products.of_table(ends, terms.weights, sides)
    assert np.all(terms.quarters == 4)
    return Products.of_table(ends, terms.weights).with_factors(ends.ravel() != REFERENCE)


def _clauses(model: Model) -> Constraints:
    """At least one of a hard clause's denials must fail."""
    clauses = model.clauses
    assert clauses
    count = len(clauses.weights)
    literals = clauses.literals[:, None]
    terms = Products.of_table(literals >> 1, np.ones(len(literals), np.int64), 1 - (literals & 1))
    names = list(map(model.clause_name, range(count)))
    return Constraints.hard(names, clauses.owners, terms, [[1] * count, [math.inf] * count])
