"""The phase circuit on CUDA. This is the host's side; `resident.py` holds the device."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from htaac_gpu.backends.cpu_phase import CpuPhaseBackend
from htaac_gpu.backends.gpu.dense import CudaDenseBackend
from htaac_gpu.backends.gpu.gather import RESERVE
from htaac_gpu.backends.gpu.phase_parcels import STATES, bytes_a_run, phase_parcel
from htaac_gpu.backends.gpu.resident import (
    PACE,
    Residence,
    Resident,
)
from htaac_gpu.backends.gpu.signs import packing_for
from htaac_gpu.backends.site import RESIDENCE, Site
from htaac_gpu.circuits.phase.ballistic import with_fading
from htaac_gpu.circuits.phase.dense import DenseBallistics
from htaac_gpu.circuits.phase.matchings import Matchings
from htaac_gpu.circuits.phase.plan import PhasePlan, PhaseRun
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.training.backend import RECORD, too_large

MOST_RUNS = 32  # of one solve; at four states to a block, they fill an A100


class CudaPhaseRun(ABC):
    """The device trains, rounds and scores. A CPU run reads the last state out, and saves it."""

    profiler = OFF

    def __init__(self, residence: Residence, plan: PhasePlan, state: Array, seed: int) -> None:
        self._residence, self._plan, self._seed = residence, plan, seed
        self._size, self._host = plan.structure.vertices, CpuPhaseBackend().start(plan, state, seed)
        self._resident: Resident | None = None
        self._saved = self._host.snapshot()
        self._epoch, self._best_energy, self._progress = 0, math.inf, 0.0
        self._best_state: int | None = None  # set while the best spins are on the device alone
        self._is_stale = False
        self._unit = plan.optimizer.unit if isinstance(plan.optimizer, Matchings) else 1.0

    @abstractmethod
    def _rows(self, controls: Array) -> Array:
        """The optimiser's own controls."""

    @abstractmethod
    def _state(self, resident: Resident) -> Array:
        """In the CPU's layout."""

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        epochs = self._epoch + np.arange(len(controls))
        is_read = (epochs % self._plan.interval == 0) | (np.abs(controls[:, 0] - 1) <= 1e-9)
        if goal > -math.inf and is_read.any():  # one block cannot stop the others
            controls, is_read = (part[: is_read.argmax() + 1] for part in (controls, is_read))
        rows = np.column_stack([self._rows(controls), is_read]).astype(np.float32, order="C")
        with self.profiler.timing("step"):
            if self._resident is None:
                shared = self._residence.shared_memory
                packed = phase_parcel(self._plan, self._saved["state"], self._seed, shared)
                self._resident = self._residence.start(packed)
                self.profiler.saw_on_device(packed.size)
            done, readings = self._resident.run(rows, self._epoch, is_read, budget.seconds_left)
        readings = self._unit * readings
        records = np.empty((len(readings) + 1, len(RECORD)))
        records[0] = self._saved["reading"]
        for place, reading in enumerate(readings, 1):
            leader = int(reading[:, 0].argmin())
            records[place] = self._plan.record(*reading[leader])
            if reading[leader, 0] < self._best_energy:
                self._best_energy, self._best_state = reading[leader, 0], leader
        self._epoch += done
        self._progress = controls[done - 1, 0]
        self._saved["reading"], self._is_stale = records[-1], True
        return records[np.cumsum(is_read[:done])]

    def best_spins(self) -> Spins:
        if self._resident and self._best_state is not None:
            assert not isinstance(self._plan.optimizer, DenseBallistics)
            spins = np.empty(self._size, np.int8)
            first, self._best_state = self._best_state * self._size, None
            spins[self._plan.optimizer.order] = self._resident.read(
                "spins", np.int8, self._size, first
            )
            self._saved["best_spins"] = spins
        return self._saved["best_spins"]

    def _on_host(self) -> PhaseRun:
        if self._resident and self._is_stale:
            self.best_spins()
            self._saved["state"], self._is_stale = self._state(self._resident), False
            self._saved["counters"] = np.array([self._epoch, self._best_energy, self._progress])
            self._host.restore(self._saved)
        return self._host

    def rounded_states(self, count: int, /) -> Spins:
        return self._on_host().rounded_states(count)

    def angles(self) -> Array:
        return self._on_host().angles()

    def snapshot(self) -> dict[str, Array]:
        return self._on_host().snapshot()

    def restore(self, snapshot: Mapping[str, Array], /) -> None:
        self.close()
        self._host.restore(snapshot)
        self._saved, self._best_state, self._is_stale = self._host.snapshot(), None, False
        epoch, self._best_energy, self._progress = snapshot["counters"].tolist()
        self._epoch = int(epoch)

    def close(self) -> None:
        if self._resident:
            self._resident.close()
        self._resident = None


class CudaSignRun(CudaPhaseRun):
    def _rows(self, controls: Array) -> Array:
        return controls[:, 1:]

    def _state(self, resident: Resident) -> Array:
        angles = resident.read("angles", np.uint16, STATES * self._size)
        lanes = packing_for(self._size, self._residence.shared_memory).lanes
        return angles.reshape(-1, self._size, lanes).swapaxes(0, 1).reshape(-1, STATES)


class CudaBallisticRun(CudaPhaseRun):
    def _rows(self, controls: Array) -> Array:
        return with_fading(controls, self._progress)

    def _state(self, resident: Resident) -> Array:
        motion = resident.read("motion", np.float32, 3 * STATES * self._size)
        return np.moveaxis(motion.reshape(STATES, 3, -1), 0, 2)


class CudaPhaseBackend:
    """Serves one solve."""

    name = "cuda"
    pace = PACE

    def __init__(self, residence: Residence) -> None:
        self._residence = residence
        self.device = residence.device

    def concurrent_runs(self, plan: PhasePlan, threads: int) -> int:
        needed = bytes_a_run(plan)
        room = self._residence.room()
        if needed > room:
            cure = "use the cpu back end"
            raise too_large(plan.circuit, needed + RESERVE, room + RESERVE, self.device, cure)
        return min(room // needed, MOST_RUNS)

    def start(self, plan: PhasePlan, state: Array, seed: int) -> PhaseRun:
        kind = CudaSignRun if isinstance(plan.optimizer, Matchings) else CudaBallisticRun
        return kind(self._residence, plan, state, seed)


def open_phase(plan: PhasePlan, site: Site) -> CudaPhaseBackend | CudaDenseBackend:
    if isinstance(plan.optimizer, DenseBallistics):
        return CudaDenseBackend(site)
    return CudaPhaseBackend(site.open(RESIDENCE))
