"""Numbers as callers pass them."""

import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError


def is_finite(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real | Decimal | np.bool_)
    return is_real and value == value and value not in (np.inf, -np.inf)


def unwrapped(value: Any) -> Any:
    """An array or a tensor of one number is that number; a tensor would hash by identity."""
    return value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value


def checked_number(value: Any, name: str) -> int | float:
    if type(value) is not int and not is_finite(value := unwrapped(value)):
        raise InputError(f"{name} is {value!r}, not a finite number")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def number_array(values: list[Any]) -> Any:
    """NumPy would round large integers to float64; this keeps them whole."""
    largest = max(map(abs, values), default=0)
    if largest < 2**62 and all(type(value) is int for value in values):
        return np.array(values, dtype=np.int64)
    return np.array(values, dtype=np.float64 if largest < 2**53 else object)
