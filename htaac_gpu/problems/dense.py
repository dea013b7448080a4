"""Dense terms from a listing, with no sorting.

Each function returns None for a listing that is sparse, small or in any way unusual. The general
rules of `graph.py` then serve, and name any fault.
"""

from dataclasses import dataclass

import numpy as np

from htaac_gpu.model.dense_terms import DenseTerms
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import DENSE_SHARE, LEAST_DENSE_SIZE
from htaac_gpu.numerics.square import Square, are_whole, whole_type
from htaac_gpu.problems.graph import Listing, exact_numbers, warn_of_loops
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT

MOST_WHOLE_TOTAL = 2**51  # of |weight|; doubles then add any of them exactly, even twice
LEAST_LARGEST = 1e-280  # with a smaller largest weight, its scale would near the end of the floats


@dataclass(frozen=True)
class Filled:
    """It holds a listing's numbers, in a matrix of our own with its diagonal taken out."""

    square: Square
    diagonal: Array
    is_whole: bool

    @property
    def count(self) -> int:
        return self.square.count + int(np.count_nonzero(self.diagonal))

    def is_dense(self) -> bool:
        entries = self.square.count * (1 if self.square.is_symmetric else 2)
        return entries > DENSE_SHARE * self.square.size**2


def filled(listing: Listing) -> Filled | None:
    size = len(listing.labels)
    weights = listing.weights
    if size < LEAST_DENSE_SIZE or weights.dtype.kind not in "biuf":
        return None
    count = np.count_nonzero(weights)
    if 2 * count <= DENSE_SHARE * size**2:
        return None
    least = float(weights.min())
    greatest = float(weights.max())
    exact_numbers(np.array([least, greatest]), listing.source)  # which refuses what is not finite
    largest = max(-least, greatest)
    is_whole = are_whole(weights)
    if not LEAST_LARGEST < largest < (MOST_WHOLE_TOTAL if is_whole else MAX_TOTAL_WEIGHT / size**2):
        return None
    real_type = np.float32 if weights.dtype == np.float32 else np.float64
    entries = _as_matrix(listing, whole_type(least, greatest) if is_whole else real_type)
    diagonal = entries.diagonal().astype(np.int64 if is_whole else np.float64)
    np.fill_diagonal(entries, 0)
    found = Filled(Square(entries), diagonal, is_whole)
    total = found.square.survey.strengths.sum() + np.abs(diagonal, dtype=np.float64).sum()
    has_repeats = found.count < count
    is_usual = not has_repeats and not (is_whole and total > MOST_WHOLE_TOTAL)
    return found if is_usual and found.is_dense() else None


def _as_matrix(listing: Listing, kind: type) -> Array:
    if listing.is_matrix:
        return np.array(listing.weights, kind, order="C")
    size = len(listing.labels)
    entries: Array = np.zeros(size * size, kind)
    entries[listing.tails.astype(np.int64, copy=False) * size + listing.heads] = listing.weights
    return entries.reshape(size, size)


def dense_cut(listing: Listing) -> DenseTerms | None:
    if not (found := filled(listing)):
        return None
    square = found.square
    if not (square.is_symmetric and listing.mirrors_expected):
        if not square.is_one_sided:
            return None
        square = square.plus_transpose(in_place=True)
    _warn_of_any_loops(listing, square, found.diagonal)
    return DenseTerms("cut", square, np.zeros_like(found.diagonal), found.is_whole, is_merged=True)


def dense_arcs(listing: Listing) -> DenseTerms | None:
    if listing.is_undirected or not (found := filled(listing)):
        return None
    _warn_of_any_loops(listing, found.square, found.diagonal)
    return DenseTerms("arcs", found.square, np.zeros_like(found.diagonal), found.is_whole)


def dense_quadratic(form: str, found: Filled, linear: Array) -> DenseTerms | None:
    """Whole weights are merged with their mirror images, which spares a copy in each solve."""
    total = np.abs(linear.astype(np.float64)).sum()
    if total > (MAX_TOTAL_WEIGHT / 2 if linear.dtype.kind == "f" else MOST_WHOLE_TOTAL):
        return None
    is_whole = found.is_whole and linear.dtype.kind != "f"
    is_merged = is_whole and not found.square.is_symmetric
    square = found.square.plus_transpose(in_place=True) if is_merged else found.square
    return DenseTerms(form, square, linear, is_whole, is_merged) if square.count else None


def _warn_of_any_loops(listing: Listing, square: Square, loops: Array) -> None:
    if loops.any():
        survey = square.survey
        are_ones = square.largest == 1 and np.array_equal(survey.sums, survey.counts)
        least = 1 if are_ones else -square.largest
        present = loops[loops != 0]
        warn_of_loops(listing, loops, min(least, present.min()), max(square.largest, present.max()))
