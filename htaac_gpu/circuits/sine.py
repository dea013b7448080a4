"""sin(alpha W), as a Chebyshev series in the sparse W."""

from collections.abc import Callable
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError

LARGEST_PHASE = 1000.0  # the series needs about as many products
SERIES_TOLERANCE: dict[type, float] = {np.float32: 1e-7, np.float64: 1e-13}


def apply_series(
    series: tuple[float, ...], radius: float, dense: Any, product: Callable[[Any], Any]
) -> Any:
    previous, term = dense, product(dense) / radius
    total = series[0] * term
    for coefficient in series[1:]:
        for _ in range(2):
            previous, term = term, 2 * product(term) / radius - previous
        total += coefficient * term
    return total


def sine_series(phase: float, dtype: type = np.float32) -> tuple[float, ...]:
    """The odd Chebyshev coefficients of sin(phase x) on [-1, 1], to this type's precision."""
    if phase > LARGEST_PHASE:
        raise InputError(
            f"alpha times the norm of W is about {phase:.3g}, past the limit of "
            f"{LARGEST_PHASE:g} for the exact objective; lower alpha"
        )
    degree = int(1.5 * phase) + 21
    odd = np.polynomial.Chebyshev.interpolate(lambda x: np.sin(phase * x), degree).coef[1::2]
    needed = np.flatnonzero(np.abs(odd) > SERIES_TOLERANCE[dtype] * min(phase, 1))
    return tuple(odd[: needed[-1] + 1].tolist())
