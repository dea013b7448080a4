"""The phase circuit on compiled SIMD kernels."""

import math

import numpy as np

from htaac_gpu.backends.cpu_dense import DenseRun
from htaac_gpu.backends.host_run import CpuPhaseRun
from htaac_gpu.backends.site import Site
from htaac_gpu.circuits.phase.ballistic import RESTRAINT, Ballistics, with_fading
from htaac_gpu.circuits.phase.dense import DenseBallistics
from htaac_gpu.circuits.phase.matchings import (
    CIRCLE,
    COSINE_SHIFT,
    COSINES,
    SPEEDS,
    Matchings,
    stable_order,
)
from htaac_gpu.circuits.phase.plan import PhasePlan, PhaseRun
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.runtime.blocks import CPU_PACE, Pace
from htaac_gpu.runtime.machine import usable_memory
from htaac_gpu.training.backend import too_large

BLOCK_VERTICES = 256  # a few blocks' angles fit a first-level cache
VERTICES_PER_THREAD = 1 << 16
MOST_SEAM = 0.2  # of the edges; with more, threads would mostly wait
# A dense run's first epochs are its slowest, so the pace of a few would hurry it for nothing.
DENSE_BLOCK_WORK = 2e6
DENSE_BLOCK_SECONDS = 0.015
SURE_BYTES = 1 << 16  # that any machine has, so that a tiny solve need not ask
BYTES_PER_ANGLE = {"sign": 8, "ballistic": 32, "dense": 8}  # with the copies that rounding makes


class SignRun(CpuPhaseRun):
    def __init__(
        self,
        plan: PhasePlan,
        matchings: Matchings,
        walk: kernels.Walk | None,
        state: Array,
        seed: int,
    ) -> None:
        super().__init__(plan, state, seed)
        self._matchings, self._walk = matchings, walk
        self._diameters = np.zeros(kernels.STATES, int)

    def _step(self, controls: Array, threads: int) -> None:
        self._walk = self._walk or walk_in_parts(self._matchings, 1)[0]
        self._walk.run_epochs(self._simd, self._state, controls[:, 1:], self._epoch, self._seed)

    def _round(self) -> Array:
        energies = kernels.diameter_energies(self._simd, self._matchings.scoring, self._state)
        self._diameters = energies.argmin(axis=0)
        return np.asarray(energies.min(axis=0) * self._matchings.unit)

    def _spins(self, states: Array) -> Spins:
        return self._matchings.spins(self._state.take(states, axis=1), self._diameters[states])

    def _terms(self, state: int) -> tuple[float, float]:
        total = kernels.cosine_sum(
            self._matchings.scoring, self._state[:, state], COSINES, COSINE_SHIFT
        )
        return total * self._matchings.unit, 0

    def _phases(self, state: int) -> Array:
        return np.asarray(self._state[:, state][self._matchings.places] * (2 * np.pi / CIRCLE))


class BallisticRun(CpuPhaseRun):
    def __init__(self, plan: PhasePlan, ballistics: Ballistics, state: Array, seed: int) -> None:
        super().__init__(plan, state, seed)
        self._ballistics = ballistics

    def _step(self, controls: Array, threads: int) -> None:
        rows, own = with_fading(controls, self._progress), self._ballistics
        own.couplings.run_epochs(
            self._simd, self._state, own.mobilities, RESTRAINT, rows, self._epoch, self._seed
        )

    def _energy(self, columns: Array) -> Array:
        if higher := self._ballistics.higher:
            return np.array([higher.energy(column) for column in np.ascontiguousarray(columns.T)])
        fields = self._ballistics.couplings.multiply(self._simd, columns)
        return np.asarray(np.einsum("ik,ik->k", columns, fields, dtype=np.float64))

    def _round(self) -> Array:
        signs = np.copysign(np.float32(1), self._state[0])
        return self._energy(signs.astype(np.int8) if self._ballistics.higher else signs)

    def _spins(self, states: Array) -> Spins:
        return np.copysign(1, self._state[0][self._ballistics.order].T[states]).astype(
            np.int8, order="C"
        )

    def _terms(self, state: int) -> tuple[float, float]:
        mobilities, higher = self._ballistics.mobilities, self._ballistics.higher
        objective = (
            higher.energy(self._state[0, :, state])
            if higher
            else self._energy(self._state[0])[state]
        )
        positions, _, pumps = self._state[:, : len(mobilities), state].astype(np.float64)
        return objective, (pumps * positions**2 / mobilities).sum()

    def _phases(self, state: int) -> Array:
        return np.asarray(
            np.arccos(self._state[0, self._ballistics.order, state], dtype=np.float64)
        )


def walk_in_parts(matchings: Matchings, parts: int) -> tuple[kernels.Walk, int]:
    """The edges in an order that suits the cache, and how many threads then share them.

    The order changes no result.
    """
    edges, size = matchings.edges, len(matchings.order)
    blocks = math.ceil(size / BLOCK_VERTICES)
    each = math.ceil(blocks / parts)
    waves = kernels.edge_waves(edges.firsts, edges.seconds, size, BLOCK_VERTICES, each)
    if parts > 1 and np.count_nonzero(waves >= blocks) > MOST_SEAM * len(waves):
        return walk_in_parts(matchings, 1)
    order = stable_order(waves)
    starts = np.searchsorted(waves[order], [*range(0, blocks, each), blocks, 2 * blocks])
    ends = edges.firsts[order], edges.seconds[order]
    walk = kernels.Walk(size, *ends, edges.shares[order], starts, matchings.pin_shares, SPEEDS)
    return walk, len(starts) - 2


class CpuPhaseBackend:
    """Serves one solve."""

    name = "cpu"
    pace = CPU_PACE

    def __init__(self) -> None:
        self.device = f"cpu ({simd_path()})"
        self._walk: kernels.Walk | None = None

    def concurrent_runs(self, plan: PhasePlan, threads: int) -> int:
        size, parts = plan.structure.vertices, 1
        needed = BYTES_PER_ANGLE[plan.settings.optimizer] * kernels.STATES * size
        present = usable_memory() if needed * threads > SURE_BYTES else SURE_BYTES
        if needed > present:
            raise too_large(plan.circuit, needed, present, "this machine", "use a larger one")
        if isinstance(plan.optimizer, Matchings):
            wanted = min(
                threads // min(plan.settings.restarts or 1, threads), size // VERTICES_PER_THREAD
            )
            self._walk, parts = walk_in_parts(plan.optimizer, max(wanted, 1))
        if isinstance(plan.optimizer, DenseBallistics):
            self.pace = Pace(DENSE_BLOCK_SECONDS, math.ceil(DENSE_BLOCK_WORK / plan.epoch_work))
        return min(threads // parts, present // needed)

    def start(self, plan: PhasePlan, state: Array, seed: int) -> PhaseRun:
        if isinstance(plan.optimizer, Ballistics):
            return BallisticRun(plan, plan.optimizer, state, seed)
        if isinstance(plan.optimizer, DenseBallistics):
            return DenseRun(plan, plan.optimizer, state, seed)
        return SignRun(plan, plan.optimizer, self._walk, state, seed)


def open_phase(plan: PhasePlan, site: Site) -> CpuPhaseBackend:
    return CpuPhaseBackend()
