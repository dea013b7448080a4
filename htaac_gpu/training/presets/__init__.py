"""Values for the settings that the user left open, drawn from the problem's structure."""

from dataclasses import replace

from htaac_gpu.errors import InputError
from htaac_gpu.settings import Settings
from htaac_gpu.training.presets.common import fill, with_alpha
from htaac_gpu.training.presets.default import default_settings
from htaac_gpu.training.presets.paper import paper_settings
from htaac_gpu.training.presets.sampled import check_shots, for_shots, with_gradient
from htaac_gpu.training.structure import Structure

MOST_ANCILLAS = 8


def choose_ansatz(settings: Settings) -> str:
    """Also refuses settings that contradict each other."""
    asks_for_ring = settings.repetitions or settings.entangler
    if settings.ansatz == "tree" and asks_for_ring:
        raise InputError("repetitions and entangler belong to the ring, but ansatz is tree")
    if settings.ansatz == "tree" and settings.backend == "tlq":
        raise InputError("the tlq back end runs only the ring, but ansatz is tree")
    check_shots(settings)
    prefers_ring = asks_for_ring or settings.preset or settings.backend == "tlq"
    ansatz = settings.ansatz or ("ring" if prefers_ring else "tree")
    if ansatz == "ring" and settings.optimizer == "natural":
        raise InputError("the natural optimizer needs the tree, but the circuit is the ring")
    return ansatz


def resolve(settings: Settings, structure: Structure) -> Settings:
    """Fills every open setting, except epochs and restarts that a time limit will plan."""
    settings = fill(settings, ansatz=choose_ansatz(settings))
    if settings.shots:
        settings = for_shots(settings, structure)
    if structure.rank:  # the state itself is the answer, so it stays mixed and is not rounded
        ancillas = min(max(structure.rank - 1, 1).bit_length(), MOST_ANCILLAS)
        settings = fill(
            settings, ancillas=ancillas, squeeze=0.0, noise=0.0, hyperplanes=0, restarts=1
        )
    if settings.order:
        settings = replace(settings, order=min(settings.order, structure.vertex_qubits))
    settings = (paper_settings if settings.preset == "paper" else default_settings)(
        settings, structure
    )
    if settings.shots:
        settings = with_gradient(settings, structure)
    return with_alpha(settings, structure)
