"""How long to train. These are formulas, not timings, so that results repeat."""

import numpy as np

from htaac_gpu.backends.table import BACKENDS
from htaac_gpu.problems.structure import Structure
from htaac_gpu.training.resolved import Form

DEFAULT_WORK = 4e9
EPOCHS_PER_VERTEX = 15
LEAST_EPOCHS = {"tree": 1500, "ring": 600}
SAMPLED_EPOCHS = {"parameter-shift": 500, "spsa": 5000}
MOST_EPOCHS = 12_000
MOST_RESTARTS = 8
TORCH_WORK = 2e5  # its overhead for each repetition of the ring


def affordable_epochs(form: Form, backend: str, structure: Structure) -> float:
    """A unit of work is very roughly a nanosecond of one core."""
    work = 5 * (structure.vertices << form.ancillas) + 0.8 * structure.matrix.nnz + 500
    work += (len(structure.linear.rows) << form.ancillas) / 2 if structure.linear else 0
    if form.repetitions:
        qubits = structure.vertex_qubits + form.ancillas
        work += 0.25 * form.repetitions * qubits * ((1 << qubits) + 100)
        work += TORCH_WORK * form.repetitions * BACKENDS[backend].uses_torch
    return float(DEFAULT_WORK / work)


def default_epochs(form: Form, structure: Structure, affordable: float) -> int:
    if form.gradient:
        return SAMPLED_EPOCHS[form.gradient]
    least = LEAST_EPOCHS[form.ansatz] * (3 if structure.linear else 1)
    if structure.has_free_diagonal:  # its polish converges far sooner than more epochs would
        return int(np.clip(round(affordable / 4, -2), least / 2, least))
    enough = np.clip(EPOCHS_PER_VERTEX * structure.vertices, least, MOST_EPOCHS)
    return int(np.clip(round(affordable, -2), least, enough))


def default_restarts(affordable: float, epochs: int) -> int:
    """What long runs leave of the work, in pairs, since cores come in pairs."""
    restarts = min(affordable / 2 / epochs, MOST_RESTARTS)
    return max(1, 2 * round(restarts / 2))


def longest_useful_run(structure: Structure) -> int:
    """Given a time limit, more restarts pay better than more epochs than this."""
    return int(np.clip(5 * EPOCHS_PER_VERTEX * structure.vertices, 2000, 500_000))
