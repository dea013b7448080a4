"""What the training loop needs from a back end. The state stays on the back end's device."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from htaac_gpu.errors import SolveError
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import Profiler

LOSS_TERMS = ("objective", "balance", "constraint", "squeeze")
RECORD = (*LOSS_TERMS, "energy", "variance")
# A run on shots adds standard errors, and the objective's test on the uniform state.
SAMPLED_RECORD = (*RECORD, *(f"{term}_error" for term in LOSS_TERMS), "uniform", "uniform_error")
ENERGY = RECORD.index("energy")


class Shape(Protocol):
    """A circuit, as far as training knows it."""

    @property
    def qubits(self) -> int: ...

    @property
    def parameters(self) -> int: ...

    def initial_angles(self, rng: np.random.Generator) -> Array: ...


class Run(Protocol):
    """One restart: angles, optimiser state, multipliers and the best spins so far."""

    profiler: Profiler

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        """Runs an epoch for each row of `controls`, and returns a row of RECORD for each.

        An epoch prepares the state, records its loss and the energy s^T W s of its signs, and
        then steps. At least one runs. The rest may be left out once the energy is at most
        `goal`, the loss is not finite, or the budget is spent. A slow epoch may then leave out
        its step too, and does not count among the snapshot's epochs.
        """

    def angles(self) -> Array: ...

    def best_spins(self) -> Spins: ...

    def snapshot(self) -> dict[str, Array]:
        """All that lasts from one epoch to the next, in a layout that every back end shares.

        The first of its `counters` is the number of epochs done.
        """

    def restore(self, snapshot: Mapping[str, Array], /) -> None: ...

    def close(self) -> None:
        """Releases what the run holds on its device."""


class Backend(Protocol):
    @property
    def name(self) -> str: ...

    device: str
    pace: Pace  # of its reports to the loop


def too_large(
    circuit: Shape,
    needed: int,
    present: int,
    device: str,
    cure: str = "use fewer ancillas",
) -> SolveError:
    return SolveError(
        f"{circuit.qubits} qubits need about {needed / 1e9:.3g} GB of memory, and {device} has "
        f"{present / 1e9:.3g} GB; {cure}"
    )
