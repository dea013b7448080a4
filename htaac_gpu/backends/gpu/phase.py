"""The phase circuit on CUDA. This is the host's side; `resident.py` holds the device."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from htaac_gpu.backends.cpu_phase import CpuPhaseBackend
from htaac_gpu.backends.gpu.device import THREADS
from htaac_gpu.backends.gpu.gather import RESERVE
from htaac_gpu.backends.gpu.memory import Sizes
from htaac_gpu.backends.gpu.pace import BARRIER_WORK
from htaac_gpu.backends.gpu.resident import (
    PACE,
    READING,
    Launch,
    Parcel,
    Residence,
    Resident,
    parcel,
    threads_for,
)
from htaac_gpu.backends.gpu.signs import Schedule, packing_for
from htaac_gpu.backends.site import RESIDENCE, Site
from htaac_gpu.circuits.phase.ballistic import RESTRAINT, Ballistics, with_fading
from htaac_gpu.circuits.phase.matchings import COSINE_SHIFT, COSINES, SPEEDS, Matchings
from htaac_gpu.circuits.phase.plan import PhasePlan, PhaseRun
from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.problems.higher import HigherTerms
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.training.backend import RECORD, too_large

STATES = kernels.STATES
MOST_RUNS = 32  # of one solve; at four states to a block, they fill an A100
BYTES_PER_ANGLE = {"sign": 4, "ballistic": 18}
BYTES_PER_ENTRY = 16
LEAST_BYTES = 200_000  # for the tables and sums that do not grow with the graph
BYTES_IN_THE_TAIL = 512  # for each of its matchings


def bytes_a_run(plan: PhasePlan) -> int:
    structure = plan.structure
    entries = 2 * len(structure.higher.literals) if structure.higher else structure.matrix.nnz
    needed = LEAST_BYTES + BYTES_PER_ENTRY * entries
    needed += BYTES_PER_ANGLE[plan.settings.optimizer] * STATES * structure.vertices
    if isinstance(plan.optimizer, Matchings):
        needed += BYTES_IN_THE_TAIL * Schedule(plan.optimizer.edges).tail
    return needed


def matrix_tables(matrix: Csr) -> dict[str, Array]:
    name, kind = (
        ("whole_entries", np.int32) if matrix.dtype == np.int32 else ("entries", np.float32)
    )
    return {
        "starts": matrix.indptr.astype(np.int64),
        "columns": matrix.indices.astype(np.int32, copy=False),
        name: matrix.data.astype(kind, copy=False),
    }


def term_tables(terms: Csr | HigherTerms) -> tuple[dict[str, Array], dict[str, float]]:
    """The struct's arrays, and its numbers."""
    if not isinstance(terms, HigherTerms):
        return matrix_tables(terms), {}
    starts, entries, literals, base, slope, _ = terms.incidences()
    tables = {
        "starts": starts,
        "incidences": entries,
        "literals": literals,
        "term_starts": terms.starts,
    }
    tables["term_weights"] = terms.weights.astype(np.float32)
    return tables, {"terms": len(terms.weights), "base": base, "slope": slope}


class CudaPhaseRun(ABC):
    """The device trains, rounds and scores. A CPU run reads the last state out, and saves it."""

    profiler = OFF
    _unit = 1.0  # of the device's energies

    def __init__(self, residence: Residence, plan: PhasePlan, state: Array, seed: int) -> None:
        self._residence, self._plan, self._seed = residence, plan, seed
        self._size, self._host = plan.structure.vertices, CpuPhaseBackend().start(plan, state, seed)
        self._resident: Resident | None = None
        self._saved = self._host.snapshot()
        self._epoch, self._best_energy, self._progress = 0, math.inf, 0.0
        self._best_state: int | None = None  # set while the best spins are on the device alone
        self._is_stale = False

    @abstractmethod
    def _parcel(self, state: Array) -> Parcel: ...

    @abstractmethod
    def _rows(self, controls: Array) -> Array:
        """The optimiser's own controls."""

    @abstractmethod
    def _state(self, resident: Resident) -> Array:
        """In the CPU's layout."""

    def _packed(
        self, launch: Launch, work: float, tables: dict[str, Array], zeroed: Sizes, **numbers: float
    ) -> Parcel:
        tables["best_energies"] = np.full(STATES, np.inf)
        zeroed["spins"] = STATES * self._size, np.int8
        return parcel(launch, work, tables, zeroed, vertices=self._size, seed=self._seed, **numbers)

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        epochs = self._epoch + np.arange(len(controls))
        is_read = (epochs % self._plan.interval == 0) | (np.abs(controls[:, 0] - 1) <= 1e-9)
        if goal > -math.inf and is_read.any():  # one block cannot stop the others
            controls, is_read = (part[: is_read.argmax() + 1] for part in (controls, is_read))
        rows = np.column_stack([self._rows(controls), is_read]).astype(np.float32, order="C")
        with self.profiler.timing("step"):
            if self._resident is None:
                self._resident = self._residence.start(packed := self._parcel(self._saved["state"]))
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
    def _parcel(self, state: Array) -> Parcel:
        own, size = self._plan.optimizer, self._size
        assert isinstance(own, Matchings)
        self._unit = own.unit
        schedule = Schedule(own.edges)
        kernel, self._lanes, shared = packing_for(size, self._residence.shared_memory)
        threads = threads_for(max(2 * schedule.widest, size))
        launch = Launch(kernel, STATES // self._lanes, threads, shared)
        tables = matrix_tables(own.scoring) | {
            "edges": schedule.table(has_short_ends=bool(shared)),
            "group_starts": schedule.starts,
            "pin_shares": own.pin_shares,
            "speeds": SPEEDS,
            "cosines": COSINES,
            "angles": state.reshape(size, -1, self._lanes).swapaxes(0, 1),
        }
        zeroed: Sizes = {"partial_sums": (STATES * (kernels.DIAMETERS + 2), np.int64)}
        numbers = {
            "groups": len(schedule.starts) - 1,
            "tail_matchings": schedule.tail,
            "pinned_edges": len(own.pin_shares),
            "cosine_shift": COSINE_SHIFT,
        }
        return self._packed(launch, schedule.work + size, tables, zeroed, **numbers)

    def _rows(self, controls: Array) -> Array:
        return controls[:, 1:]

    def _state(self, resident: Resident) -> Array:
        angles = resident.read("angles", np.uint16, STATES * self._size)
        return angles.reshape(-1, self._size, self._lanes).swapaxes(0, 1).reshape(-1, STATES)


class CudaBallisticRun(CudaPhaseRun):
    def _parcel(self, state: Array) -> Parcel:
        own = self._plan.optimizer
        assert isinstance(own, Ballistics)
        launch = Launch("ballistic.ballistic_epochs", STATES, threads_for(self._size, THREADS))
        tables, numbers = term_tables(own.higher or own.matrix)
        tables |= {"mobilities": own.mobilities, "motion": np.moveaxis(state, 2, 0)}
        zeroed: Sizes = {"fields": (STATES * self._size, np.float32)}
        zeroed["partial_sums"] = STATES * READING * (launch.threads + 1), np.float64
        numbers |= {"free_rows": len(own.mobilities), "restraint": RESTRAINT}
        # A term costs the square of its length here.
        entries = np.square(own.higher.lengths).sum() if own.higher else own.matrix.nnz
        work = 2 * (entries + self._size + BARRIER_WORK)
        return self._packed(launch, work, tables, zeroed, **numbers)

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


def open_phase(plan: PhasePlan, site: Site) -> CudaPhaseBackend:
    return CudaPhaseBackend(site.open(RESIDENCE))
