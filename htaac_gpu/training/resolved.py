"""The settings of a solve once every choice is made. `Settings` holds them as they were given."""

from dataclasses import dataclass
from typing import Any

from htaac_gpu.settings import OPTIONS


@dataclass(frozen=True, kw_only=True)
class Resolved:
    """What every circuit has, and all that the phase circuit has.

    Epochs and restarts are None where a time limit plans them.
    """

    preset: str | None
    backend: str
    seed: int
    restarts: int | None
    epochs: int | None
    time_limit: float | None
    target: float | None
    threads: int | None
    polish: bool
    bound: bool
    ansatz: str
    ancillas: int
    optimizer: str
    alpha: float
    learning_rate: float
    noise: float

    @property
    def fills_time(self) -> bool:
        return self.epochs is None or self.restarts is None

    def to_dict(self) -> dict[str, Any]:
        """Every setting, with None for those that this circuit does not have."""
        return {name: getattr(self, name, None) for name in OPTIONS}


@dataclass(frozen=True, kw_only=True)
class Form:
    """The shape of a ring or a tree, and of its loss. It is chosen first."""

    preset: str | None
    ansatz: str
    ancillas: int
    repetitions: int | None  # None for the tree, as is the entangler
    entangler: str | None
    objective: str
    order: int
    optimizer: str
    shots: int | None
    gradient: str | None
    depolarizing: float | None = None
    readout_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class Strengths:
    """The numbers of a ring's or a tree's training, which depend on its form."""

    alpha: float
    beta: float
    penalty: float
    multiplier_rate: float
    squeeze: float
    learning_rate: float
    momentum: float
    noise: float
    hyperplanes: int


@dataclass(frozen=True, kw_only=True)
class AmplitudeSettings(Resolved, Form, Strengths):
    """Those of the ring and the tree, which train every amplitude."""
