"""The rules of presolve that give every variable a finite range of whole numbers."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from htaac_gpu.model.general.model import HARD, Constraints, GeneralModel
from htaac_gpu.model.general.products import Products
from htaac_gpu.model.general.variables import Domain, Variables
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import as_written
from htaac_gpu.runtime.limits import MAX_INTEGER

MIP_SOLVER = "use a MIP solver, such as HiGHS or SCIP"
MOST_PASSES = 50  # over the rows, while each gives another variable a bound
MARGIN = 0.01  # a looser bound is always safe, since its row stays
Refusal = Callable[[int, str], Exception]  # from a variable and its fault


def with_finite_domains(
    model: GeneralModel, labels: Sequence[Hashable], refuse: Refusal
) -> tuple[GeneralModel, Sequence[Hashable]]:
    """Returns the model without its continuous variables, and the labels that are left."""
    model = replace(
        model,
        objective=model.objective.taken(np.flatnonzero(model.objective.weights)),
        constraints=model.constraints.with_terms(np.flatnonzero(model.constraints.terms.weights)),
    )
    model = _with_no_empty_range(model, labels)
    model = _with_slacks_as_ends(_with_constants(model), refuse)
    domains, lower, upper = _implied(model)
    is_kept = domains != Domain.CONTINUOUS
    for k in np.flatnonzero(is_kept & (np.maximum(-lower, upper) > MAX_INTEGER))[:1].tolist():
        side = "upper" if upper[k] > MAX_INTEGER else "lower"
        fault = f"is an integer with no {side} bound within the limit of {MAX_INTEGER:g}"
        raise refuse(k, f"{fault}, and none follows from the rows; give it one, or {MIP_SOLVER}")
    places = np.cumsum(is_kept) - 1
    objective, terms = (
        replace(own, variables=places[own.variables])
        for own in (model.objective, model.constraints.terms)
    )
    model = replace(
        model,
        variables=Variables(*(own[is_kept].astype(np.int64) for own in (domains, lower, upper))),
        objective=objective,
        constraints=replace(model.constraints, terms=terms),
    )
    return model, labels if is_kept.all() else [labels[k] for k in np.flatnonzero(is_kept).tolist()]


def _with_no_empty_range(model: GeneralModel, labels: Sequence[Hashable]) -> GeneralModel:
    """A variable that has no possible value is given one, and a row that nothing can meet."""
    domains, lower, upper = model.variables
    is_whole = domains != Domain.CONTINUOUS
    lower = np.where(is_whole, np.ceil(lower), lower)
    upper = np.where(is_whole, np.floor(upper), upper)
    empty = np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf))
    names = [f"the bounds of {labels[k]}" for k in empty.tolist()]
    ends = [[1] * len(empty), [math.inf] * len(empty)]
    rows = Constraints.hard(names, np.zeros(0, np.int64), Products.of([], np.zeros(0)), ends)
    lower[empty] = upper[empty] = np.where(np.abs(lower[empty]) > MAX_INTEGER, 0, lower[empty])
    variables = Variables(domains, lower, upper)
    return replace(model, variables=variables, constraints=model.constraints.joined(rows))


def _with_constants(model: GeneralModel) -> GeneralModel:
    """A continuous variable that is fixed becomes a factor of its terms' weights."""
    domains, lower, upper = model.variables
    is_constant = (domains == Domain.CONTINUOUS) & (lower == upper)

    def substituted(terms: Products) -> Products:
        if not (is_held := is_constant[terms.variables]).any():
            return terms
        weights = terms.weights.astype(object)
        for term, value in zip(terms.owners[is_held], lower[terms.variables[is_held]], strict=True):
            exact = as_written(weights[term]) * as_written(value)
            weights[term] = int(exact) if exact.denominator == 1 else float(exact)
        return replace(terms, weights=weights).with_factors(~is_held)

    constraints = replace(model.constraints, terms=substituted(model.constraints.terms))
    return replace(model, objective=substituted(model.objective), constraints=constraints)


def _with_slacks_as_ends(model: GeneralModel, refuse: Refusal) -> GeneralModel:
    """A slack has one term in one row, and no cost. Its range widens that row."""
    domains, lower, upper = model.variables
    rows = model.constraints
    terms = rows.terms
    is_open = (domains == Domain.CONTINUOUS) & (lower < upper)
    mentions = np.bincount(terms.variables, terms.lengths[terms.owners], len(domains))
    mentions[model.objective.variables] = 0
    for k in np.flatnonzero(is_open & (mentions != 1))[:1].tolist():
        fault = f"is continuous from {lower[k] + 0:g} to {upper[k] + 0:g}"
        raise refuse(k, f"{fault}, and is not just one row's slack; {MIP_SOLVER}")
    slacks = terms.owners[is_open[terms.variables]]
    ends = rows.ends.copy()
    for term, weight in zip(slacks.tolist(), terms.weights[slacks].tolist(), strict=True):
        k = terms.variables[terms.starts[term]]
        row = rows.owners[term]
        for side, bound in enumerate([upper[k], lower[k]] if weight > 0 else [lower[k], upper[k]]):
            if math.inf in (abs(bound), abs(ends[side, row])):
                ends[side, row] = math.inf if side else -math.inf
            else:
                moved: Fraction = as_written(weight) * as_written(bound)
                ends[side, row] = as_written(ends[side, row]) - moved
    rows = replace(rows, ends=ends).with_terms(np.delete(np.arange(len(rows.owners)), slacks))
    return replace(model, constraints=rows)


def _implied(model: GeneralModel) -> Variables:
    """Only a bound that is missing, or past the limit, is taken from the hard rows."""
    domains, *given = model.variables
    bounds = np.array(given)
    is_open = (np.abs(bounds) > MAX_INTEGER) & (domains == Domain.INTEGER)
    if not is_open.any():
        return model.variables
    bounds = np.where(is_open, [[-np.inf], [np.inf]], bounds)
    rows = model.constraints
    rows = rows.with_terms(np.flatnonzero(rows.prices[rows.owners] == HARD))
    for _ in range(MOST_PASSES):
        found = _propagated(rows, bounds[0], bounds[1])
        if (found[0] > found[1]).any():  # no answer is feasible, so any range will do
            nearest = np.clip(0, *given)
            return Variables(domains, *np.where(is_open.any(axis=0), nearest, given))
        if np.array_equal(found[is_open], bounds[is_open]):
            break
        bounds[is_open] = found[is_open]
    return Variables(domains, np.maximum(bounds[0], given[0]), np.minimum(bounds[1], given[1]))


def _propagated(rows: Constraints, lower: Array, upper: Array) -> Array:
    """Returns the bounds that one pass gives. A term can be what the rest of its row leaves it."""
    terms, owners = rows.terms, rows.owners
    weights = terms.weights.astype(np.float64)
    is_linear = terms.lengths == 1
    found = np.array([lower, upper])
    with np.errstate(over="ignore", invalid="ignore"):
        reach = np.sort(weights * np.array(terms.ranges(lower, upper)), axis=0)
        for side, own in enumerate(reach[::-1]):
            is_open = ~np.isfinite(own)
            finite = np.where(is_open, 0, own)
            end = rows.ends[side].astype(np.float64)[owners]
            room = (end - np.bincount(owners, finite)[owners] + finite) / weights
            size = np.bincount(owners, np.abs(finite))[owners] + np.abs(end)
            margin = MARGIN + 1e-14 * np.bincount(owners)[owners] * size / np.abs(weights)
            is_known = is_linear & (np.bincount(owners, is_open)[owners] == is_open)
            is_known &= np.isfinite(room) & np.isfinite(margin)
            is_upper = (weights > 0) == bool(side)
            tops, floors = np.flatnonzero(is_known & is_upper), np.flatnonzero(is_known & ~is_upper)
            np.minimum.at(
                found[1], terms.variables[terms.starts[tops]], np.floor(room + margin)[tops]
            )
            np.maximum.at(
                found[0], terms.variables[terms.starts[floors]], np.ceil(room - margin)[floors]
            )
    return found
