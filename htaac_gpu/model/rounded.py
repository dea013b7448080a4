"""A dense problem's couplings as bytes, for its circuit and its anneals.

They only steer. Every answer is scored on the model's own numbers.
"""

from functools import cached_property

import numpy as np

from htaac_gpu.model.dense_matrix import DenseMatrix
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.numerics.spectrum import LANCZOS_STEPS, Product, extreme_eigenvalues, masses_of
from htaac_gpu.numerics.square import Square, bands

MOST_BYTE = 127
SAMPLED_ROWS = 32
DIGITS = 2  # of a vector in a product, each of 4 bits
# These three say when weights are uneven. Such weights are not rounded, and search/scales.py holds
# their heavy edges instead.
# An edge is heavy past this many times the typical field of the lighter ones: an anneal of those
# would never break it, nor move its ends. It is tuned on lognormal weights, at degrees 10 and 100.
HEAVY = 1.9
SCALE_GAP = 16  # an anneal leaves edges this much lighter than the leading ones to chance
LEAST_LIGHT_SHARE = 0.2  # of the edges; normal weights have a few light ones, which gain nothing
# The rounding's noise must be this many times below the softest mode, which then loses about
# 0.03% before the last descent. A low-rank problem, such as number partitioning, has no such mode.
LEAST_CLARITY = 35
LEAST_ROW_CLARITY = 10  # and this far below all but a few of the rows
FEW_ROWS = 0.02


class RoundedMatrix:
    """W is nearly `step` times the bytes. The anchor's weights are apart, as `biases` in steps.

    An anchor among the bytes has an empty row there. A vector in the kernels has `width` entries.
    """

    def __init__(self, matrix: DenseMatrix, anchor: int | None) -> None:
        square = matrix.square
        self.size = square.size
        self.anchor = anchor
        self.has_border = matrix.border is not None
        self.has_inner_anchor = anchor is not None and anchor < self.size
        fields = np.zeros(self.size) if anchor is None else matrix.row(anchor)[: self.size]
        if self.has_inner_anchor:
            square = Square(square.entries.copy())
            square.entries[anchor] = 0
            square.entries[:, anchor] = 0
        self._sample = np.abs(square.entries[:: self.size // SAMPLED_ROWS], dtype=np.float64)
        unit = _unit(square, self._sample)
        self._sample /= unit
        self.bytes = (
            square if unit == 1 and square.entries.dtype == np.int8 else _bytes(square, unit)
        )
        self.step = abs(matrix.factor) * unit
        self.sign = 1 if matrix.factor > 0 else -1  # of W's entries, beside the bytes
        self.biases = fields / self.step
        self.rows = kernels.ByteRows(simd_path(), self.bytes.entries)
        self.width = self.rows.width

    def padded(self, values: Array, kind: type = np.int32) -> Array:
        vector: Array = np.zeros(self.width, kind)
        vector[: self.size] = values
        return vector

    def with_border(self, values: Array) -> Array:
        """Returns a kernel's vector with an entry for each row of W."""
        own = values[: self.size]
        return np.append(own, own.dtype.type(1)) if self.has_border else own

    def upright(self, spins: Spins) -> Spins:
        """Returns the spins or their mirror image, whichever has the anchor at 1."""
        return spins if self.anchor is None else spins * spins[self.anchor]

    def product(self, levels: Array) -> Array:
        """Returns the bytes times a padded vector of small whole numbers."""
        fields = np.zeros(self.width, np.int32)
        self.rows.follow(np.zeros_like(fields), levels, fields)
        return fields

    def times(self, vector: Array) -> Array:
        """Returns W / `step` times any vector, roughly and without the biases. Zeros are free."""
        total = np.zeros(self.size)
        for _ in range(DIGITS):
            if unit := np.abs(vector).max() / kernels.MOST_LEVEL:
                digits = np.rint(vector / unit)
                total += unit * self.product(self.padded(digits))[: self.size]
                vector = vector - unit * digits
        return self.sign * total

    @cached_property
    def masses(self) -> Array:
        return masses_of(self.bytes.survey.norms)

    @cached_property
    def spectrum(self) -> tuple[float, float]:
        """It is the least and the greatest eigenvalue, with each row divided by its mass."""
        factors = self.masses**-0.5
        weighted = Product((self.size,) * 2, lambda vector: factors * self.times(factors * vector))
        return extreme_eigenvalues(weighted, LANCZOS_STEPS)

    def is_faithful(self) -> bool:
        """Says whether the weights are even, and lose next to nothing by the rounding."""
        sizes = self._sample[self._sample > 0]
        norms = self.bytes.survey.norms
        if not len(sizes) or self.bytes.largest > HEAVY * norms.mean():
            return False
        leading = np.square(sizes).sum() / sizes.sum()
        if (sizes < leading / SCALE_GAP).mean() > LEAST_LIGHT_SHARE:
            return False
        noise = np.sqrt(np.square(sizes - np.rint(sizes)).sum() / len(self._sample))  # in a row
        if np.quantile(norms, FEW_ROWS) < LEAST_ROW_CLARITY * noise:
            return False
        softest = -self.spectrum[0] * self.masses.mean()
        return bool(softest >= LEAST_CLARITY * 2 * noise)


def _unit(square: Square, sample: Array) -> float:
    """Returns the weight of a step: one that plainly loses nothing, or else the finest."""
    finest = square.largest / MOST_BYTE
    if square.entries.dtype == np.int8 or not finest:
        return 1.0
    least = float(sample.min(where=sample > 0, initial=square.largest))
    if least >= finest and np.allclose(sample / least, np.rint(sample / least), 0, 1e-4):
        return least
    return finest


def _bytes(square: Square, unit: float) -> Square:
    entries = np.empty(square.entries.shape, np.int8)
    for rows in bands(square.size):
        scaled = np.divide(square.entries[rows], unit, dtype=np.float64)
        entries[rows] = np.rint(scaled, out=scaled)
    return Square(entries)
