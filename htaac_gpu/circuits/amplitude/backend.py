"""What a back end must do to run a ring or a tree."""

from typing import Protocol

from htaac_gpu.circuits.amplitude import Circuit
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.training.backend import Backend, Run

MOMENTS = {
    "natural": ("angles", "velocity"),
    "adam": ("angles", "velocity", "second"),
    "amsgrad": ("angles", "velocity", "second", "largest"),
}


class AmplitudeRun(Run, Protocol):
    """Of a ring or a tree.

    A snapshot's keys are the optimiser's MOMENTS, `multipliers`, `best_spins`, `last_spins`, and
    `counters`: the epochs done, the best energy and the last energy.
    """

    def evaluate(self, controls: Array, /) -> tuple[Array, Array]:
        """The record and the loss's gradient at the current angles, with no step."""

    def set_angles(self, angles: Array, /) -> None: ...

    def state(self) -> Array: ...

    def last_spins(self) -> Spins: ...


class AmplitudeBackend(Backend, Protocol):
    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        """How many runs may go side by side. Raises if not even one fits in memory."""

    def start(
        self, circuit: Circuit, loss: Loss, optimizer: str, angles: Array, seed: int
    ) -> AmplitudeRun:
        """`seed` is the 32-bit key of the gradient's noise."""
