"""Values for the settings that the user left open, drawn from the problem's structure."""

from dataclasses import replace

from htaac_gpu.errors import InputError
from htaac_gpu.problems.structure import Structure
from htaac_gpu.settings import Settings
from htaac_gpu.training.presets import default, paper
from htaac_gpu.training.presets.common import fill, run_settings
from htaac_gpu.training.presets.idle import without_idle
from htaac_gpu.training.presets.sampled import for_shots, gradient_for
from htaac_gpu.training.resolved import AmplitudeSettings

MOST_ANCILLAS = 8


def resolve(given: Settings, ansatz: str, structure: Structure) -> AmplitudeSettings:
    preset = paper if given.preset == "paper" else default
    if given.shots:
        given = for_shots(given, structure)
    if structure.rank:  # the state itself is the answer, so it stays mixed and is not rounded
        ancillas = min(max(structure.rank - 1, 1).bit_length(), MOST_ANCILLAS)
        given = fill(given, ancillas=ancillas, squeeze=0.0, noise=0.0, hyperplanes=0, restarts=1)
    if structure.has_free_diagonal:
        if ansatz != "tree" or given.preset or given.order or given.beta:
            raise InputError(
                "an SDP whose diagonal is free needs the tree, with no preset, order or beta"
            )
        given = fill(given, beta=0.0)
    if given.order:
        given = replace(given, order=min(given.order, structure.vertex_qubits))
    form = preset.choose_form(given, ansatz, structure)
    if given.shots:
        form = replace(
            form,
            gradient=gradient_for(form, structure),
            depolarizing=given.depolarizing,
            readout_error=given.readout_error,
        )
    given = without_idle(given, form, structure)
    epochs, restarts = preset.choose_effort(given, form, structure)
    return AmplitudeSettings(
        **vars(form),
        **vars(preset.choose_strengths(given, form, structure)),
        **run_settings(given, epochs, restarts, preset.POLISHES),
    )
