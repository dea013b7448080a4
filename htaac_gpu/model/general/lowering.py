"""From a general model to one of bits with linear rows.

No feasible answer is lost, and each keeps its value to within the objective's stated error. So a
bound on the bits holds for the user's model too.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.model.conjunctions import Conjunctions
from htaac_gpu.model.general.code import BitCode
from htaac_gpu.model.general.model import HARD, TOP, GeneralModel, WholeRows
from htaac_gpu.model.general.origin import Origin
from htaac_gpu.model.general.products import Products
from htaac_gpu.model.general.soft import Slacks
from htaac_gpu.model.model import Description, Model, Polynomial
from htaac_gpu.model.rows import TOLERANCE, LinearRows
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import EPSILON, ROUNDED_FROM, exact_total, rational_sum
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT


def in_bits(model: GeneralModel, description: Description) -> Model:
    _check_sizes(model)
    slacks = Slacks.of(model)
    code = BitCode(slacks.variables())
    rows, picks = slacks.hard_rows()
    names = [model.constraints.names[row] for row in picks.tolist()]
    precisions = model.constraints.precisions[picks]
    if top := slacks.top_row():
        rows = _joined(rows, top)
        names.append(TOP)
        precisions = np.append(precisions, TOLERANCE)
    terms, sources = code.expanded(rows.terms)
    terms = replace(terms, weights=_whole_products(rows.terms.weights[sources], terms.weights))
    conjunctions = Conjunctions(terms)
    rows = rows._replace(owners=rows.owners[sources])
    linear = _linear_rows(rows, terms.weights, conjunctions, names, precisions)
    size = conjunctions.size
    bits = Model(
        size=size,
        sense=model.sense,
        objective=_objective(model, slacks, code, size),
        rows=LinearRows.stacked([linear, _one_case_each(code, size), conjunctions.rows()]),
        description=description,
        origin=Origin(model, slacks, code, conjunctions),
    )
    return bits.with_fixed(code.idle_bits, np.array(0))


def _check_sizes(model: GeneralModel) -> None:
    given = model.constraints
    vast = f"can pass the limit of {MAX_TOTAL_WEIGHT:g}"
    bounds = model.variables[1:]
    with np.errstate(over="ignore"):
        for terms in model.objective, given.terms:
            if not terms.magnitudes(*bounds).max(initial=0) <= MAX_TOTAL_WEIGHT:
                raise InputError(f"a product of variables {vast}")
        for row in np.flatnonzero(model.sizes > MAX_TOTAL_WEIGHT)[:1].tolist():
            raise InputError(f"the terms of {given.names[row]} {vast}")
        ends = np.abs(given.ends.astype(np.float64))
        reach = model.sizes + np.where(np.isinf(ends), 0, ends).max(axis=0, initial=0)
        is_soft = (given.prices != HARD) & (given.prices != 0)
        penalties = given.prices[is_soft].astype(np.float64) * (reach**given.powers)[is_soft]
        weights = np.abs(model.objective.weights.astype(np.float64))
        if (
            weights * model.objective.magnitudes(*bounds)
        ).sum() + penalties.sum() > MAX_TOTAL_WEIGHT:
            raise InputError(f"the objective {vast}")


def _joined(rows: WholeRows, more: WholeRows) -> WholeRows:
    owners = np.append(rows.owners, more.owners + len(rows.scales))
    arrays = (np.concatenate(pair, axis=-1) for pair in zip(rows[2:], more[2:], strict=True))
    return WholeRows(owners, rows.terms.joined(more.terms), *arrays)


def _whole_products(weights: Array, multiples: Array) -> Array:
    """Uses int64 where no sum of them can overflow it."""
    largest = int(abs(weights).max(initial=0)) * int(abs(multiples).max(initial=0))
    kind = np.int64 if largest * len(weights) < ROUNDED_FROM else object
    return np.asarray(weights.astype(kind) * multiples.astype(kind))


def _linear_rows(
    rows: WholeRows,
    weights: Array,
    conjunctions: Conjunctions,
    names: Sequence[Hashable],
    precisions: Array,
) -> LinearRows | None:
    """Like terms are added while they are whole, so that they cancel with no rounding."""
    if not names:
        return None
    size = conjunctions.size
    keys, places = np.unique(rows.owners * size + conjunctions.columns, return_inverse=True)
    values = np.zeros(len(keys), weights.dtype)
    np.add.at(values, places, weights * conjunctions.signs)
    owners, columns = np.divmod(keys[values != 0], size)
    values = values[values != 0]
    constants = weights * conjunctions.constants
    ends = rows.ends - rows.sums(constants).astype(object)
    is_exact = (rows.scales == 1) & (rows.most_tolerances == 0)
    if not is_exact.all():
        has_fractions = np.bincount(owners, values % rows.scales[owners] != 0, len(names)) > 0
        values = np.where(is_exact[owners], values.astype(object), values / rows.scales[owners])
        # The constants' share of the tolerance, and the rounding of the rest, move to the ends.
        moved = (rows.sums(abs(constants)) / rows.scales).astype(np.float64)
        sizes = np.bincount(owners, np.abs(values.astype(np.float64)), len(names))
        slack = np.minimum(precisions * moved, rows.most_tolerances)
        slack += 2 * EPSILON * sizes * ((rows.most_tolerances > 0) | has_fractions)
        ends = np.where(is_exact, ends, ends / rows.scales + np.array([-slack, slack]))
    lower, upper = np.where(rows.has_ends, ends, np.array([[-math.inf], [math.inf]]))
    return LinearRows.checked(
        names=names,
        starts=np.searchsorted(owners, np.arange(len(names) + 1)),
        columns=columns,
        values=values,
        ends=(lower, upper),
        size=size,
        error=lambda row, fault: InputError(f"written in bits, {names[row]} {fault}"),
        precisions=precisions,
    )


def _one_case_each(code: BitCode, size: int) -> LinearRows | None:
    bits = np.flatnonzero(code.has_cases[code.owners])
    if not (count := int(code.has_cases.sum())):
        return None
    owners = (np.cumsum(code.has_cases) - 1)[code.owners[bits]]
    matrix = sparse.csr_array((np.ones(len(bits)), (owners, bits)), (count, size))
    return LinearRows(["one case"] * count, matrix, np.ones(count), np.ones(count))


def _objective(model: GeneralModel, slacks: Slacks, code: BitCode, size: int) -> Polynomial:
    costs, slack_error = slacks.costs()
    given = model.objective.joined(costs)
    terms, sources = code.expanded(given)
    weights, error = _weighted(given, sources, terms.weights)
    terms = replace(terms, rows=size + 1, weights=weights)
    offset = exact_total([model.offset, rational_sum(weights[terms.lengths == 0])])
    terms = terms.only(terms.lengths > 0)
    error = (model.error + error + float(slack_error)) * (1 + 4 * EPSILON)
    return Polynomial(terms if terms.degree > 2 else terms.as_pairs(), offset, error)


def _weighted(given: Products, sources: Array, multiples: Array) -> tuple[Array, float]:
    """Returns the new terms' weights, and the most that rounding has moved them in all."""
    doubles = given.weights.astype(np.float64)
    is_rounded = any(isinstance(w, float) for w in given.weights[np.abs(doubles) >= ROUNDED_FROM])
    if not (doubles % 1).any() and not is_rounded:
        whole = np.array(list(map(int, given.weights.tolist())), object)
        return _whole_products(whole[sources], multiples), 0.0
    factors = multiples.astype(np.float64)
    weights = doubles[sources] * factors
    digits = np.frexp(doubles)[0]
    is_short = (digits.astype(np.float32) == digits)[sources] & (np.abs(factors) < 2**29)
    is_shift = (np.abs(np.frexp(factors)[0]) == 0.5) & (np.abs(factors) < 2**53)
    is_exact = (is_short | is_shift) & (doubles.astype(given.weights.dtype) == given.weights)[
        sources
    ]
    return weights, 2 * EPSILON * math.fsum(np.abs(weights[~is_exact]))
