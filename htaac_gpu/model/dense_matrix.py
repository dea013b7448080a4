"""An encoding's matrix W for a dense problem. It shares the model's own entries where it can."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.square import Square, bands
from htaac_gpu.runtime.limits import check_listable


@dataclass(frozen=True)
class DenseMatrix:
    """It is `factor` times the symmetric square, with `border` as one more row and column.

    `shape`, `nnz` and `tocsr` mean what they do in SciPy.
    """

    square: Square
    factor: float = 1.0
    border: Array | None = None  # the reference's weights

    @property
    def shape(self) -> tuple[int, int]:
        return (self.square.size + (self.border is not None),) * 2

    @cached_property
    def row_counts(self) -> Array:
        counts = self.square.survey.counts.astype(np.int64)
        if self.border is None:
            return counts
        return np.append(counts + (self.border != 0), np.count_nonzero(self.border))

    @cached_property
    def nnz(self) -> int:
        return int(self.row_counts.sum())

    def row_measures(self) -> tuple[Array, Array]:
        """Returns each row's sum of |weight|, and its 2-norm."""
        survey = self.square.survey
        strengths = abs(self.factor) * survey.strengths
        norms = abs(self.factor) * survey.norms
        if self.border is None:
            return strengths, norms
        sizes = np.abs(self.border)
        return (
            np.append(strengths + sizes, sizes.sum()),
            np.append(np.hypot(norms, sizes), np.hypot.reduce(sizes)),
        )

    def row(self, index: int) -> Array:
        if self.border is not None and index == self.square.size:
            return np.append(self.border, 0)
        own = np.multiply(self.square.entries[index], self.factor, dtype=np.float64)
        return own if self.border is None else np.append(own, self.border[index])

    def __matmul__(self, signs: Array) -> Array:
        """Multiplies by a vector of -1, 0 and 1."""
        own = signs[: self.square.size]
        product = self.factor * self.square.times(own)
        if self.border is None:
            return product
        return np.append(product + signs[-1] * self.border, (own * self.border).sum())

    def __truediv__(self, scale: float) -> "DenseMatrix":
        border = None if self.border is None else self.border / scale
        return DenseMatrix(self.square, self.factor / scale, border)

    def only(self, kept: Array) -> "DenseMatrix":
        """Keeps these rows and columns, which are in order."""
        inner = kept[kept < self.square.size]
        border = None if self.border is None or len(inner) == len(kept) else self.border[inner]
        return DenseMatrix(self.square.only(inner), self.factor, border)

    def pinned(self, free: Array, held: Spins) -> tuple["DenseMatrix", float]:
        """Makes the held spins one reference, and gives their own energy. Free ones are 0 there."""
        fields = self @ held
        return replace(self.only(free), border=fields[free]), float((held * fields).sum())

    def tocsr(self) -> Csr:
        check_listable(self.nnz)
        size = self.shape[0]
        starts = np.append(0, np.cumsum(self.row_counts)).astype(np.int32)
        columns = np.empty(self.nnz, np.int32)
        weights = np.empty(self.nnz)
        places = np.arange(size, dtype=np.int32)
        for rows in bands(size):
            band, is_entry = self._band(rows)
            own = slice(starts[rows.start], starts[min(rows.stop, size)])
            columns[own] = np.broadcast_to(places, band.shape)[is_entry]
            weights[own] = band[is_entry]
        return sparse.csr_array((weights, columns, starts), shape=self.shape)

    def _band(self, rows: slice) -> tuple[Array, Array]:
        """Returns these rows in doubles, and where they are not 0 before any underflow."""
        own = self.square.entries[rows].astype(np.float64)
        if self.border is None:
            return self.factor * own, own != 0
        last = [np.append(self.border, 0)] * (rows.stop > self.square.size)
        band, unscaled = (
            np.vstack([np.column_stack([factor * own, self.border[rows]]), *last])
            for factor in (self.factor, 1)
        )
        return band, unscaled != 0
