"""L-BFGS that looks at the budget before each evaluation.

SciPy's cannot be stopped while it sets up or searches along a line, which takes seconds for a few
million variables, and it holds 25 copies of them from the start.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.spectrum import inner
from htaac_gpu.runtime.budget import Budget

MEMORY = 8
LEAST_GAIN = 1e-4  # of what the slope promises (Armijo's rule)
MOST_BACKTRACKS = 30
LEAST_GRADIENT = 1e-10


def minimise(
    loss: Callable[[Array], tuple[float, Array]],
    point: Array,
    most_steps: int,
    tolerance: float,
    budget: Budget,
) -> tuple[Array, int]:
    """The last point, and the count of steps. It ends once a step gains under `tolerance`."""
    value, gradient = loss(point)
    pairs: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    for step in range(most_steps):
        if np.abs(gradient).max() <= LEAST_GRADIENT:
            return point, step
        move = _direction(gradient, pairs)
        for _ in range(MOST_BACKTRACKS):
            if not budget.allows():
                return point, step
            slope, (new_value, new_gradient) = inner(gradient, move), loss(moved := point + move)
            if new_value <= value + LEAST_GAIN * slope:
                break
            move *= np.clip(np.nan_to_num(slope / (2 * (slope + value - new_value))), 0.1, 0.5)
        else:
            return point, step
        if value - new_value <= tolerance * max(abs(value), 1):
            return moved, step + 1
        change = new_gradient - gradient
        if (curvature := inner(move, change)) > 0:
            pairs.append((move, change, curvature))
        else:
            pairs.clear()
        point, value, gradient = moved, new_value, new_gradient
    return point, most_steps


def _direction(gradient: Array, pairs: deque[tuple[Array, Array, float]]) -> Array:
    """Nocedal's two loops."""
    direction, shares = -gradient, []
    if not pairs:
        return np.asarray(direction / np.sqrt(inner(gradient, gradient)))
    for move, change, curvature in reversed(pairs):
        shares.append(inner(move, direction) / curvature)
        direction -= shares[-1] * change
    _, change, curvature = pairs[-1]
    direction *= curvature / inner(change, change)
    for move, change, curvature in pairs:
        direction += (shares.pop() - inner(change, direction) / curvature) * move
    return direction
