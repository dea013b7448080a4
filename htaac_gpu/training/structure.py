"""A problem's matrix as the circuit sees it, and the measures that defaults are drawn from."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from htaac_gpu.arrays import Array, Spins
from htaac_gpu.problems.encoding import Encoding
from htaac_gpu.spectrum import extreme_eigenvalues, radius_bound, rescaled, row_norms

LEAST_ROW_WEIGHT = 0.1


class Structure:
    """`matrix` is W / `scale`. The scale is a power of two, so integer weights stay exact."""

    def __init__(self, encoding: Encoding, *, drop_isolated: bool) -> None:
        matrix = encoding.matrix
        self._size = matrix.shape[0]
        self._kept: Array | slice = slice(None)
        self.balance, self.rank = encoding.balance, encoding.rank
        self.linear = encoding.linear if encoding.linear and encoding.linear.count else None
        self.signs_solve = not (self.rank or self.balance)  # any spins are a solution
        self.has_reference = encoding.has_reference
        drop_isolated &= not encoding.needs_every_row
        if drop_isolated and not (degrees := np.diff(matrix.indptr)).all():
            self._kept = np.flatnonzero(degrees) if matrix.nnz else np.arange(1)
            matrix = matrix[self._kept][:, self._kept]
        mean_weight = float(np.abs(matrix.data).mean()) if matrix.nnz else 1.0
        self.scale = math.ldexp(1, math.frexp(mean_weight)[1] - 1)
        self.mean_weight = mean_weight / self.scale
        self.matrix = sparse.csr_array(
            (matrix.data / self.scale, matrix.indices, matrix.indptr), shape=matrix.shape
        )
        self.vertices: int = matrix.shape[0]
        self.vertex_qubits = max(1, (self.vertices - 1).bit_length())
        self._offset, self._slope = encoding.offset, encoding.slope * self.scale

    @property
    def unit(self) -> float:
        """Roughly what a typical entry of W is worth in the objective."""
        return 4 * abs(self._slope) * self.mean_weight if self.matrix.nnz else 1.0

    def value(self, energy: Array | float) -> Array | float:
        """The problem's objective where s^T `matrix` s is this energy."""
        return self._offset + self._slope * energy

    def outer_value(self, energy: float) -> float:
        """`value`, moved towards the better by more than float64 can have lost on the way."""
        return float(self.value(energy - 1e-13 * (self.strengths.sum() + abs(energy))))

    def energy(self, value: float) -> float:
        return (value - self._offset) / self._slope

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
    def strengths(self) -> Array:
        """Each vertex's sum of |weight|."""
        return np.asarray(abs(self.matrix).sum(axis=1))

    @cached_property
    def field(self) -> float:
        """The typical size of (W s)_i for random spins: the unit of the loss's other terms."""
        return float(self._norms.max() if self.linear else self._norms.mean()) or 1.0

    @cached_property
    def row_weights(self) -> Array:
        """How strongly each vertex is held, beside the typical one."""
        return np.maximum(self._norms / self.field, 1 if self.linear else LEAST_ROW_WEIGHT)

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
    def _norms(self) -> Array:
        return row_norms(self.matrix)
