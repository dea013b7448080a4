"""Removes a model's fixed variables, and splits the rest into parts that share nothing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htaac_gpu.model.dense_terms import DenseTerms
from htaac_gpu.model.encoding import symmetric
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import FREE, Model, Polynomial
from htaac_gpu.model.presolve import without_constant_terms
from htaac_gpu.model.rows import LinearRows
from htaac_gpu.model.terms import REFERENCE, spins_of
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import LEAST_DENSE_SIZE, kernels

SMALL_PART = 20  # variables, up to which every answer can be tried
MOST_LARGE_PARTS = 16  # more are bundled, since each part's search has a fixed cost
MOST_PARTS = 3000  # past this, small ones are bundled too; each takes about a millisecond
MOST_ENTRIES = 4_000_000  # in a larger model, the search for parts would be felt


class Part(NamedTuple):
    """Its value differs by a constant from the whole's, while the other variables stand still."""

    model: Model
    variables: Array | slice  # their places in the whole
    flips: Array | int = 0  # 1 where its side is the opposite of the whole's

    @property
    def is_small(self) -> bool:
        return self.model.size <= SMALL_PART

    def narrowed(self, x: Array) -> Array:
        return (x[self.variables] ^ self.flips).astype(np.int16 if self.model.is_k_cut else np.int8)

    def write(self, x: Array, own: Array) -> None:
        x[self.variables] = own ^ self.flips


def split(model: Model) -> list[Part]:
    """Returns the small parts first. All those with only pair terms are one part."""
    if model.is_k_cut:
        return [Part(model, slice(None))]
    free = np.arange(model.size)
    if model.fixed is not None:
        free = np.flatnonzero(model.fixed == FREE)
        model = restricted(model, free, np.maximum(model.fixed, 0))
    if not model.size:
        return []
    parts = [_aligned(own, free[places]) for own, places in _divided(model, _part_numbers(model))]
    return sorted(parts, key=lambda part: part.model.size)


def restricted(model: Model, kept: Array, x: Array) -> Model:
    """Holds the other variables as in `x`. A kept one is flipped where `x` has 1."""
    stays_dense = model.is_plain and len(kept) >= LEAST_DENSE_SIZE and not x[kept].any()
    if isinstance(dense := model.objective.terms, DenseTerms) and stays_dense:
        dense, error = dense.restricted(kept, x)
        objective = Polynomial(dense, error=model.objective.error + error)
        return Model(size=len(kept), sense=model.sense, objective=objective)
    places = np.full(model.size + 1, REFERENCE, np.int32)
    places[kept] = np.arange(len(kept))
    signs = spins_of(x)
    terms = model.objective.terms
    terms = (terms if isinstance(terms, HigherTerms) else terms.as_spins()).substituted(
        places, signs
    )
    clauses = model.clauses and model.clauses.substituted(places, signs)
    left = Model(
        size=len(kept),
        sense=model.sense,
        objective=Polynomial(terms, error=model.objective.error),
        rows=model.rows and _restricted_rows(model.rows, kept, x),
        clauses=clauses.only(clauses.lengths > 0) if clauses and clauses.lengths.any() else None,
    )
    return without_constant_terms(left)


def _restricted_rows(rows: LinearRows, kept: Array, x: Array) -> LinearRows | None:
    matrix = rows.matrix[:, kept]
    matrix.data *= 1 - 2 * x[kept][matrix.indices]
    shifts = rows.matrix @ x.astype(np.float64)
    is_moved = abs(rows.matrix) @ x.astype(np.float64) > 0
    lower, upper = np.where(is_moved, rows.loose_ends, (rows.lower, rows.upper)) - shifts
    return replace(rows, matrix=matrix, lower=lower, upper=upper).only(np.diff(matrix.indptr) > 0)


def _aligned(model: Model, variables: Array) -> Part:
    """Flips variables so that a lone row of 1s and -1s becomes a count, as in a balance."""
    rows = model.rows
    if not rows or len(rows.lower) > 1 or (np.abs(rows.matrix.data) != 1).any():
        return Part(model, variables)
    flips = (rows.matrix.toarray()[0] < 0).astype(np.int8)
    aligned = restricted(model, np.arange(model.size), flips) if flips.any() else model
    return Part(aligned, variables, flips)


def long_terms(model: Model) -> HigherTerms:
    """Returns the objective's terms in the form that serves any length, up to a common factor."""
    terms = model.objective.terms
    return terms if isinstance(terms, HigherTerms) else terms.as_spins().as_higher(model.size)


def entangled(model: Model) -> Array:
    """Says of each variable whether it is in a row, a hard clause or a long term."""
    is_entangled = np.zeros(model.size, bool)
    if isinstance(terms := model.objective.terms, HigherTerms):
        is_entangled[terms.only(terms.lengths > 2).literals >> 1] = True
    if model.clauses:
        is_entangled[model.clauses.literals >> 1] = True
    if model.rows:
        is_entangled[model.rows.matrix.indices] = True
    return is_entangled


def _part_numbers(model: Model) -> Array:
    has_full_row = model.rows and np.diff(model.rows.matrix.indptr).max() == model.size
    if (
        model.is_plain
        or has_full_row
        or not model.size > SMALL_PART
        or model.entries > MOST_ENTRIES
    ):
        return np.zeros(model.size, np.int64)
    components = _components(model)
    sizes = np.bincount(components)
    is_plain = np.bincount(components, entangled(model)) == 0
    is_large = (sizes > SMALL_PART) | (np.count_nonzero(~is_plain) > MOST_PARTS)
    bundles = np.cumsum(is_large & ~is_plain) % MOST_LARGE_PARTS
    numbers = np.where(is_large, bundles, MOST_LARGE_PARTS + np.arange(len(sizes)))
    return np.unique(np.where(is_plain, -1, numbers)[components], return_inverse=True)[1]


def _components(model: Model) -> Array:
    """Joins each variable of a term, a clause or a row to the first one there."""
    groups = [(own.starts, own.literals >> 1) for own in (long_terms(model), model.clauses) if own]
    groups += [(model.rows.matrix.indptr, model.rows.matrix.indices)] if model.rows else []
    firsts = np.concatenate([own[starts[:-1].repeat(np.diff(starts))] for starts, own in groups])
    others = np.concatenate([own for _, own in groups])
    apart = firsts != others
    links = symmetric(firsts[apart], others[apart], np.ones(int(apart.sum())), model.size)
    ones = np.ones(model.size, np.int8)
    return kernels.contract(links, ones, ones[None][:0], 0)[-1]


def _divided(model: Model, numbers: Array) -> Iterator[tuple[Model, Array]]:
    """Halves the parts again and again, so that many of them cost little more than two."""
    if numbers.min() == numbers.max():
        yield model, np.arange(model.size)
        return
    is_early = numbers <= (numbers.min() + numbers.max()) // 2
    for kept in np.flatnonzero(is_early), np.flatnonzero(~is_early):
        half = restricted(model, kept, np.zeros(model.size, np.int8))
        yield from ((own, kept[places]) for own, places in _divided(half, numbers[kept]))
