"""The numbers of a program. Integers stay exact, and sums are taken of the decimals as written."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from htaac_gpu.formats.text import quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import ROUNDED_FROM, Exact, as_written

Number: TypeAlias = int | float
UNSIGNED = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?+[0-9]++)?+"
SIGNED = re.compile(rf"[+-]?+{UNSIGNED}")
INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
EXACT_DOUBLES = 2**53
LONGEST_NUMBER = 1000  # characters


class NumberError(Exception):
    """The reader that catches it adds the line."""


def parse_number(word: str) -> Number:
    plain = word.replace("\u2212", "-").replace("D", "e").replace("d", "e")
    if not SIGNED.fullmatch(plain):
        fault = "finite" if INFINITY.fullmatch(word) else "a number"
        raise NumberError(f"{quoted(word)} is not {fault}")
    if len(plain) > LONGEST_NUMBER:
        raise NumberError(f"the number {quoted(word)} has more than {LONGEST_NUMBER:,} digits")
    value = float(plain)
    if math.isinf(value):
        raise NumberError(f"the number {quoted(word)} is too large for float64")
    if not value and plain.lower().partition("e")[0].strip("+-0."):
        raise NumberError(f"the number {quoted(word)} is too small for float64")
    if abs(value) < EXACT_DOUBLES:
        return value
    is_printed_double = "e" in plain.lower() and len(Decimal(plain).as_tuple().digits) <= 19
    return value if is_printed_double and abs(value) >= ROUNDED_FROM else _plain(Fraction(plain))


def parse_bound(word: str) -> Number:
    """It may also be infinite, by name or by its size."""
    is_vast = len(word) <= LONGEST_NUMBER and SIGNED.fullmatch(word) and math.isinf(float(word))
    return float(word) if is_vast or INFINITY.fullmatch(word) else parse_number(word)


def _plain(number: Fraction) -> Number:
    if abs(number) > 1e308:
        raise NumberError("a sum or a product of numbers is too large for float64")
    if number.denominator == 1 and abs(number) >= EXACT_DOUBLES:
        return number.numerator
    if number and (not float(number) or EXACT_DOUBLES / 2 <= abs(number) != float(abs(number))):
        raise NumberError("a number has more digits than float64 can hold, and is not whole")
    return float(number)


def _is_rounded(numbers: Iterable[Exact]) -> bool:
    return any(isinstance(number, float) and abs(number) >= ROUNDED_FROM for number in numbers)


def total(numbers: Sequence[Exact]) -> Number:
    """An infinite number, of which there may be one, takes over the sum."""
    if infinite := [number for number in numbers if number in (math.inf, -math.inf)]:
        return float(infinite[0])
    exact = sum(map(as_written, numbers), Fraction())
    is_rounded = _is_rounded(numbers) and all(not x or _is_rounded([x]) for x in numbers)
    return float(exact) if is_rounded and abs(exact) <= 1e308 else _plain(exact)


def product(*numbers: Exact) -> Number:
    exact = math.prod(map(as_written, numbers), start=Fraction(1))
    return float(exact) if _is_rounded(numbers) and abs(exact) <= 1e308 else _plain(exact)


def exact_array(numbers: Sequence[Number]) -> Array:
    """It holds doubles, unless one of the numbers is a large integer."""
    return np.array(numbers, object if int in set(map(type, numbers)) else np.float64)


def halved(values: Array) -> Array:
    if values.dtype != object and np.abs(values[values != 0]).min(initial=1) > 1e-300:
        return values / 2
    return exact_array([product(value, 0.5) for value in values.tolist()])


def summed_by_key(keys: Array, values: Array) -> tuple[Array, Array]:
    """Returns the place of each distinct key's first entry, in the keys' order, and their sums."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys.min(initial=0) - 1))
    ordered = values[order]
    if len(starts) == len(keys):
        return order, ordered
    is_small = values.dtype != object and np.abs(values).max() < EXACT_DOUBLES / len(values)
    if is_small and not (values % 1).any():
        return order[starts], np.add.reduceat(ordered, starts)
    sums = ordered[starts].tolist()
    ends = np.append(starts[1:], len(keys))
    for group in np.flatnonzero(ends - starts > 1).tolist():
        sums[group] = total(ordered[starts[group] : ends[group]].tolist())
    return order[starts], exact_array(sums)
