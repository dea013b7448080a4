"""Fixes some spins of an encoding, for a circuit. They all become one reference spin."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from htaac_gpu.model.dense_matrix import DenseMatrix
from htaac_gpu.model.encoding import Encoding, FixedSum, Linear
from htaac_gpu.model.terms import REFERENCE
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import rounding_error, summing_error


class Pinning:
    """The `rows` of the whole encoding are held at `spins`, where its reference is 1."""

    def __init__(self, whole: Encoding, rows: Array, spins: Spins) -> None:
        self._signs = np.ones(whole.matrix.shape[0], np.int8)
        self._signs[rows] = spins
        is_free = np.ones(len(self._signs), bool)
        is_free[rows] = False
        is_free[-1] &= not whole.has_reference
        self._reference = int(is_free.sum())
        self._places = np.where(is_free, np.cumsum(is_free) - 1, self._reference)
        # The place of each new row among the whole's. A reference comes after the variables.
        self.whole_rows = np.append(np.flatnonzero(is_free), len(is_free) - whole.has_reference)

    def widened(self, spins: Spins) -> Spins:
        return np.asarray(self._signs * spins[self._places] * spins[-1])

    def applied(self, whole: Encoding) -> Encoding:
        if isinstance(whole.matrix, DenseMatrix):
            return self._applied_to_dense(whole)
        everyone = np.arange(len(self._signs))
        shape = len(everyone), self._reference + 1
        joining = sparse.csr_array((self._signs.astype(float), (everyone, self._places)), shape)
        matrix = sparse.csr_array(joining.T @ whole.matrix @ joining)
        diagonal = matrix.diagonal()
        matrix -= sparse.diags_array(diagonal)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        constant = diagonal[-1]
        if higher := whole.higher:
            places = np.where(self._places < self._reference, self._places, REFERENCE)
            higher = higher.substituted(places, self._signs)
            constant = 2 * float(higher.weights[higher.lengths == 0].sum())
            higher = higher.only(higher.lengths > 0)
        linear = _as_linear(whole.fixed_sum) if whole.fixed_sum else whole.linear
        return replace(
            whole,
            matrix=matrix,
            offset=whole.offset + whole.slope * constant,
            error=whole.error + summing_error(whole.slope * whole.matrix.data, whole.offset),
            fixed_sum=None,
            linear=linear and self._linear(linear),
            higher=higher,
            has_reference=True,
        )

    def _applied_to_dense(self, whole: Encoding) -> Encoding:
        is_free = self._places < self._reference
        matrix, constant = whole.matrix.pinned(np.flatnonzero(is_free), self._signs * ~is_free)
        size = abs(whole.slope) * float(whole.matrix.row_measures()[0].sum())
        return replace(
            whole,
            matrix=matrix if is_free.any() else sparse.csr_array((1, 1)),
            offset=whole.offset + whole.slope * constant,
            error=whole.error + rounding_error(size, whole.matrix.nnz, whole.offset),
            has_reference=True,
        )

    def _linear(self, linear: Linear) -> Linear:
        """Each of its entries joins a row to the reference."""
        is_free = self._places[linear.rows] < self._reference
        held = linear.values * self._signs[linear.rows] * ~is_free
        shifts = np.bincount(linear.owners, held, linear.count)
        return replace(
            linear,
            owners=linear.owners[is_free],
            rows=self._places[linear.rows[is_free]],
            columns=np.full(np.count_nonzero(is_free), self._reference),
            values=linear.values[is_free],
            lower=linear.lower - shifts,
            upper=linear.upper - shifts,
        )


def _as_linear(fixed_sum: FixedSum) -> Linear:
    """Returns it as a constraint on each spin's product with a reference."""
    size = len(fixed_sum.weights)
    total = np.array([float(fixed_sum.total)])
    owners = np.zeros(size, np.int64)
    errors = np.array([1e-12 * size])
    is_soft = np.zeros(1, bool)
    rows = np.arange(size)
    return Linear(owners, rows, owners + size, fixed_sum.weights, total, total, is_soft, errors)
