"""From a program with integers, slacks, long terms, products or soft rows, to its model."""

import math
from fractions import Fraction

import numpy as np

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.programs.program import OBJECTIVE, Kind, LongTerm, Terms
from htaac_gpu.formats.programs.survey import INFINITE_BOUND, Survey, merged
from htaac_gpu.formats.programs.values import exact_array
from htaac_gpu.model.general.domains import MIP_SOLVER, with_finite_domains
from htaac_gpu.model.general.model import HARD, Constraints, GeneralModel
from htaac_gpu.model.general.products import Products
from htaac_gpu.model.general.variables import Domain, Variables
from htaac_gpu.model.rows import TOLERANCE
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import exact_total
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT


def general_model(survey: Survey) -> Model:
    program = survey.program
    if abs(Fraction(program.offset)) > MAX_TOTAL_WEIGHT:
        raise survey.text.error(None, f"the offset is past the limit of {MAX_TOTAL_WEIGHT:g}")
    linear, pairs = (
        merged(own, survey.size, own.rows == OBJECTIVE)
        for own in (program.linear, program.quadratic)
    )
    long = [term for term in program.long_terms if term.row == OBJECTIVE]
    model = GeneralModel(
        sense=program.sense,
        variables=_variables(survey),
        objective=_products(linear, pairs, long),
        offset=exact_total([program.offset]),
        constraints=_constraints(survey),
    )
    found = with_finite_domains(model, program.variables.names, survey.variable_error)
    return Model.of_general(survey.text.name, *found)


def _variables(survey: Survey) -> Variables:
    """Rows of one integer that contradict each other stay rows, so that they can be named."""
    kinds = survey.program.variables.kinds
    for k in np.flatnonzero(kinds == Kind.SEMI_CONTINUOUS)[:1].tolist():
        raise survey.variable_error(k, f"is semi-continuous; {MIP_SOLVER}")
    is_whole = kinds == Kind.INTEGER
    is_crossed = is_whole & (survey.bounds[0] > survey.bounds[1])
    bounds = np.where(is_crossed, survey.declared, survey.bounds).astype(np.float64)
    bounds[np.abs(bounds) >= INFINITE_BOUND] *= math.inf
    if survey.program.long_terms:  # whose literals are conditions on bits
        bounds = np.array(survey.declared, np.float64)
    return Variables(np.where(is_whole, Domain.INTEGER, Domain.CONTINUOUS), *bounds)


def _products(linear: Terms, pairs: Terms, long: list[LongTerm]) -> Products:
    factors = [[(v, int(not is_negated)) for v, is_negated in term.literals] for term in long]
    short = (Products.of_table(own.variables.T, own.values) for own in (linear, pairs))
    return Products.joined(*short, Products.of(factors, exact_array([term.value for term in long])))


def _constraints(survey: Survey) -> Constraints:
    """A row that has become a continuous variable's bound is left empty and open."""
    program, entries = survey.program, survey.entries
    rows = program.rows
    long = [term for term in program.long_terms if term.row != OBJECTIVE]
    is_continuous = program.variables.kinds[entries.variables[0]] != Kind.INTEGER
    is_spent = survey.is_bound[entries.rows] & is_continuous
    ends = np.array([rows.lower, rows.upper], object)
    ends[:, entries.rows[is_spent]] = [[-math.inf], [math.inf]]
    linear = Terms(*(own[..., ~is_spent] for own in entries))
    owners = [linear.rows, survey.pairs.rows, np.array([term.row for term in long], np.int64)]
    return Constraints(
        names=rows.names,
        owners=np.concatenate(owners),
        terms=_products(linear, survey.pairs, long),
        ends=ends,
        precisions=np.full(len(rows.names), TOLERANCE),
        prices=_prices(survey),
        powers=np.zeros(len(rows.names), np.int64),
        top=program.most_penalty,
    )


def _prices(survey: Survey) -> Array:
    """A soft row of a WBO file costs its price once, however far it is missed."""
    prices = np.full(len(survey.program.rows.names), HARD, object)
    for row, price in survey.program.penalties.items():
        if price % 1 or not 0 <= price <= MAX_TOTAL_WEIGHT:
            raise survey.row_error(row, f"has the cost {price:g}, and not a whole number from 0")
        prices[row] = int(price)
    return prices
