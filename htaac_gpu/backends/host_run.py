"""What every run of the phase circuit on the CPU shares: its readings, and its best spins."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.numerics.arrays import Array, Spins, aligned_copy
from htaac_gpu.numerics.native import simd_path
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.training.backend import ENERGY, RECORD


class CpuPhaseRun(ABC):
    profiler = OFF

    def __init__(self, plan: PhasePlan, state: Array, seed: int) -> None:
        self._plan, self._state, self._seed, self._simd = (
            plan,
            aligned_copy(state),
            seed,
            simd_path(),
        )
        self._epoch, self._progress, self._record = 0, 0.0, np.zeros(len(RECORD))
        self._best_energy, self._best = math.inf, np.ones(plan.structure.vertices, np.int8)
        self._energies: Array | None = None

    @abstractmethod
    def _step(self, controls: Array, threads: int) -> None: ...

    @abstractmethod
    def _round(self) -> Array:
        """Each state's energy, once it is rounded."""

    @abstractmethod
    def _spins(self, states: Array) -> Spins:
        """A row for each of these states, as `_round` last rounded them."""

    @abstractmethod
    def _terms(self, state: int) -> tuple[float, float]:
        """One state's objective and squeeze, as energies."""

    @abstractmethod
    def _phases(self, state: int) -> Array:
        """Each vertex's t, in radians."""

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        records, done = np.empty((len(controls), len(RECORD))), 0
        while done < len(controls):
            due = -self._epoch % self._plan.interval + 1
            block = controls[done : done + due]
            with self.profiler.timing("step"):
                self._step(block, threads)
            records[done : done + due] = self._record
            done, self._epoch = done + len(block), self._epoch + len(block)
            self._progress, self._energies = block[-1, 0], None
            if len(block) == due or math.isclose(self._progress, 1):
                records[done - 1] = self._record = self._read()
                if self._record[ENERGY] <= goal or (done < len(controls) and not budget.allows()):
                    break
        return records[:done]

    def _ranked(self) -> tuple[Array, float]:
        """The states from the best to the worst, and the best one's energy."""
        if self._energies is None:
            self._energies = self._round()
        return np.argsort(self._energies, kind="stable"), float(self._energies.min())

    def _read(self) -> Array:
        with self.profiler.timing("rounding"):
            ranks, energy = self._ranked()
            if energy < self._best_energy:
                self._best_energy, self._best = energy, self._spins(ranks[:1])[0]
        with self.profiler.timing("loss"):
            return self._plan.record(energy, *self._terms(ranks[0]))

    def rounded_states(self, count: int, /) -> Spins:
        return self._spins(self._ranked()[0][:count])

    def best_spins(self) -> Spins:
        return self._best

    def angles(self) -> Array:
        phases = self._phases(self._ranked()[0][0])
        return np.pad(2 * phases, (0, self._plan.circuit.parameters - len(phases)))

    def snapshot(self) -> dict[str, Array]:
        counters = np.array([self._epoch, self._best_energy, self._progress])
        return {
            "state": self._state.copy(),
            "best_spins": self._best,
            "reading": self._record,
            "counters": counters,
        }

    def restore(self, snapshot: Mapping[str, Array], /) -> None:
        self._state[:], self._best, self._record = (
            snapshot["state"],
            snapshot["best_spins"],
            snapshot["reading"],
        )
        epoch, self._best_energy, self._progress = snapshot["counters"].tolist()
        self._epoch, self._energies = int(epoch), None

    def close(self) -> None:  # noqa: B027
        """Its memory goes with the object."""
