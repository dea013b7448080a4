"""`Run.advance`, for back ends that take one epoch at a time."""

from collections.abc import Callable

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.training.backend import ENERGY, LOSS_TERMS


def run_stepwise(
    step: Callable[[Array], Array], controls: Array, goal: float, budget: Budget
) -> Array:
    records = []
    for row in controls:
        with np.errstate(all="ignore"):  # the loop reports a loss that is not finite
            records.append(record := step(row))
        has_diverged = not np.isfinite(record[: len(LOSS_TERMS)]).all()
        if has_diverged or record[ENERGY] <= goal or not budget.allows():
            break
    return np.array(records)
