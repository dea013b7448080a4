"""The phase circuit's loss at any angles, outside its optimisers, which keep theirs in integers."""

import numpy as np

from htaac_gpu.circuits.phase.ballistic import Ballistics
from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.sdp.rounding import split


class PhaseEnergy:
    """The sign optimiser tests the whole state, and the others the half where the ancilla is 0."""

    def __init__(self, plan: PhasePlan) -> None:
        self._plan = plan
        self._simd = simd_path()
        self._has_sines = plan.settings.optimizer == "sign"
        self._pairs = kernels.PhaseEnergy(plan.structure.matrix)

    def loss_and_gradient(self, angles: Array) -> tuple[float, Array]:
        plan = self._plan
        if not (higher := plan.structure.higher):
            return self._pairs.with_gradient(self._simd, angles, self._has_sines, plan.signal)
        assert isinstance(plan.optimizer, Ballistics)
        phases = angles[: higher.rows - 1] / 2
        x = np.append(np.cos(phases), 1)  # the reference is held
        columns = np.repeat(x[:, None], kernels.STATES, axis=1)
        fields = plan.optimizer.couplings.multiply(self._simd, columns)[:-1, 0]
        gradient = np.zeros(len(angles))
        gradient[: len(phases)] = -plan.signal * np.sin(phases) * fields
        return plan.signal * higher.energy(x), gradient

    def roundings(self, angles: Array) -> list[Array]:
        phases = angles[: self._plan.structure.vertices] / 2
        diameters = kernels.DIAMETERS if self._has_sines else 1
        heights = np.cos(phases - np.arange(diameters)[:, None] * np.pi / diameters)
        if self._plan.structure.higher:
            heights[:, -1] = 1
        return list(split(heights, None))
