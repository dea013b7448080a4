"""From a model to its encoding, which is the form in doubles that circuits and annealers use.

A checkpoint stores a digest of the encoding, so the order of each sum here must not change.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from htaac_gpu.model.dense_matrix import DenseMatrix
from htaac_gpu.model.dense_terms import FACTORS, DenseTerms
from htaac_gpu.model.encoding import Encoding, FixedSum, symmetric
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import Model, PairTerms
from htaac_gpu.model.penalties import first_penalties, with_penalties
from htaac_gpu.model.rows import LinearRows
from htaac_gpu.model.terms import REFERENCE, CutTerms, ProductTerms, SpinTerms
from htaac_gpu.numerics.arrays import Array, Csr, row_of
from htaac_gpu.numerics.exact import rational_sum, rounding_error, summing_error

NOISE = 1e-13  # of a spin's sum of |weight|; a field this weak is what rounding left of none
# With fields on more of the spins, a balance is one constraint like any other, and not a bisection.
MOST_FIELDS_IN_A_CUT = 0.2
PINNING = 4  # the reference's weight in a balance, beside that of all the others


def encode(model: Model, penalties: Array | None = None) -> Encoding:
    """Returns the encoding of the objective, and of the hard clauses at these prices."""
    if isinstance(dense := model.objective.terms, DenseTerms) and model.is_plain:
        return _of_dense(model, dense)
    terms, offset = model.listed_terms, float(model.objective.offset)
    if isinstance(terms, HigherTerms):
        if model.clauses:
            terms = with_penalties(
                model, first_penalties(model) if penalties is None else penalties
            )
        offset += float(terms.weights[terms.lengths == 0].sum())
        if terms.degree > 2:
            return _of_long_terms(terms, offset, model.sign)
        terms = terms.only(terms.lengths > 0).as_pairs()
    error = model.objective.error + summing_error(terms.weights, offset)
    if isinstance(terms, CutTerms):
        return _of_cut(model, terms, error)
    encoding = _of_pairs(terms, model.size, offset, model.sign, error)
    return replace(encoding, needs_every_row=bool(model.clauses))


def for_circuit(model: Model, encoding: Encoding) -> Encoding:
    """Adds the rows. No circuit holds both long terms and rows, so that one trains on the terms."""
    if not model.rows or encoding.higher:
        return encoding
    return _with_rows(model, encoding, is_cut=not encoding.has_reference)


def for_search(model: Model, encoding: Encoding) -> Encoding:
    """Adds the rows. A balance of pair terms with few fields is a bisection, however it came."""
    if not model.rows:
        return encoding
    fields = encoding.matrix[[-1]].nnz * encoding.has_reference
    is_cut = not (encoding.higher or model.clauses) and fields <= MOST_FIELDS_IN_A_CUT * model.size
    return _with_rows(model, encoding, is_cut=is_cut)


def _with_rows(model: Model, encoding: Encoding, *, is_cut: bool) -> Encoding:
    assert model.rows
    size, matrix = model.size, encoding.matrix
    encoding = replace(encoding, needs_every_row=True)
    if not is_cut or (ones := balance_of(model.rows)) is None:
        padded = _resized(matrix, size + 1)
        return replace(encoding, matrix=padded, linear=model.rows.linear(), has_reference=True)
    fixed_sum = FixedSum(np.ones(size), size - 2 * ones)
    if matrix.indptr[size] == matrix.nnz:
        matrix = _resized(matrix, size)
        return replace(encoding, matrix=matrix, fixed_sum=fixed_sum, has_reference=False)
    weights = np.append(fixed_sum.weights, PINNING * size)
    return replace(encoding, fixed_sum=FixedSum(weights, fixed_sum.total + weights[-1], True))


def balance_of(rows: LinearRows) -> int | None:
    """Returns how many variables must be on side 1, if that is all that the rows ask."""
    count, size = rows.matrix.shape
    if count > 1 or rows.matrix.nnz < size or (rows.matrix.data != 1).any():
        return None
    least, greatest = (float(ends[0]) for ends in rows.loose_ends)
    return int(least) if 0 <= least == greatest <= size else None


def without_noise(encoding: Encoding) -> Encoding:
    """Drops the fields that only rounding has left, as when a cut is written as a QUBO."""
    matrix = encoding.matrix
    if isinstance(matrix, DenseMatrix):
        return _without_dense_noise(encoding, matrix)
    owners, fields = row_of(matrix, matrix.shape[0] - 1)
    if not encoding.has_reference or encoding.rank or not len(fields):
        return encoding
    sizes = np.abs(fields)
    if sizes.max() > NOISE * np.abs(matrix.data).sum():  # the usual case, quickly
        return encoding
    if (sizes > NOISE * abs(matrix).sum(axis=1)[owners]).any():
        return encoding
    error = encoding.error + 2 * abs(encoding.slope) * float(sizes.sum())
    return replace(encoding, matrix=_resized(matrix[:-1, :-1], matrix.shape[0]), error=error)


def _without_dense_noise(encoding: Encoding, matrix: DenseMatrix) -> Encoding:
    if matrix.border is None:
        return encoding
    sizes = np.abs(matrix.border)
    if (sizes > NOISE * matrix.row_measures()[0][:-1]).any():
        return encoding
    error = encoding.error + 2 * abs(encoding.slope) * float(sizes.sum())
    return replace(encoding, matrix=replace(matrix, border=np.zeros_like(sizes)), error=error)


def _resized(matrix: Csr, size: int) -> Csr:
    """Adds or removes a last row and column, which are empty."""
    starts = np.append(matrix.indptr, matrix.indptr[-1:])[: size + 1]
    return sparse.csr_array((matrix.data, matrix.indices, starts), shape=(size, size))


def _of_long_terms(terms: HigherTerms, offset: float, sign: int) -> Encoding:
    """No bound is drawn from it, so it states no error."""
    kept = terms.only((terms.weights != 0) & terms.can_vary)
    higher = replace(kept, weights=sign * kept.weights.astype(np.float64))
    empty = sparse.csr_array((terms.rows, terms.rows))
    return Encoding(
        empty, offset, sign / 2, 0.0, has_reference=True, needs_every_row=True, higher=higher
    )


def _of_cut(model: Model, terms: CutTerms, error: float) -> Encoding:
    weights = terms.weights.astype(np.float64)
    total = float(weights.sum())
    matrix = symmetric(
        terms.first, terms.second, -weights if model.sign > 0 else weights, model.size
    )
    if not model.is_k_cut:
        return Encoding(matrix, total / 2, model.sign / 4, error)
    parts = len(model.choices)
    one_each = one_part_each(model.size, parts).linear()
    offset = total - float(parts * rational_sum(weights) / 4)
    fields = np.zeros(model.size)
    for ends in terms.first, terms.second:
        np.subtract.at(fields, ends, weights / 4)
    matrix.data /= 4
    error *= 2 * parts**2
    matrix = _for_each_part(matrix, fields, parts)
    return Encoding(
        matrix, offset, -0.5, error, linear=one_each, has_reference=True, needs_every_row=True
    )


def one_part_each(size: int, parts: int) -> LinearRows:
    """A k-cut is encoded with a bit for each vertex and part, of which one must be 1."""
    bits = size * parts
    matrix = sparse.csr_array((np.ones(bits), np.arange(bits), np.arange(0, bits + 1, parts)))
    return LinearRows(range(size), matrix, np.ones(size), np.ones(size))


def _for_each_part(matrix: Csr, fields: Array, parts: int) -> Csr:
    """Returns a copy of the matrix for each part, interleaved, with the fields that bits bring."""
    size = matrix.shape[0]
    wide = sparse.hstack([matrix, sparse.csr_array(fields[:, None])], format="csr")
    copies = wide[np.arange(size).repeat(parts)]
    columns = copies.indices * parts
    columns += np.tile(np.arange(parts, dtype=columns.dtype), size).repeat(np.diff(copies.indptr))
    bits = size * parts
    np.minimum(columns, bits, out=columns)
    last = sparse.csr_array(np.append(fields.repeat(parts), 0)[None])
    upper = sparse.csr_array((copies.data, columns, copies.indptr), shape=(bits, bits + 1))
    return sparse.vstack([upper, last], format="csr")


def _of_pairs(terms: PairTerms, size: int, offset: float, sign: int, error: float) -> Encoding:
    """The fields become the weights of edges to a reference spin."""
    first, second = terms.first, terms.second
    weights = terms.weights.astype(np.float64)
    fields = np.zeros(size)
    if isinstance(terms, ProductTerms):
        a, b = terms.signs()
        weights /= 4
        np.add.at(fields, first, a * weights)
        np.add.at(fields, second, b * weights)
        offset += math.fsum(weights)
        weights *= a * b
    else:
        assert isinstance(terms, SpinTerms)
        weights *= terms.quarters / 4
        np.add.at(fields, first[second == REFERENCE], weights[second == REFERENCE])
    is_pair = (first != second) & (second != REFERENCE)
    matrix = symmetric(
        np.concatenate([first[is_pair], np.arange(size)]),
        np.concatenate([second[is_pair], np.full(size, size)]),
        sign * np.concatenate([weights[is_pair], fields]),
        size + 1,
    )
    matrix.eliminate_zeros()
    offset += math.fsum(weights[first == second])
    return Encoding(matrix, offset, sign / 2, error, has_reference=True)


def _of_dense(model: Model, terms: DenseTerms) -> Encoding:
    """Each factor a + b x is p + q s in the spin, and the terms are multiplied out."""
    (p, q), (r, t) = ((a + b / 2, -b / 2) for a, b in FACTORS[terms.form])
    square = terms.square
    share = float(terms.share)
    linear = terms.linear.astype(np.float64)
    offset = float(model.objective.offset)
    size = float(square.survey.strengths.sum() + np.abs(linear).sum())
    error = model.objective.error + rounding_error(size, square.count + model.size, offset)
    offset += share * p * r * math.fsum(square.survey.sums) + p * math.fsum(linear)
    if terms.form == "cut":
        return Encoding(DenseMatrix(square, -model.sign), offset, model.sign / 4, error)
    fields = q * linear + share * (q * r * square.survey.sums + p * t * square.column_sums())
    factor = model.sign * share * q * t
    if square.is_symmetric:
        matrix = DenseMatrix(square, 2 * factor, model.sign * fields)
    else:
        matrix = DenseMatrix(square.plus_transpose(), factor, model.sign * fields)
    return Encoding(matrix, offset, model.sign / 2, error, has_reference=True)
