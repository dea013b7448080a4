"""The paper's settings, chosen from a graph's degrees, signs and size."""

import numpy as np

from htaac_gpu.circuits.amplitude.form import HYPERPLANES, Form, Strengths, default_alpha
from htaac_gpu.model.structure import Structure
from htaac_gpu.settings import Settings
from htaac_gpu.training.resolved import ancillas_for, pick

POLISHES = False
SKEWED_DEGREE_VARIATION = 0.25
LARGE_QUBITS = 13


def ring_depth(qubits: int) -> int:
    """Passes through the paper's two depths: 120 at 10 qubits, 900 at 15."""
    return max(4, round(120 * 7.5 ** ((qubits - 10) / 5)))


def paper_beta(structure: Structure) -> float:
    if structure.is_even:
        return 0.0
    return 1 / 3 if _is_skewed(structure) else 1 / 1.2


def _is_skewed(structure: Structure) -> bool:
    degrees = np.diff(structure.matrix.indptr)
    return bool(degrees.std() > SKEWED_DEGREE_VARIATION * degrees.mean())


def _growth(structure: Structure) -> float:
    """The paper gives settings for 10 qubits, 0 here, and for 15, 1 here."""
    return max(structure.vertex_qubits - 10, 0) / 5


def choose_form(given: Settings, ansatz: str, structure: Structure) -> Form:
    qubits, is_ring = structure.vertex_qubits, ansatz == "ring"
    return Form(
        preset="paper",
        ansatz=ansatz,
        ancillas=ancillas_for(given, ansatz),
        repetitions=pick(given.repetitions, ring_depth(qubits)) if is_ring else None,
        entangler=pick(given.entangler, "cnot") if is_ring else None,
        objective=pick(given.objective, "exact"),
        order=pick(given.order, min(4 if qubits >= LARGE_QUBITS else 2, qubits)),
        optimizer=pick(given.optimizer, "adam"),
        shots=given.shots,
        gradient=given.gradient,
    )


def choose_strengths(given: Settings, form: Form, structure: Structure) -> Strengths:
    weights, growth = structure.matrix.data, _growth(structure)
    is_signed = bool((weights < 0).any() and (weights > 0).any())
    penalty = (50 if is_signed and _is_skewed(structure) else 100) * 20**growth
    beta = pick(
        given.beta, 0.0 if structure.vertex_qubits >= LARGE_QUBITS else paper_beta(structure)
    )
    return Strengths(
        alpha=given.alpha or default_alpha(form, beta, structure),
        beta=beta,
        penalty=pick(given.penalty, penalty),
        multiplier_rate=pick(given.multiplier_rate, 0.0),
        squeeze=pick(given.squeeze, 0.0),
        learning_rate=pick(given.learning_rate, 0.01 / 2 ** min(growth, 1)),
        momentum=pick(given.momentum, 0.9),
        noise=pick(given.noise, 0.0),
        hyperplanes=pick(given.hyperplanes, HYPERPLANES if form.ancillas else 0),
    )


def choose_effort(given: Settings, form: Form, structure: Structure) -> tuple[int, int]:
    return given.epochs or round(300 * 2 ** min(_growth(structure), 1)), given.restarts or 1
