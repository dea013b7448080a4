"""What the settings' strengths mean for a given problem."""

from typing import Any

from htaac_gpu.settings import Settings
from htaac_gpu.training.loss import string_count
from htaac_gpu.training.structure import Structure


def support(settings: Settings, structure: Structure) -> int:
    """How many vertex states share the population. Only the tree can leave the padding empty."""
    is_exact_fit = settings.ansatz == "tree" and settings.preset is None
    return structure.vertices if is_exact_fit else 1 << structure.vertex_qubits


def weighs_rows(settings: Settings, structure: Structure) -> bool:
    """A weight for each vertex needs a constraint for each vertex."""
    return not (settings.preset or settings.shots) and settings.order == structure.vertex_qubits


def stiffness_per_penalty(settings: Settings, structure: Structure) -> float:
    """The force on a row with twice its share of the population, in units of the typical field."""
    qubits = structure.vertex_qubits
    share = (1 << qubits) / support(settings, structure)
    strings = string_count(qubits, settings.order or qubits)
    return 2 * share * structure.mean_weight / (strings * structure.field)


def balance_stiffness(settings: Any, structure: Structure) -> float:
    """Beside a row's own constraint. It must outweigh all that the lopsided state would gain."""
    own = 2 * settings.penalty * stiffness_per_penalty(settings, structure)
    return max(1.0, structure.spread(weighted=weighs_rows(settings, structure)) / (own or 1))
