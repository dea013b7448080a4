"""Pair terms that join most of the pairs, held as one matrix and not as a list."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from htaac_gpu.model.terms import REFERENCE, CutTerms, ProductTerms, SpinTerms
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import rational_sum, rounding_error
from htaac_gpu.numerics.square import Square
from htaac_gpu.runtime.limits import check_listable

# For each form, a term's two factors. Each is (a, b), for a + b x on the side x.
FACTORS = {
    "cut": ((0, 1), (1, -1)),
    "arcs": ((0, 1), (1, -1)),
    "bits": ((0, 1), (0, 1)),
    "spins": ((1, -2), (1, -2)),
}
BYTES_TO_AN_ENTRY = 8  # of the matrix, that a pass reads in the time of one listed entry


@dataclass(frozen=True)
class DenseTerms:
    """The value is u^T M v + linear . u, where u and v hold the factors of the `form`.

    M has an empty diagonal. If `is_merged`, it holds each pair's whole weight on both sides, as a
    cut's always does. Whole weights sum to less than 2^53 in size, so doubles add them exactly.
    """

    form: str
    square: Square
    linear: Array
    is_whole: bool
    is_merged: bool = False
    given: ProductTerms | SpinTerms | None = None  # as a list gave them, if their order matters

    @property
    def share(self) -> Fraction:
        """It is the part of u^T M v that counts."""
        return Fraction(1, 2 if self.is_merged and self.form != "cut" else 1)

    @property
    def entries(self) -> int:
        """It is the length of a list that would take as long to pass over."""
        return int(self.square.entries.nbytes // BYTES_TO_AN_ENTRY)

    def _factors(self, x: Array) -> list[Array]:
        return [(a + b * x).astype(np.int8) for a, b in FACTORS[self.form]]

    def total(self, x: Array) -> Fraction:
        left, right = self._factors(x)
        return self.share * self.square.form(left, right) + rational_sum(self.linear * left)

    def range(self) -> tuple[Fraction, Fraction]:
        share = Fraction(1, 1 + self.is_merged)
        reach = share * self.square.exact_strength() + rational_sum(np.abs(self.linear))
        if self.form == "spins":
            return -reach, reach
        ones = np.ones(self.square.size, np.int8)
        total = share * self.square.form(ones, ones) + rational_sum(self.linear)
        return (total - reach) / 2, (total + reach) / 2

    def restricted(self, kept: Array, x: Array) -> tuple["DenseTerms", float]:
        """Holds the other variables as in `x`, up to a constant. It also gives its rounding."""
        left, right = self._factors(x)
        left[kept] = 0
        right[kept] = 0
        is_directed = self.form in ("cut", "arcs")
        square = self.square
        pulls = square.times(right) + (-1 if is_directed else 1) * square.transposed_times(left)
        linear = (self.linear + float(self.share) * pulls)[kept]
        terms = DenseTerms(
            "arcs" if is_directed else self.form,
            square.only(kept),
            linear.astype(np.int64) if self.is_whole else linear,
            self.is_whole,
            self.is_merged and not is_directed,
        )
        size = float(square.survey.strengths.sum() + np.abs(self.linear).sum())
        return terms, 0.0 if self.is_whole else rounding_error(2 * size, square.size)

    @property
    def least_weight(self) -> float:
        own = np.abs(self.linear[self.linear != 0])
        return float(own.astype(np.float64).min(initial=self.square.smallest))

    def as_spins(self) -> SpinTerms:
        return self.listed.as_spins()

    @cached_property
    def listed(self) -> CutTerms | ProductTerms | SpinTerms:
        """It is the same sum as a list, in the order that checkpoints' digests rest on."""
        if self.given:
            return self.given
        check_listable(self.square.count)
        kind = np.int64 if self.is_whole else np.float64
        is_listed = self.square.entries != 0
        if self.is_merged:
            is_listed = np.triu(is_listed)
        np.fill_diagonal(is_listed, self.linear != 0)
        first, second = (ends.astype(np.int32) for ends in np.nonzero(is_listed))
        weights = self.square.entries[is_listed].astype(kind)
        is_linear = first == second
        weights[is_linear] = self.linear[first[is_linear]]
        if self.form == "cut":
            return CutTerms(first, second, weights)
        if self.form == "spins":
            return SpinTerms(first, np.where(is_linear, REFERENCE, second), weights)
        return ProductTerms(first, second, weights, 1, 1 if self.form == "bits" else is_linear)
