"""What the presets share."""

import math
import secrets
from dataclasses import replace
from typing import Any, TypeVar

from htaac_gpu.problems.structure import Structure
from htaac_gpu.settings import Settings
from htaac_gpu.training.alpha import largest_safe_alpha
from htaac_gpu.training.resolved import Form

T = TypeVar("T")
PAPER_ALPHA = 0.01
HYPERPLANES = 32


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
        "polish": pick(given.polish, polishes),
        "bound": given.bound,
    }


def ancillas_for(given: Settings, ansatz: str) -> int:
    return pick(given.ancillas, 0 if given.preset else 2 if ansatz == "tree" else 1)


def default_alpha(form: Form, beta: float, structure: Structure) -> float:
    """The paper's alpha for weights of size 1, if it is safe. Shots need all the signal that is."""
    alpha = math.inf if form.shots else PAPER_ALPHA / structure.mean_weight
    if form.objective == "exact":
        balancing = beta * structure.strengths.max()
        alpha = min(alpha, largest_safe_alpha(structure.matrix), 1 / (balancing or 1e-30))
    return float(alpha / structure.scale)
