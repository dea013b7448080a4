"""A dense square matrix, kept in the narrowest type that holds its numbers exactly."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import rational_sum
from htaac_gpu.numerics.native import kernels

BAND_ENTRIES = 1 << 17  # of one pass of NumPy's, whose temporary arrays then stay in the cache
TILE = 256  # rows and columns that are transposed at a time


class Survey(NamedTuple):
    """Each has a figure for every row."""

    counts: Array  # of the entries that are not 0
    sums: Array
    strengths: Array  # the sums of |entry|
    norms: Array


def bands(size: int) -> Iterator[slice]:
    """Yields the rows of a square matrix, a few at a time."""
    height = max(BAND_ENTRIES // size, 1)
    return (slice(first, first + height) for first in range(0, size, height))


def _upper_tiles(size: int) -> Iterator[tuple[slice, slice]]:
    spans = [slice(first, first + TILE) for first in range(0, size, TILE)]
    return ((rows, columns) for k, rows in enumerate(spans) for columns in spans[k:])


def are_whole(values: Array) -> bool:
    if values.dtype.kind != "f":
        return True
    parts = np.array_split(values, max(min(values.size // BAND_ENTRIES, len(values)), 1))
    return all(np.array_equal(part, np.rint(part)) for part in parts)


def whole_type(least: float, greatest: float) -> type:
    """Returns the narrowest type for whole numbers in this range."""
    for kind in np.int8, np.int16:
        if np.iinfo(kind).min <= least and greatest <= np.iinfo(kind).max:
            return kind
    return np.float64


class Square:
    """Its entries are int8, int16, float32 or float64, in rows, and are never changed."""

    def __init__(self, entries: Array) -> None:
        self.entries = entries

    @property
    def size(self) -> int:
        return len(self.entries)

    @cached_property
    def survey(self) -> Survey:
        return Survey(*kernels.survey_rows(self.entries).T)

    @cached_property
    def count(self) -> int:
        return int(self.survey.counts.sum())

    @cached_property
    def is_symmetric(self) -> bool:
        return all(np.array_equal(own, mirror) for _, own, mirror in self._mirrored_tiles())

    @property
    def is_one_sided(self) -> bool:
        """Says whether no entry has a mirror image but 0, as in a triangular matrix."""
        tiles = self._mirrored_tiles()
        return not any(np.logical_and(own, mirror).any() for _, own, mirror in tiles)

    def _mirrored_tiles(self) -> Iterator[tuple[tuple[slice, slice], Array, Array]]:
        for tile in _upper_tiles(self.size):
            yield tile, self.entries[tile], self.entries[tile[::-1]].T.copy()

    def plus_transpose(self, *, in_place: bool = False) -> "Square":
        """Whole numbers stay exact. `in_place` is for a matrix that nothing else will read."""
        kind: type = np.float64
        if self.entries.dtype.kind == "i":
            sums = (own + mirror.astype(np.int32) for _, own, mirror in self._mirrored_tiles())
            ends = [end for own in sums for end in (own.min(), own.max())]
            kind = whole_type(min(ends), max(ends))
        is_reused = in_place and kind == self.entries.dtype
        total = self.entries if is_reused else np.empty(self.entries.shape, kind)
        wide = np.result_type(kind, self.entries.dtype)
        for tile, own, mirror in self._mirrored_tiles():
            both = np.add(own, mirror, dtype=wide)
            total[tile] = both
            total[tile[::-1]] = both.T
        square = Square(total)
        vars(square)["is_symmetric"] = True
        return square

    def times(self, vector: Array) -> Array:
        """Multiplies by a vector of -1, 0 and 1. The doubles are exact if the entries are whole."""
        return kernels.square_times(self.entries, vector)

    def transposed_times(self, vector: Array) -> Array:
        if self.is_symmetric:
            return self.times(vector)
        rows = np.flatnonzero(vector)
        return np.asarray((vector[rows, None] * self.entries[rows].astype(np.float64)).sum(axis=0))

    def only(self, kept: Array) -> "Square":
        """Keeps these rows and columns, which are in order."""
        if len(kept) == self.size:
            return self
        entries = np.empty((len(kept),) * 2, self.entries.dtype)
        for rows in bands(max(len(kept), 1)):
            entries[rows] = self.entries[kept[rows]].take(kept, axis=1)
        return Square(entries)

    def exact_strength(self) -> Fraction:
        """Returns the sum of |entry|."""
        if self.entries.dtype.kind == "i":
            return Fraction(int(self.survey.strengths.sum()))
        parts = (rational_sum(np.abs(self.entries[own]).ravel()) for own in bands(self.size))
        return sum(parts, Fraction())

    def form(self, left: Array, right: Array) -> Fraction:
        """Returns left^T M right exactly, for vectors of -1, 0 and 1."""
        if self.entries.dtype.kind == "i":
            return Fraction(int((left * self.times(right)).sum()))
        return rational_sum(kernels.exact_form(self.entries, left, right, self.survey.strengths))

    def column_sums(self) -> Array:
        if self.is_symmetric:
            return self.survey.sums
        return np.asarray(self.entries.sum(axis=0, dtype=np.float64))

    @cached_property
    def largest(self) -> float:
        """It is the greatest |entry|."""
        return max(float(self.entries.max()), -float(self.entries.min()))

    @cached_property
    def smallest(self) -> float:
        """It is the least |entry| that is not 0, or infinity."""
        least = np.inf
        for own in bands(self.size):
            sizes = np.abs(self.entries[own], dtype=np.float64)
            least = min(least, float(sizes.min(where=sizes > 0, initial=np.inf)))
            if least == 1 and self.entries.dtype.kind == "i":
                break
        return least
