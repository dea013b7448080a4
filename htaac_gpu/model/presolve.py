"""Rules that simplify a model. None of them loses a feasible answer or changes a value.

`tidy` runs before the circuit, and `presolve` before the search.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import BITS, FREE, Model
from htaac_gpu.model.rows import TOLERANCE, LinearRows
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import exact_total, rational_sum

MOST_PASSES = 50  # of propagation; a longer chain of fixings is left to the search


class InfeasibleError(Exception):
    pass


def tidy(model: Model) -> Model:
    """Drops constant terms and idle rows. A row that settles its one variable fixes it."""
    model = without_constant_terms(model)
    if not model.rows:
        return model
    searched = model.rows.for_search()
    if single := searched.only(np.diff(searched.matrix.indptr) == 1):
        try:
            model = _propagated(model, single, passes=1)
        except InfeasibleError:
            return model
    assert model.rows
    return replace(model, rows=model.rows.only(_can_bind(model, searched)))


def presolve(model: Model) -> Model:
    """Also fixes what the rows force, and merges rows. It raises InfeasibleError where it can."""
    if model.origin:  # the searches keep every row themselves, and are scored on the bits
        model = replace(model, origin=None)
    if model.is_k_cut and len(model.choices) == 2:
        return replace(model, choices=BITS)
    if rows := model.rows and _without_twins(_as_counts(model.rows.for_search())):
        model = _propagated(model, rows, MOST_PASSES)
        model = replace(model, rows=rows.only(_can_bind(model, rows)))
    if clauses := model.clauses:
        sides = np.full(model.size, FREE) if model.fixed is None else model.fixed
        may_satisfy = sides[clauses.literals >> 1] != clauses.literals & 1
        if not np.bincount(clauses.owners, may_satisfy, len(clauses.weights)).all():
            raise InfeasibleError
    return model


def without_constant_terms(model: Model) -> Model:
    """Pair terms keep theirs, which no encoding is misled by."""
    terms = model.objective.terms
    if isinstance(terms, HigherTerms) and not (kept := terms.can_vary & (terms.weights != 0)).all():
        offset = exact_total(
            [model.objective.offset, rational_sum(terms.weights[terms.lengths == 0])]
        )
        model = replace(
            model, objective=replace(model.objective, terms=terms.only(kept), offset=offset)
        )
    if (clauses := model.clauses) and not (kept := clauses.can_vary | (clauses.lengths == 0)).all():
        model = replace(model, clauses=clauses.only(kept) if kept.any() else None)
    return model


def _reach(model: Model, rows: LinearRows) -> tuple[Array, Array, Array]:
    """Returns each row's least and greatest sum, and which of the entries have a free variable."""
    values = rows.matrix.data
    sides = np.full(len(values), FREE) if model.fixed is None else model.fixed[rows.matrix.indices]
    is_free = sides == FREE
    least, greatest = (
        np.bincount(rows.owners, values * np.where(is_free, own, sides), len(rows.lower))
        for own in (values < 0, values > 0)
    )
    return least, greatest, is_free


def _can_bind(model: Model, rows: LinearRows) -> Array:
    least, greatest, _ = _reach(model, rows)
    lower, upper = rows.loose_ends
    return np.asarray((least < lower) | (greatest > upper))


def _propagated(model: Model, rows: LinearRows, passes: int) -> Model:
    """Fixes each variable whose other side would take a row past one of its ends."""
    lower, upper = rows.loose_ends
    values, columns = rows.matrix.data, rows.matrix.indices
    for _ in range(passes):
        least, greatest, is_free = _reach(model, rows)
        cannot_rise = is_free & (np.abs(values) > (upper - least)[rows.owners])
        cannot_fall = is_free & (np.abs(values) > (greatest - lower)[rows.owners])
        zeros = columns[np.where(values > 0, cannot_rise, cannot_fall)]
        ones = columns[np.where(values > 0, cannot_fall, cannot_rise)]
        is_crossed = np.maximum(least, lower) > np.minimum(greatest, upper)
        if is_crossed.any() or np.isin(zeros, ones).any():
            raise InfeasibleError
        if not len(zeros) and not len(ones):
            break
        model = model.with_fixed(zeros, np.array(0)).with_fixed(ones, np.array(1))
    return model


def _as_counts(rows: LinearRows) -> LinearRows:
    """Divides each row whose coefficients are all of one size by that size."""
    matrix = rows.matrix
    is_uneven = np.bincount(
        rows.owners, np.abs(matrix.data) != rows.smallest[rows.owners], len(rows.lower)
    )
    is_count = (is_uneven == 0) & (rows.sizes > 0)
    units = np.where(is_count, rows.smallest, 1)
    lower, upper = rows.loose_ends
    with np.errstate(over="ignore"):
        lower = np.where(is_count, np.ceil(lower / units).clip(max=matrix.nnz + 1), rows.lower)
        upper = np.where(is_count, np.floor(upper / units).clip(min=-matrix.nnz - 1), rows.upper)
    entries = matrix.data / units[rows.owners], matrix.indices, matrix.indptr
    return replace(rows, matrix=sparse.csr_array(entries, matrix.shape), lower=lower, upper=upper)


def _without_twins(rows: LinearRows) -> LinearRows | None:
    """Of rows that are multiples of each other, it keeps those that are not implied."""
    matrix = rows.matrix
    leads = np.append(matrix.data, 1)[matrix.indptr[:-1]]
    with np.errstate(over="ignore"):
        shapes = (matrix.data / leads[rows.owners]).astype(np.float32)
    groups = defaultdict(list)
    for row in np.flatnonzero(np.diff(matrix.indptr)).tolist():
        own = slice(*matrix.indptr[row : row + 2])
        groups[matrix.indices[own].tobytes(), shapes[own].tobytes()].append(row)
    ends = np.column_stack([rows.lower, rows.upper])
    is_kept = np.ones(len(ends), bool)
    for first, *twins in groups.values():
        for twin in twins:
            ours, theirs = (matrix.data[slice(*matrix.indptr[k : k + 2])] for k in (first, twin))
            scale = leads[first] / leads[twin]
            lower, upper = (
                np.sort(scale * ends[twin]) if ends[twin, 0] <= ends[twin, 1] else (1, -1)
            )
            slack = TOLERANCE * rows.sizes[first]
            if abs(scale) == 1 and np.array_equal(ours, scale * theirs):
                ends[first] = max(ends[first, 0], lower), min(ends[first, 1], upper)
                is_kept[twin] = False
            elif (
                np.allclose(ours, scale * theirs, TOLERANCE, 0)
                and slack < rows.smallest[first] / 1e3
            ):
                is_kept[twin] = lower > ends[first, 0] + slack or upper < ends[first, 1] - slack
    return replace(rows, lower=ends[:, 0], upper=ends[:, 1]).only(is_kept)
