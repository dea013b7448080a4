"""How the strengths of the loss's terms, and the step, change over a run."""

from dataclasses import dataclass

import numpy as np

from htaac_gpu.numerics.arrays import Array

CONTROLS = ("learning_rate", "momentum", "penalty", "multiplier_rate", "squeeze", "noise")
NOISE_END = 0.97


@dataclass(frozen=True)
class Schedule:
    """Peak values, in the units of `Loss`."""

    learning_rate: float
    momentum: float
    penalty: float
    multiplier_rate: float
    squeeze: float
    noise: float

    def controls(self, progress: Array) -> Array:
        """One row of CONTROLS for each fraction of the run."""
        rows = np.empty((len(progress), len(CONTROLS)))
        rows[:] = [getattr(self, name) for name in CONTROLS]
        rows[:, CONTROLS.index("squeeze")] *= progress
        rows[:, CONTROLS.index("noise")] *= np.sqrt(np.maximum(1 - progress / NOISE_END, 0))
        return rows
