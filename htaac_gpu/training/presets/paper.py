"""The paper's settings, chosen from a graph's degrees, signs and size."""

import numpy as np

from htaac_gpu.settings import Settings
from htaac_gpu.training.presets.common import HYPERPLANES, default_ancillas, fill
from htaac_gpu.training.structure import Structure

SKEWED_DEGREE_VARIATION = 0.25


def ring_depth(qubits: int) -> int:
    """Passes through the paper's two depths: 120 at 10 qubits, 900 at 15."""
    return max(4, round(120 * 7.5 ** ((qubits - 10) / 5)))


def paper_beta(structure: Structure) -> float:
    return 1 / 3 if _is_skewed(structure) else 1 / 1.2


def _is_skewed(structure: Structure) -> bool:
    degrees = np.diff(structure.matrix.indptr)
    return bool(degrees.std() > SKEWED_DEGREE_VARIATION * degrees.mean())


def paper_settings(settings: Settings, structure: Structure) -> Settings:
    """The paper gives settings for 10 qubits and for 15; sizes between are interpolated."""
    qubits = structure.vertex_qubits
    growth = max(qubits - 10, 0) / 5
    is_large = qubits >= 13
    weights = structure.matrix.data
    is_signed = bool((weights < 0).any() and (weights > 0).any())
    if settings.ansatz == "ring":
        settings = fill(settings, repetitions=ring_depth(qubits), entangler="cnot")
    chosen: Settings = fill(
        settings,
        restarts=1,
        epochs=round(300 * 2 ** min(growth, 1)),
        polish=False,
        ancillas=default_ancillas(settings),
        hyperplanes=HYPERPLANES if settings.ancillas else 0,
        objective="exact",
        beta=0.0 if is_large else paper_beta(structure),
        order=min(4 if is_large else 2, qubits),
        penalty=(50 if is_signed and _is_skewed(structure) else 100) * 20**growth,
        multiplier_rate=0.0,
        squeeze=0.0,
        optimizer="adam",
        learning_rate=0.01 / 2 ** min(growth, 1),
        momentum=0.9,
        noise=0.0,
    )
    return chosen
