"""What the presets share."""

import math
from dataclasses import asdict, replace
from typing import Any

from htaac_gpu.settings import Settings
from htaac_gpu.training.alpha import largest_safe_alpha
from htaac_gpu.training.structure import Structure

PAPER_ALPHA = 0.01
HYPERPLANES = 32


def fill(settings: Settings, **defaults: Any) -> Any:
    given = asdict(settings)
    return replace(settings, **{k: v for k, v in defaults.items() if given[k] is None})


def default_ancillas(settings: Settings) -> int:
    return 0 if settings.preset else 2 if settings.ansatz == "tree" else 1


def with_alpha(settings: Settings, structure: Structure) -> Settings:
    """The paper's alpha for weights of size 1, if it is safe. Shots need all the signal that is."""
    if settings.alpha:
        return settings
    alpha = math.inf if settings.shots else PAPER_ALPHA / structure.mean_weight
    if settings.objective == "exact":
        balancing = (settings.beta or 0) * structure.strengths.max()
        alpha = min(alpha, largest_safe_alpha(structure.matrix), 1 / (balancing or 1e-30))
    return replace(settings, alpha=float(alpha / structure.scale))
