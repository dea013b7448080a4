"""Shrinks the coefficients of a constraint on bits that are larger than they need be."""

import math
from fractions import Fraction

End = Fraction | None


def tightened(values: list[float], lower: End, upper: End) -> tuple[list[float], float, float]:
    """Returns a row that the same bits satisfy, but for the rounding of its numbers to doubles.

    For example, x + y + 1e16 z <= 1 becomes x + y + 2 z <= 1.
    """
    sizes = [abs(Fraction(value)) for value in values]
    # Negating each bit with a negative coefficient makes them all positive.
    shift = sum(size for size, value in zip(sizes, values, strict=True) if value < 0)
    lower, upper = (None if end is None else end + shift for end in (lower, upper))
    for _ in range(2):  # negating every bit swaps the ends, and doing so twice undoes it
        sizes, lower, upper = _clipped(sizes, lower, upper)
        lower, upper = (None if end is None else sum(sizes) - end for end in (upper, lower))
    shift = sum(size for size, value in zip(sizes, values, strict=True) if value < 0)
    return (
        [math.copysign(size, value) for size, value in zip(sizes, values, strict=True)],
        -math.inf if lower is None else float(lower - shift),
        math.inf if upper is None else float(upper - shift),
    )


def _clipped(sizes: list[Fraction], lower: End, upper: End) -> tuple[list[Fraction], End, End]:
    """All the coefficients are positive here."""
    total = sum(sizes)
    ones = [Fraction(1)] * len(sizes)
    if lower is not None and lower <= 0:
        lower = None
    if upper is not None and upper >= total:
        upper = None
    is_crossed = lower is not None and lower > (total if upper is None else upper)
    if is_crossed or (upper is not None and upper < 0):
        return ones, None, Fraction(-1)
    if upper == 0:
        return ones, None, upper
    if upper is not None:  # any coefficient past the bound keeps its bit at 0
        return [min(size, 2 * upper) for size in sizes], lower, upper
    if lower is not None:  # and any that reaches this one satisfies the row
        return [min(size, lower) for size in sizes], lower, None
    return ones, None, None
