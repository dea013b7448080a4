"""What the training loop needs to know of a circuit and its training."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.result import Operator
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.training.backend import SAMPLED_RECORD, Run, Shape
from htaac_gpu.training.resolved import Resolved

MOST_ANGLE = 1e5  # single precision is then off by about a degree


class Reading(NamedTuple):
    """Solutions that come from the circuit alone."""

    candidates: list[Array]  # for the exact scorer; any after the first come from the last epoch
    states: Array | None = None  # a row of spins for each state, if the run trained several


class Plan(ABC):
    """`backend` and `run` are of the kind that the plan's circuit needs."""

    settings: Resolved
    structure: Structure
    circuit: Shape
    record_names: ClassVar[tuple[str, ...]] = SAMPLED_RECORD  # a record may end before they do

    @property
    @abstractmethod
    def epochs(self) -> int:
        """Of one run. Under a time limit, more restarts pay better than more epochs than this."""

    @property
    def share_of_time(self) -> float:
        """What the circuit takes of a time limit that it shares with the polish."""
        return 0.3

    @abstractmethod
    def concurrent_runs(self, backend: Any, threads: int) -> int:
        """How many runs may go side by side. Raises if not even one fits in memory."""

    @abstractmethod
    def start(self, backend: Any, rng: np.random.Generator, angles: Array | None = None) -> Run:
        """Draws the first angles, unless they are given."""

    @abstractmethod
    def controls(self, progress: Array) -> Array:
        """A row for `Run.advance` at each fraction of the run."""

    @abstractmethod
    def read_out(self, run: Any, rng: np.random.Generator, budget: Budget) -> Reading: ...

    @abstractmethod
    def estimates(self, measured: dict[str, Array]) -> dict[str, Array]:
        """`estimated_value`, which the Hadamard tests imply, and with shots its error."""

    @abstractmethod
    def operator(self) -> Operator: ...

    def alpha_check(self) -> dict[str, float | None] | None:
        """Warns if the exact objective is far from the problem's own."""
        return None

    def advice_on_divergence(self) -> str:
        return f"lower learning_rate (now {self.settings.learning_rate:g})"


def checked_angles(given: Any, count: int | None = None) -> Array:
    """Takes a user's angles in any shape, or a result that has them."""
    given = getattr(given, "angles", given)
    if given is None:
        raise InputError("angles: that result has none")
    try:
        angles = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    except (TypeError, ValueError):
        angles = np.array(None)
    if angles.dtype.kind not in "fiu":
        raise InputError("angles must be an array of real numbers")
    if count not in (None, angles.size):
        raise InputError(f"angles has {angles.size:,} numbers, but this circuit takes {count:,}")
    angles = angles.astype(np.float64, copy=False).ravel()
    with np.errstate(over="ignore"):
        if not angles @ angles <= MOST_ANGLE**2 * angles.size:
            raise InputError(f"angles must be finite, and typically below {MOST_ANGLE:g} in size")
    return angles
