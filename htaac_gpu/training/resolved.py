"""The settings of a solve once every choice is made. `Settings` holds them as they were given."""

import secrets
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from htaac_gpu.settings import OPTIONS, Settings
from htaac_gpu.tables.circuits import CIRCUITS

T = TypeVar("T")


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
    exact: bool
    bound: bool
    prove: bool
    count: bool
    solutions: int | None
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


def pick(given: T | None, default: T) -> T:
    return default if given is None else given


def fill(given: Settings, **defaults: Any) -> Settings:
    return replace(given, **{k: v for k, v in defaults.items() if getattr(given, k) is None})


def run_settings(
    given: Settings, epochs: int | None, restarts: int | None, polishes: bool
) -> dict[str, Any]:
    """Those that mean the same for every circuit."""
    return {
        "backend": given.backend,
        "seed": pick(given.seed, secrets.randbits(32)),
        "restarts": restarts,
        "epochs": epochs,
        "time_limit": given.time_limit,
        "target": given.target,
        "threads": given.threads,
        "polish": pick(given.polish, polishes or given.needs_proof),
        "exact": pick(given.exact, True),
        "bound": given.bound or given.prove,
        "prove": given.prove,
        "count": given.count,
        "solutions": given.solutions,
    }


def ancillas_for(given: Settings, ansatz: str) -> int:
    return pick(given.ancillas, 0 if given.preset else CIRCUITS[ansatz].ancillas)
