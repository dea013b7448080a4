"""How long to train. These are formulas, not timings, so that results repeat."""

from typing import Any

import numpy as np

from htaac_gpu.training.structure import Structure

DEFAULT_WORK = 4e9
EPOCHS_PER_VERTEX = 15
LEAST_EPOCHS = {"tree": 1500, "ring": 600}
SAMPLED_EPOCHS = {"parameter-shift": 500, "spsa": 5000}
MOST_EPOCHS = 12_000
MOST_RESTARTS = 8
TORCH_WORK = 2e5  # its overhead for each repetition of the ring


def _affordable_epochs(settings: Any, structure: Structure) -> float:
    """A unit of work is very roughly a nanosecond of one core."""
    work = 5 * (structure.vertices << settings.ancillas) + 0.8 * structure.matrix.nnz + 500
    work += (len(structure.linear.rows) << settings.ancillas) / 2 if structure.linear else 0
    if settings.ansatz == "ring":
        qubits = structure.vertex_qubits + settings.ancillas
        work += 0.25 * settings.repetitions * qubits * ((1 << qubits) + 100)
        work += TORCH_WORK * settings.repetitions * (settings.backend in ("tlq", "gpu"))
    return float(DEFAULT_WORK / work)


def default_epochs(settings: Any, structure: Structure) -> int:
    if settings.shots:
        return SAMPLED_EPOCHS[settings.gradient]
    least = LEAST_EPOCHS[settings.ansatz] * (3 if structure.linear else 1)
    enough = np.clip(EPOCHS_PER_VERTEX * structure.vertices, least, MOST_EPOCHS)
    return int(np.clip(round(_affordable_epochs(settings, structure), -2), least, enough))


def default_restarts(settings: Any, structure: Structure) -> int:
    """What long runs leave of the work, in pairs, since cores come in pairs."""
    restarts = min(
        _affordable_epochs(settings, structure) / 2 / int(settings.epochs), MOST_RESTARTS
    )
    return max(1, 2 * round(restarts / 2))


def longest_useful_run(structure: Structure) -> int:
    """Given a time limit, more restarts pay better than more epochs than this."""
    return int(np.clip(5 * EPOCHS_PER_VERTEX * structure.vertices, 2000, 500_000))
