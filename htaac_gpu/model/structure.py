"""A problem's matrix as the solver sees it, and the measures that defaults are drawn from."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from htaac_gpu.model.dense_matrix import DenseMatrix
from htaac_gpu.model.encoding import Encoding
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.rounded import RoundedMatrix
from htaac_gpu.numerics.arrays import Array, Csr, Spins, median, row_of
from htaac_gpu.numerics.exact import root_rounded_down
from htaac_gpu.numerics.native import LEAST_DENSE_SIZE, is_dense, kernels
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, radius_bound, rescaled
from htaac_gpu.numerics.square import Square

LEAST_ROW_WEIGHT = 0.1
OUTLIER = 100  # times the median
HUB_REACH = 1 / 3  # the share of the vertices that a hub joins
HUB_NORM = 3  # times the median
PENALTY_PRESSURE = 1.5
SCALING_ERROR = 1e-13  # of the matrix's sum of |weight|, for the rounding in a bound's own steps


class Structure:
    """`matrix` is W / `scale`. The scale is a power of two, so integer weights stay exact.

    `stored` is the same as the encoding holds it. If that is dense, `matrix` is made on first use.
    """

    def __init__(self, encoding: Encoding, *, drop_isolated: bool) -> None:
        matrix = encoding.matrix
        degrees = _degrees(matrix)
        self._size = matrix.shape[0]
        self._kept: Array | slice = slice(None)
        self.fixed_sum, self.rank = encoding.fixed_sum, encoding.rank
        linear = encoding.linear
        self.linear = linear.normalised() if linear and linear.count else None
        self.signs_solve = not (self.rank or self.fixed_sum or self.linear)  # any spins will do
        self.constrains_bits = bool(self.linear) and not self.rank
        self.ends_in_reference = encoding.has_reference  # unless that row is dropped
        is_used = self.constrains_bits or bool(degrees[-1])
        self.has_reference = encoding.has_reference and is_used
        drop_isolated &= not encoding.needs_every_row
        if drop_isolated and not degrees.all():
            self._kept = np.flatnonzero(degrees) if matrix.nnz else np.arange(1)
            matrix = _only(matrix, self._kept)
        mean_weight = _mean_weight(matrix, encoding.higher)
        self.scale = math.ldexp(1, math.frexp(mean_weight)[1] - 1)
        self.mean_weight = mean_weight / self.scale
        self.stored = _divided(matrix, self.scale)
        self.entries: int = matrix.nnz
        higher = encoding.higher
        self.higher = higher and replace(higher, weights=higher.weights / self.scale)
        self.has_free_diagonal = encoding.has_free_diagonal
        self.has_spare_row = encoding.has_spare_row
        self.fineness = encoding.fineness
        self.vertices: int = matrix.shape[0]
        self.vertex_qubits = max(1, (self.vertices - 1).bit_length())
        self._offset, self._slope, self._error = encoding.offset, encoding.slope, encoding.error
        self._is_squared = encoding.is_squared

    @cached_property
    def matrix(self) -> Csr:
        return self.stored.tocsr()

    @cached_property
    def dense(self) -> DenseMatrix | None:
        """It is set for any large, dense problem of free spins, however that was given."""
        if not (self.signs_solve and self.vertices >= LEAST_DENSE_SIZE and is_dense(self.stored)):
            return None
        if isinstance(self.stored, DenseMatrix):
            return self.stored
        return DenseMatrix(Square(self.stored.toarray()))

    @cached_property
    def rounded(self) -> RoundedMatrix | None:
        """It is set if the problem is dense, and if bytes can stand for its weights."""
        if not self.dense or self.has_penalties:
            return None
        rounded = RoundedMatrix(self.dense, self.anchor)
        return rounded if rounded.is_faithful() else None

    def value(self, energy: Array | float) -> Array:
        """The problem's objective where s^T `matrix` s is this energy."""
        encoded = self._offset + self._slope * self.scale * np.asarray(energy)
        return np.sqrt(np.maximum(encoded, 0)) if self._is_squared else encoded

    def proved_value(self, least_energy: float) -> Fraction:
        """No solution is better than this, if none has a lower energy. Rounding is allowed for."""
        slack = SCALING_ERROR * (float(self.strengths.sum()) + abs(least_energy))
        change = Fraction(self._slope) * Fraction(self.scale) * Fraction(least_energy - slack)
        value = Fraction(self._offset) + change - Fraction(math.copysign(self._error, self._slope))
        return root_rounded_down(value) if self._is_squared else value

    def energy(self, value: float) -> float:
        return (value - self._offset) / self._slope / self.scale

    def kept_rows(self) -> Array:
        return np.arange(self._size)[self._kept]

    def expand(self, spins: Spins) -> Spins:
        """Puts the isolated vertices back."""
        if len(spins) == self._size:
            return spins
        everyone = np.ones(self._size, dtype=np.int8)
        everyone[self._kept] = spins
        return everyone

    @cached_property
    def row_measures(self) -> tuple[Array, Array]:
        """Each row's sum of |weight|, and its 2-norm."""
        if isinstance(self.stored, DenseMatrix):
            return self.stored.row_measures()
        return kernels.row_measures(self.stored)

    @cached_property
    def strengths(self) -> Array:
        """Each vertex's sum of |weight|."""
        if terms := self.higher:
            return np.bincount(
                terms.literals >> 1, np.abs(terms.weights).repeat(terms.lengths), terms.rows
            )
        return self.row_measures[0]

    @property
    def is_even(self) -> bool:
        """Whether every vertex state, padding included, has the same strength."""
        is_padded = self.vertices < 1 << self.vertex_qubits
        return bool(self.strengths.max() == (0 if is_padded else self.strengths.min()))

    @cached_property
    def field(self) -> float:
        """The typical size of (W s)_i for random spins: the unit of the loss's other terms."""
        norms = self.norms
        if (self.linear and self.rank) or not self.matrix.nnz:
            return float(norms.max()) or 1.0
        # A few huge weights must not set the scale for all the rest. A hub of ordinary ones may.
        is_outlier = norms > OUTLIER * median(norms[norms > 0])
        if is_outlier.any():
            magnitudes = abs(self.matrix)
            is_outlier &= magnitudes.max(axis=1).toarray().ravel() > OUTLIER * median(
                magnitudes.data
            )
        return max(float(norms[~is_outlier].mean()), 1e-15 * float(norms.mean()))

    @cached_property
    def anchor(self) -> int | None:
        """The vertex whose edges act as linear terms: the reference spin, or a hub like it."""
        if self.has_reference or self.higher:
            return self.vertices - 1
        reaches_far = _degrees(self.stored) > HUB_REACH * self.vertices
        hub = int(np.argmax(self.norms * reaches_far))
        return hub if reaches_far[hub] and self.norms[hub] > HUB_NORM * median(self.norms) else None

    @cached_property
    def has_penalties(self) -> bool:
        """Whether obeying every linear term at once would set the couplings against them all.

        That is how penalties look: their two halves cancel, and leave far weaker real fields.
        """
        if self.anchor is None or self.higher:
            return False
        if isinstance(self.stored, DenseMatrix):
            fields = self.stored.row(self.anchor)
        else:
            fields = np.bincount(*row_of(self.stored, self.anchor), self.vertices)
        obedient = -np.sign(fields)
        opposition = np.minimum(obedient * (self.stored @ obedient), np.abs(fields))
        by_chance = np.sqrt(np.maximum(np.delete(self.norms**2 - fields**2, self.anchor), 0))
        return bool(opposition.sum() > PENALTY_PRESSURE * by_chance.sum())

    @cached_property
    def row_weights(self) -> Array:
        """How strongly each vertex is held, beside the typical one."""
        weights = np.maximum(self.norms / self.field, 1 if self.linear else LEAST_ROW_WEIGHT)
        if self.linear and self.constrains_bits:  # every constraint pulls on the reference
            pulls = self.linear.curvatures(self.vertices)
            weights[-1] = max(weights[-1], pulls[-1] / (pulls[:-1].max(initial=0) or 1))
        return weights

    @cached_property
    def radius(self) -> float:
        """A bound on the spectral norm."""
        return radius_bound(self.matrix) or 1.0

    def spread(self, *, weighted: bool) -> float:
        """The width of the spectrum in units of `field`, with rows divided by their weights."""
        matrix = rescaled(self.matrix, self.row_weights**-0.5) if weighted else self.matrix
        least, greatest = extreme_eigenvalues(matrix, steps=16)
        return (greatest - least) / self.field

    @cached_property
    def norms(self) -> Array:
        """Each row's 2-norm."""
        return self.higher.norms() if self.higher else self.row_measures[1]


def _degrees(matrix: Csr | DenseMatrix) -> Array:
    return matrix.row_counts if isinstance(matrix, DenseMatrix) else np.diff(matrix.indptr)


def _only(matrix: Csr | DenseMatrix, kept: Array) -> Csr | DenseMatrix:
    return matrix.only(kept) if isinstance(matrix, DenseMatrix) else matrix[kept][:, kept]


def _mean_weight(matrix: Csr | DenseMatrix, higher: HigherTerms | None) -> float:
    if isinstance(matrix, DenseMatrix):
        return float(matrix.row_measures()[0].sum()) / matrix.nnz if matrix.nnz else 1.0
    weights = higher.weights if higher else matrix.data
    return float(np.abs(weights).mean()) if len(weights) else 1.0


def _divided(matrix: Csr | DenseMatrix, scale: float) -> Csr | DenseMatrix:
    if scale == 1:
        return matrix
    if isinstance(matrix, DenseMatrix):
        return matrix / scale
    data = matrix.data / scale
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
