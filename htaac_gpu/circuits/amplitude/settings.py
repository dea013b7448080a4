"""Values for the settings of a ring or a tree that the user left open."""

from dataclasses import replace
from typing import Any

from htaac_gpu.circuits.amplitude import defaults, paper
from htaac_gpu.circuits.amplitude.form import AmplitudeSettings, Form
from htaac_gpu.circuits.amplitude.sampled import for_shots, gradient_for
from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.model.structure import Structure
from htaac_gpu.settings import OPTIONS, Settings
from htaac_gpu.training.resolved import fill, run_settings

MOST_ANCILLAS = 8


def resolve(given: Settings, ansatz: str, structure: Structure) -> AmplitudeSettings:
    preset = paper if given.preset == "paper" else defaults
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
    given = _without_idle(given, form, structure)
    epochs, restarts = preset.choose_effort(given, form, structure)
    return AmplitudeSettings(
        **vars(form),
        **vars(preset.choose_strengths(given, form, structure)),
        **run_settings(given, epochs, restarts, preset.POLISHES),
    )


def _without_idle(given: Settings, form: Form, structure: Structure) -> Settings:
    """Warns of each, and sets it to 0, so that the result shows what was used."""
    causes = [
        ("hyperplanes", structure.rank, "the state itself is the answer, and is not rounded"),
        ("hyperplanes", not form.ancillas, "with no ancillas the state is pure"),
        ("squeeze", not form.ancillas, "with no ancillas the state is pure"),
        ("multiplier_rate", given.penalty == 0, "the penalty is 0"),
        ("beta", structure.is_even, "every vertex has the same total weight"),
    ]
    for name, is_idle, cause in causes:
        if is_idle and getattr(given, name):
            warn(InputWarning(f"{name} has no effect, since {cause}"))
            nothing: dict[str, Any] = {name: OPTIONS[name].kind(0)}
            given = replace(given, **nothing)
    return given
