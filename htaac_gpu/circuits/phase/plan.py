"""The plan for the phase circuit, and what a back end must do to run it."""

from typing import Protocol

import numpy as np

from htaac_gpu.circuits.alpha import checked_phase
from htaac_gpu.circuits.phase.ballistic import Ballistics
from htaac_gpu.circuits.phase.dense import DenseBallistics
from htaac_gpu.circuits.phase.matchings import Matchings
from htaac_gpu.circuits.phase.settings import (
    LEAST_USEFUL_EPOCHS,
    TINY_EPOCHS,
    dense_run,
    epoch_work,
    epochs_in,
    is_tiny,
    longest_useful_run,
    resolve,
)
from htaac_gpu.circuits.phase.shape import Phase
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import is_dense, kernels
from htaac_gpu.result import Operator
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.settings import Settings
from htaac_gpu.training.backend import RECORD, Backend, Run
from htaac_gpu.training.plan import Plan, Reading
from htaac_gpu.training.resolved import Resolved

LEAST_READINGS, LONGEST_INTERVAL = 32, 256
COSTLY_WORK, LEAST_COSTLY_INTERVAL = 1e6, 50  # or readings would outweigh a short run's epochs
SCORED_ENTRIES = 200_000  # what the exact scorer may read, over a run's last states
# The circuit's shares of a time limit. On a sparse problem it gains as much as the polish for equal
# time, on a dense one more, and on penalties, long terms or a token run far less.
SPARSE_SHARE = 0.4
DENSE_SHARE = 0.8
WEAK_SHARE = 0.1
AMPLE_EPOCHS = 3000  # in the whole limit; with fewer, a sparse problem's share is halved


class PhaseRun(Run, Protocol):
    """Trains several states at once. Its records and angles are those of the one that leads.

    A reading costs about ten epochs, so one is taken only after the first epoch, every `interval`
    from there, and the last. The records between repeat the latest reading.
    """

    def rounded_states(self, count: int, /) -> Spins:
        """The spins of the best states as they are now, best first."""


class PhaseBackend(Backend, Protocol):
    def concurrent_runs(self, plan: "PhasePlan", threads: int) -> int: ...

    def start(self, plan: "PhasePlan", state: Array, seed: int) -> PhaseRun: ...


class PhasePlan(Plan):
    circuit: Phase

    def __init__(self, settings: Resolved, structure: Structure) -> None:
        self.settings, self.structure = settings, structure
        self.circuit = Phase(structure.vertex_qubits)
        # What a Hadamard test reads for an energy of 1.
        self.signal = checked_phase(settings.alpha, structure) / self.circuit.parameters
        self._affordable = epochs_in(settings.time_limit, settings.optimizer, structure)
        is_brief = settings.fills_time and self._affordable < LEAST_USEFUL_EPOCHS
        self.is_token = settings.polish and is_brief and settings.optimizer != "dense"
        self.optimizer = self._optimizer()
        self.epoch_work = epoch_work(settings.optimizer, structure)
        least = LEAST_COSTLY_INTERVAL if self.epoch_work > COSTLY_WORK else 1
        if is_tiny(structure) and self.epochs == TINY_EPOCHS:
            least = TINY_EPOCHS // 2
        if settings.optimizer == "dense":
            least = LONGEST_INTERVAL
        self.interval = min(max(self.epochs // LEAST_READINGS, least), LONGEST_INTERVAL)

    def _optimizer(self) -> Matchings | Ballistics | DenseBallistics:
        if self.settings.optimizer == "sign":
            return Matchings(self.structure)
        if self.settings.optimizer == "ballistic":
            return Ballistics(self.structure, self.is_token)
        assert self.structure.rounded
        return DenseBallistics(self.structure.rounded)

    @property
    def epochs(self) -> int:
        if self.settings.optimizer == "dense":
            return self.settings.epochs or dense_run(self._affordable, self.structure)
        return self.settings.epochs or longest_useful_run(self.settings.optimizer, self.structure)

    @property
    def share_of_time(self) -> float:
        """A run that would be too short to gain leaves its time to the polish."""
        structure = self.structure
        if self.is_token or structure.has_penalties or structure.higher:
            return WEAK_SHARE
        if is_dense(structure.stored):
            return DENSE_SHARE
        return SPARSE_SHARE if self._affordable > AMPLE_EPOCHS else SPARSE_SHARE / 2

    def concurrent_runs(self, backend: PhaseBackend, threads: int) -> int:
        return backend.concurrent_runs(self, threads)

    def start(
        self, backend: PhaseBackend, rng: np.random.Generator, angles: Array | None = None
    ) -> PhaseRun:
        state = self.optimizer.first_state(rng)
        if angles is not None:
            phases = angles[: self.structure.vertices] / 2
            anchor = None if self.structure.higher else self.structure.anchor
            # The ballistic steps hold the anchor at x = 1, so they may need the mirror image.
            if anchor is not None and self.settings.optimizer != "sign":
                phases = phases + np.pi * (np.cos(phases[anchor]) < 0)
            self.optimizer.place(state, phases)
        return backend.start(self, state, kernel_seed(rng))

    def controls(self, progress: Array) -> Array:
        """The progress, then the optimiser's step and noise."""
        step, noise = self.settings.learning_rate, self.settings.noise
        return np.column_stack([progress, self.optimizer.controls(progress, step, noise)])

    def read_out(self, run: PhaseRun, rng: np.random.Generator, budget: Budget) -> Reading:
        scored = 1 if self.is_token else max(SCORED_ENTRIES // round(self.epoch_work), 1)
        states = run.rounded_states(
            kernels.STATES if self.settings.polish and not self.is_token else scored
        )
        return Reading([run.best_spins(), *states[:scored]], states)

    def record(self, energy: float, objective: float, squeeze: float) -> Array:
        """A row of RECORD, from a reading whose figures are all energies."""
        terms = {"objective": self.signal * objective, "squeeze": self.signal * squeeze}
        return np.array([(terms | {"energy": energy}).get(name, 0) for name in RECORD])

    def estimates(self, measured: dict[str, Array]) -> dict[str, Array]:
        return {"estimated_value": self.structure.value(measured["objective"] / self.signal)}

    def operator(self) -> Operator:
        structure, no_balance = self.structure, np.zeros(self.circuit.parameters)
        degree = int(structure.higher.lengths.max(initial=3)) if structure.higher else 2
        return Operator(
            structure.stored, structure.scale, structure.kept_rows(), no_balance, degree
        )


def phase_plan(given: Settings, ansatz: str, structure: Structure) -> PhasePlan:
    return PhasePlan(resolve(given, structure), structure)
