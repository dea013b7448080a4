"""An SDP's matrices in one table, so that thousands of constraints cost no call each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.graph import Listing, exact_numbers


class Stack(NamedTuple):
    """Entries are sorted by the matrix that owns them. Each matrix has a range for <A, X>."""

    owners: Array
    rows: Array
    columns: Array
    values: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, matrices: Sequence[Listing], ranges: Sequence[tuple[float, float]]) -> "Stack":
        nothing = np.empty(0, np.int64)
        values = [exact_numbers(each.weights, each.source).astype(np.float64) for each in matrices]
        return cls(
            np.repeat(np.arange(len(matrices)), [len(each) for each in values]),
            np.concatenate([nothing, *(each.tails for each in matrices)]),
            np.concatenate([nothing, *(each.heads for each in matrices)]),
            np.concatenate([np.empty(0), *values]),
            *np.reshape(ranges, (-1, 2)).astype(np.float64).T,
        )

    def __add__(self, other: "Stack") -> "Stack":  # type: ignore[override]
        moved = other._replace(owners=other.owners + len(self.lower))
        return Stack(*map(np.append, self, moved))

    def only(self, is_kept: Array) -> "Stack":
        entries = is_kept[self.owners]
        return Stack(
            (np.cumsum(is_kept) - 1)[self.owners[entries]],
            self.rows[entries],
            self.columns[entries],
            self.values[entries],
            self.lower[is_kept],
            self.upper[is_kept],
        )

    def sums(self, values: Array) -> Array:
        """Of one number for each entry, by matrix. Long sums are pairwise, so they round little."""
        totals = np.bincount(self.owners, values, len(self.lower)).astype(np.float64)
        starts = np.searchsorted(self.owners, np.arange(len(totals) + 1))
        for owner in np.flatnonzero(np.diff(starts) > 2).tolist():
            totals[owner] = values[starts[owner] : starts[owner + 1]].sum()
        return totals

    def entries(self, is_kept: Array) -> "Stack":
        return Stack._make([*(part[is_kept] for part in self[:4]), self.lower, self.upper])

    def folded(self) -> "Stack":
        """With each place once, on or above the diagonal and in order, and with no zeros."""
        if not len(self.values):
            return self
        rows = np.minimum(self.rows, self.columns)
        columns = np.maximum(self.rows, self.columns)
        order = np.lexsort((rows.astype(np.int64) << 32 | columns, self.owners))
        keys = np.array([self.owners[order], rows[order], columns[order]])
        starts = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
        owners, rows, columns = keys[:, starts].astype(np.int32)
        values = np.add.reduceat(self.values[order], starts)
        return Stack(owners, rows, columns, values, self.lower, self.upper).entries(values != 0)
