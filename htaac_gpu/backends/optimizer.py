"""The optimisers, for back ends that work on NumPy or torch arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from htaac_gpu.circuits.amplitude.backend import MOMENTS
from htaac_gpu.numerics.arrays import Array

SECOND_MOMENTUM = 0.999
EPSILON = 1e-8
LONGEST_STEP = 0.5  # radians


def bias_corrections(optimizer: str, controls: Array, epochs: Array) -> tuple[Array, Array]:
    """For rows of CONTROLS: the rate of each step, and the factor on Adam's root mean square."""
    rate, momentum = controls[..., 0], controls[..., 1]
    if optimizer != "natural":
        rate = rate / (1 - momentum ** (epochs + 1))
    return rate, 1 / np.sqrt(1 - SECOND_MOMENTUM ** (epochs + 1))


class Optimizer:
    """`library` is the module that the arrays belong to."""

    def __init__(self, library: Any, kind: str, angles: Any) -> None:
        self._library, self._kind = library, kind
        self.angles = angles
        self.velocity, self.second, self.largest = (library.zeros_like(angles) for _ in range(3))

    def step(self, slope: Any, controls: Array, epoch: int, metric: Any = None) -> None:
        rate, correction = map(float, bias_corrections(self._kind, controls, np.array(epoch)))
        momentum = float(controls[1])
        if self._kind == "natural":
            fastest = LONGEST_STEP / rate
            self.velocity = (momentum * self.velocity + slope / metric).clip(-fastest, fastest)
            self.angles = self.angles - rate * self.velocity
            return
        self.velocity = momentum * self.velocity + (1 - momentum) * slope
        second = self.second = SECOND_MOMENTUM * self.second + (1 - SECOND_MOMENTUM) * slope**2
        if self._kind == "amsgrad":
            second = self.largest = self._library.maximum(self.largest, second)
        self.angles = self.angles - rate * self.velocity / (second**0.5 * correction + EPSILON)

    def moments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in MOMENTS[self._kind]}

    def restore(self, moment: Callable[[str], Any]) -> None:
        for name in MOMENTS[self._kind]:
            setattr(self, name, moment(name))
