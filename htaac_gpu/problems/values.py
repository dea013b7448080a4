"""Numbers as callers pass them."""

import math
import numbers
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.exact import Exact, exact_total
from htaac_gpu.problems.graph import INT64_HEADROOM
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT


def is_finite(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real | Decimal | np.bool_)
    return is_real and value == value and value not in (np.inf, -np.inf)


def unwrapped(value: Any) -> Any:
    """An array or a tensor of one number is that number; a tensor would hash by identity."""
    return value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value


def checked_number(value: Any, name: str) -> int | float:
    if type(value) is not int and not is_finite(value := unwrapped(value)):
        raise InputError(f"{name} is {value!r}, not a finite number")
    if type(value) in (int, float):
        return value
    if isinstance(value, Fraction | Decimal):  # which may be whole, and past what a double holds
        if abs(exact := Fraction(value)) > sys.float_info.max:
            raise InputError(f"{name} is too large for float64")
        return int(exact) if exact.denominator == 1 and abs(exact) >= 2**53 else float(exact)
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def checked_offset(constants: Iterable[Any]) -> Exact:
    """Their exact sum. It is an integer if it is whole, and could not be a rounded float."""
    numbers = [x if isinstance(x, Fraction) else checked_number(x, "offset") for x in constants]
    total = exact_total(numbers)
    if abs(Fraction(total)) > MAX_TOTAL_WEIGHT:
        raise InputError(f"offset: it is past the limit of {MAX_TOTAL_WEIGHT:g}")
    is_vast_float = any(isinstance(x, float) and abs(x) > INT64_HEADROOM for x in numbers)
    return Fraction(total) if is_vast_float else total


def number_array(values: list[Any]) -> Any:
    """NumPy would round large integers to float64; this keeps them whole."""
    largest = max(map(abs, values), default=0)
    if largest < 2**62 and all(type(value) is int for value in values):
        return np.array(values, dtype=np.int64)
    return np.array(values, dtype=np.float64 if largest < 2**53 else object)


def interval(wanted: Any, name: str) -> tuple[float, float]:
    """From a number, or from a pair in which None leaves an end open."""
    lower, upper = exact_interval(wanted, name)
    return float(lower), float(upper)


def exact_interval(wanted: Any, name: str) -> tuple[int | float, int | float]:
    """As `interval`, but an integer stays one."""
    wanted = unwrapped(wanted)
    ends = [wanted, wanted] if isinstance(wanted, numbers.Real | Decimal) else wanted
    if isinstance(ends, Sequence | np.ndarray) and len(ends) == 2:
        lower: Any = -math.inf if ends[0] is None else unwrapped(ends[0])
        upper: Any = math.inf if ends[1] is None else unwrapped(ends[1])
        are_real = all(isinstance(x, numbers.Real | Decimal) and x == x for x in (lower, upper))
        if are_real and lower <= upper and lower < math.inf and upper > -math.inf:
            least, greatest = (
                float(end) if abs(end) == math.inf else checked_number(end, f"{name}: a bound")
                for end in (lower, upper)
            )
            if any(sys.float_info.max < abs(end) < math.inf for end in (least, greatest)):
                raise InputError(f"{name}: a bound is too large for float64")
            return least, greatest
    raise InputError(f"{name} must be a number or a pair (least, greatest), not {wanted!r}")
