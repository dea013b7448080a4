"""Sums that lose nothing, and roundings whose direction is known."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from htaac_gpu.numerics.arrays import Array

EPSILON = 2.0**-52
LEAST_FLOAT = math.ulp(0.0)
LEAST_EXPONENT = math.frexp(LEAST_FLOAT)[1]
SUMMED_AT_ONCE = 1 << 14  # it keeps the work in the cache; up to 2^26 would be exact
FEW_TERMS = 1000  # math.fsum is quicker up to here
ROUNDED_FROM = 2**62  # a float this large is taken for a rounded number, and not for an integer
Exact = int | float | Fraction


def rational_sum(values: Array) -> Fraction:
    if values.dtype.kind != "f":
        return Fraction(int(values.sum()))
    total = 0
    for first in range(0, len(values), SUMMED_AT_ONCE):
        fractions, exponents = np.frexp(values[first : first + SUMMED_AT_ONCE].astype(np.float64))
        places = exponents - LEAST_EXPONENT
        digits = fractions * 2.0**53
        high = np.trunc(digits * 2.0**-26) * 2.0**26
        for half in high, digits - high:  # those of one exponent add up with no rounding
            sums = np.bincount(places, half)
            total += sum(int(sums[place]) << place for place in np.flatnonzero(sums).tolist())
    return Fraction(total, 1 << (53 - LEAST_EXPONENT))


def exact_total(numbers: Iterable[Exact]) -> int | Fraction:
    """Never rounded. A problem's constants are kept so, since its terms may cancel them."""
    total = sum((Fraction(number) for number in numbers), Fraction())
    return int(total) if total.denominator == 1 else total


def exact_sum(values: Array, offset: Exact = 0) -> int | float:
    """Exact for integers, and otherwise rounded once."""
    if values.dtype.kind != "f" and isinstance(offset, int):
        return int(values.sum()) + offset
    if not offset and len(values) <= FEW_TERMS:
        return math.fsum(values.tolist())
    return float(rational_sum(values) + Fraction(offset))


def rounded_down(number: Fraction) -> float:
    nearest = float(number)
    return nearest if nearest <= number else math.nextafter(nearest, -math.inf)


def root_rounded_down(number: Fraction) -> Fraction:
    """The square root, or 0 for a negative number."""
    root = math.sqrt(max(rounded_down(number), 0))
    return Fraction(root if Fraction(root) ** 2 <= number else math.nextafter(root, 0))


def summing_error(terms: Array, offset: Exact = 0) -> float:
    """The most that float64 can lose in all, if it converts, halves and adds these in any order."""
    size = float(np.abs(terms.astype(np.float64, copy=False)).sum())
    return rounding_error(size, len(terms), offset)


def rounding_error(size: float, count: int, offset: Exact = 0) -> float:
    """Returns `summing_error` for `count` terms whose sum of |term| is `size`."""
    steps = count + 8
    return EPSILON * (steps * size + 4 * abs(float(offset))) + 4 * steps * LEAST_FLOAT


def as_written(number: Exact) -> Fraction:
    """Returns the shortest decimal that gives a float, so that 0.1 and 0.2 add up to 0.3."""
    if isinstance(number, float) and not (number.is_integer() and abs(number) < ROUNDED_FROM):
        return Fraction(repr(float(number)))
    return Fraction(number)


def whole_multiples(values: Array) -> list[int]:
    """Returns the values times one power of two that makes them all whole."""
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    scale = max((below for _, below in ratios), default=1)
    return [above * (scale // below) for above, below in ratios]
