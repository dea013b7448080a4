"""The ring and the tree on compiled SIMD kernels."""

import math

from htaac_gpu.circuits.amplitude import Circuit
from htaac_gpu.circuits.amplitude.backend import AmplitudeRun
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.runtime.blocks import CPU_PACE
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.machine import usable_memory
from htaac_gpu.runtime.profiler import OFF, PHASES
from htaac_gpu.training.backend import too_large

# A thread with less work than this would spend its time waiting for the others.
AMPLITUDES_PER_THREAD = 1 << 14


def _useful_threads(circuit: Circuit, loss: Loss) -> int:
    """How many threads can share one run."""
    amplitudes = loss.support << loss.ancillas
    return max(1, amplitudes // AMPLITUDES_PER_THREAD) if circuit.name == "tree" else 1


class CpuRun(kernels.Trainer):
    useful_threads = 1
    profiler = OFF

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        self.time_phases(self.profiler.is_on)
        records = self.run_epochs(
            controls, goal, budget.seconds_left, min(threads, self.useful_threads)
        )
        if self.profiler.is_on:
            for phase, taken in zip(PHASES, self.phase_seconds(), strict=True):
                self.profiler.add(phase, taken)
        return records

    def close(self) -> None:
        """Its memory goes with the object."""


class CpuBackend:
    name = "cpu"
    pace = CPU_PACE

    def __init__(self) -> None:
        self._simd = simd_path()
        self.device = f"cpu ({self._simd})"

    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        floats = 8 * circuit.parameters + 6 * (1 << circuit.qubits) + 10 * loss.matrix.shape[0]
        needed, present = 4 * floats, usable_memory()
        if needed > present:
            raise too_large(circuit, needed, present, "this machine")
        return min(math.ceil(threads / _useful_threads(circuit, loss)), present // needed)

    def start(
        self, circuit: Circuit, loss: Loss, optimizer: str, angles: Array, seed: int
    ) -> AmplitudeRun:
        run = CpuRun(self._simd, loss, circuit, optimizer, angles, seed)
        run.useful_threads = _useful_threads(circuit, loss)
        return run
