"""The settings that hold when no preset is named."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

from htaac_gpu.settings import Settings
from htaac_gpu.training.presets import effort
from htaac_gpu.training.presets.common import HYPERPLANES, default_ancillas, fill, with_alpha
from htaac_gpu.training.presets.paper import paper_beta, ring_depth
from htaac_gpu.training.presets.sampled import slowing_by_shots, with_gradient
from htaac_gpu.training.structure import Structure
from htaac_gpu.training.units import balance_stiffness, stiffness_per_penalty, weighs_rows


class Recipe(NamedTuple):
    stiffness: float  # in units of the typical field on a spin, as squeeze and noise are
    multiplier_share: float  # of the friction; a multiplier that outruns it oscillates


# By circuit, and by whether the state is mixed. A pure state's signs can change only by passing
# through zero, so its constraints must be softer.
RECIPES = {
    ("tree", True): Recipe(2.4, 0.7),
    ("tree", False): Recipe(1.0, 0.3),
    ("ring", True): Recipe(1.2, 0.06),
    ("ring", False): Recipe(0.3, 0.04),
}
SQUEEZE = 0.9
GENTLE_SQUEEZE = 0.02
NOISE = 0.25
STEP_SHARE = 0.4  # of the largest stable step


def default_settings(settings: Settings, structure: Structure) -> Settings:
    is_tree = settings.ansatz == "tree"
    chosen = fill(
        settings,
        polish=True,
        ancillas=default_ancillas(settings),
        objective="first-order",
        order=structure.vertex_qubits,
        optimizer="natural" if is_tree else "adam",
        momentum=0.95,
    )
    if not is_tree:
        depth = ring_depth(structure.vertex_qubits + chosen.ancillas)
        chosen = fill(chosen, repetitions=depth, entangler="cnot")
    if structure.balance and structure.matrix.data.sum() < 0 and chosen.ancillas:
        # Attraction orders the state over long distances, which noise and a squeeze would break up.
        chosen = fill(chosen, noise=0.0, squeeze=GENTLE_SQUEEZE)
    is_natural, has_every_string = chosen.optimizer == "natural", weighs_rows(chosen, structure)
    recipe = RECIPES[chosen.ansatz, chosen.ancillas > 0]
    chosen = fill(
        chosen,
        hyperplanes=HYPERPLANES if chosen.ancillas else 0,
        beta=0.0 if has_every_string else paper_beta(structure),
        penalty=recipe.stiffness / stiffness_per_penalty(chosen, structure),
        multiplier_rate=recipe.multiplier_share * (1 - chosen.momentum),
        squeeze=SQUEEZE if chosen.ancillas else 0.0,
        noise=NOISE / max(1, chosen.ancillas) if is_natural and has_every_string else 0.0,
    )
    if chosen.shots:
        chosen = with_alpha(with_gradient(chosen, structure), structure)
    if chosen.learning_rate is None:
        slowing = slowing_by_shots(chosen, structure, rate := _learning_rate(chosen, structure))
        chosen = replace(chosen, learning_rate=slowing * rate)
        if settings.multiplier_rate is None:  # multipliers must not outrun the angles
            chosen = replace(chosen, multiplier_rate=slowing * chosen.multiplier_rate)
    if structure.rank or not chosen.time_limit:
        chosen = fill(chosen, epochs=effort.default_epochs(chosen, structure))
        chosen = fill(chosen, restarts=effort.default_restarts(chosen, structure))
    return cast(Settings, chosen)


def _learning_rate(settings: Any, structure: Structure) -> float:
    if settings.optimizer != "natural":
        return 0.08 if settings.ansatz == "tree" else 0.1 / math.sqrt(settings.repetitions)
    stiffness = settings.penalty * stiffness_per_penalty(settings, structure)
    spread = structure.spread(weighted=weighs_rows(settings, structure))
    sides = 1.0 if structure.linear else 0.0
    sides += balance_stiffness(settings, structure) if structure.balance else 0
    constraints = 2 * stiffness * (sides + 0.5 if sides else 1)
    # Heavy-ball steps are stable below 2 (1 + momentum) / curvature.
    curvature = max(spread + constraints + settings.squeeze, 1)
    return float(STEP_SHARE * 2 * (1 + settings.momentum) / curvature)
