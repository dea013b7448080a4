"""Values for the settings that the user left open, drawn from the problem's structure."""

import secrets
from dataclasses import replace

from htaac_gpu.backends.table import BACKENDS
from htaac_gpu.errors import InputError
from htaac_gpu.problems.structure import Structure
from htaac_gpu.settings import Settings
from htaac_gpu.training.presets import default, paper
from htaac_gpu.training.presets.common import fill, pick
from htaac_gpu.training.presets.idle import without_idle
from htaac_gpu.training.presets.sampled import check_shots, for_shots, gradient_for
from htaac_gpu.training.resolved import AmplitudeSettings

MOST_ANCILLAS = 8


def choose_ansatz(given: Settings) -> str:
    """Also refuses settings that contradict each other."""
    asks_for_ring, circuits = given.repetitions or given.entangler, BACKENDS[given.backend].circuits
    if given.ansatz == "tree" and asks_for_ring:
        raise InputError("repetitions and entangler belong to the ring, but ansatz is tree")
    if given.ansatz and given.ansatz not in circuits:
        raise InputError(
            f"the {given.backend} back end runs only the {' and the '.join(circuits)}, "
            f"but ansatz is {given.ansatz}"
        )
    check_shots(given)
    ansatz = given.ansatz or ("ring" if asks_for_ring or given.preset else circuits[0])
    if ansatz == "ring" and given.optimizer == "natural":
        raise InputError("the natural optimizer needs the tree, but the circuit is the ring")
    return ansatz


def resolve(given: Settings, structure: Structure) -> AmplitudeSettings:
    ansatz, preset = choose_ansatz(given), paper if given.preset == "paper" else default
    if given.shots:
        given = for_shots(given, structure)
    if structure.rank:  # the state itself is the answer, so it stays mixed and is not rounded
        ancillas = min(max(structure.rank - 1, 1).bit_length(), MOST_ANCILLAS)
        given = fill(given, ancillas=ancillas, squeeze=0.0, noise=0.0, hyperplanes=0, restarts=1)
    if given.order:
        given = replace(given, order=min(given.order, structure.vertex_qubits))
    form = preset.choose_form(given, ansatz, structure)
    if given.shots:
        form = replace(form, gradient=gradient_for(form, structure))
    given = without_idle(given, form, structure)
    epochs, restarts = preset.choose_effort(given, form, structure)
    return AmplitudeSettings(
        **vars(form),
        **vars(preset.choose_strengths(given, form, structure)),
        backend=given.backend,
        seed=pick(given.seed, secrets.randbits(32)),
        restarts=restarts,
        epochs=epochs,
        time_limit=given.time_limit,
        target=given.target,
        threads=given.threads,
        polish=pick(given.polish, preset.POLISHES),
        bound=given.bound,
    )
