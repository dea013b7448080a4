"""A run of the phase circuit's dense optimiser, on the CPU."""

import numpy as np

from htaac_gpu.backends.host_run import CpuPhaseRun
from htaac_gpu.circuits.phase import dense
from htaac_gpu.circuits.phase.dense import DenseBallistics
from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.spectrum import inner


class DenseRun(CpuPhaseRun):
    """Its readings are taken on the rounded weights."""

    def __init__(self, plan: PhasePlan, own: DenseBallistics, state: Array, seed: int) -> None:
        super().__init__(plan, state, seed)
        self._own = own
        self._rounded = own.rounded

    def _step(self, controls: Array, threads: int) -> None:
        rows = dense.whole_controls(controls, self._progress)
        self._rounded.rows.run_epochs(self._state, self._own.forces, rows, self._epoch, self._seed)

    def _energy(self, x: Array, fields: Array) -> float:
        rounded = self._rounded
        return rounded.step * inner(x, fields + 2 * rounded.biases)

    def _signs(self) -> Array:
        return np.where(self._state[dense.POSITIONS] < 0, -1, 1).astype(np.int32)

    def _round(self) -> Array:
        rounded = self._rounded
        wall = self._own.forces.wall_level
        signs = self._signs()
        fields = self._state[dense.FIELDS].copy()
        rounded.rows.follow(self._state[dense.LEVELS], wall * signs, fields)
        size = rounded.size
        return np.array([self._energy(signs[:size], rounded.sign / wall * fields[:size])])

    def _spins(self, states: Array) -> Spins:
        return self._rounded.with_border(self._signs().astype(np.int8))[None]

    def _terms(self, state: int) -> tuple[float, float]:
        rounded = self._rounded
        wall = self._own.forces.wall_level
        positions, _, pumps, levels, fields = self._state[:, : rounded.size]
        x = positions / dense.ONE
        fields = rounded.sign / wall * fields + rounded.times(x - levels / wall)
        is_free = self._own.mobilities > 0
        squeeze = inner((pumps * x**2)[is_free], 1 / self._own.mobilities[is_free])
        return self._energy(x, fields), squeeze * rounded.step / dense.WHOLE_PUMP

    def _phases(self, state: int) -> Array:
        return np.arccos(self._rounded.with_border(self._state[dense.POSITIONS] / dense.ONE))
