"""Values for the settings that the user left open, drawn from the problem's structure."""

import math
from dataclasses import asdict, replace
from typing import Any, NamedTuple, cast

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.settings import Settings
from htaac_gpu.training import effort
from htaac_gpu.training.alpha import largest_safe_alpha
from htaac_gpu.training.loss import string_count
from htaac_gpu.training.structure import Structure

PAPER_ALPHA = 0.01
SKEWED_DEGREE_VARIATION = 0.25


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
HYPERPLANES = 32
MOST_ANCILLAS = 8
MOST_SHIFTED_AMPLITUDES = 1 << 18
SHOT_TEMPERATURE = 0.1
SPSA_STEP = 0.1
SPSA_SLOWING = 0.1


def _fill(settings: Settings, **defaults: Any) -> Any:
    given = asdict(settings)
    return replace(settings, **{k: v for k, v in defaults.items() if given[k] is None})


def choose_ansatz(settings: Settings) -> str:
    asks_for_ring = settings.repetitions or settings.entangler
    if settings.ansatz == "tree" and asks_for_ring:
        raise InputError("repetitions and entangler belong to the ring, but ansatz is tree")
    if settings.ansatz == "tree" and settings.backend == "tlq":
        raise InputError("the tlq back end runs only the ring, but ansatz is tree")
    _check_shots(settings)
    prefers_ring = asks_for_ring or settings.preset or settings.backend == "tlq"
    ansatz = settings.ansatz or ("ring" if prefers_ring else "tree")
    if ansatz == "ring" and settings.optimizer == "natural":
        raise InputError("the natural optimizer needs the tree, but the circuit is the ring")
    return ansatz


def _check_shots(settings: Settings) -> None:
    if not settings.shots:
        if settings.gradient:
            raise InputError("gradient is for training from shots; give shots too")
    elif settings.backend not in ("auto", "cpu"):
        raise InputError(f"shots are sampled on the cpu back end, not on {settings.backend}")
    elif settings.objective == "first-order" or settings.noise or settings.hyperplanes:
        raise InputError(
            "a device measures the exact objective and gives no amplitudes, so shots cannot go "
            "with the first-order objective, noise or hyperplanes"
        )


def _for_shots(settings: Settings, structure: Structure) -> Settings:
    if structure.balance or structure.linear or structure.rank:
        raise InputError("shots serve problems with no constraints but the amplitudes' own")
    return _fill(settings, objective="exact", noise=0.0, hyperplanes=0, restarts=1)


def default_ancillas(settings: Settings) -> int:
    return 0 if settings.preset else 2 if settings.ansatz == "tree" else 1


def resolve(settings: Settings, structure: Structure) -> Settings:
    """Fills every open setting, except epochs and restarts that a time limit will plan."""
    settings = _fill(settings, ansatz=choose_ansatz(settings))
    if settings.shots:
        settings = _for_shots(settings, structure)
    if structure.rank:  # the state itself is the answer, so it stays mixed and is not rounded
        ancillas = min(max(structure.rank - 1, 1).bit_length(), MOST_ANCILLAS)
        settings = _fill(
            settings, ancillas=ancillas, squeeze=0.0, noise=0.0, hyperplanes=0, restarts=1
        )
    if settings.order:
        settings = replace(settings, order=min(settings.order, structure.vertex_qubits))
    settings = (_paper if settings.preset == "paper" else _default)(settings, structure)
    if settings.shots:
        settings = _fill(settings, gradient=_gradient(settings, structure))
    return _with_alpha(settings, structure)


def _gradient(settings: Any, structure: Structure) -> str:
    """Parameter shift simulates two states for each angle, which only a small circuit allows."""
    qubits = structure.vertex_qubits + settings.ancillas
    angles = 1 << qubits if settings.ansatz == "tree" else 2 * settings.repetitions * qubits
    return "parameter-shift" if angles << qubits <= MOST_SHIFTED_AMPLITUDES else "spsa"


def _with_alpha(settings: Settings, structure: Structure) -> Settings:
    """The paper's alpha for weights of size 1, if it is safe. Shots need all the signal that is."""
    if settings.alpha:
        return settings
    alpha = math.inf if settings.shots else PAPER_ALPHA / structure.mean_weight
    if settings.objective == "exact":
        balancing = (settings.beta or 0) * structure.strengths.max()
        alpha = min(alpha, largest_safe_alpha(structure.matrix), 1 / (balancing or 1e-30))
    return replace(settings, alpha=float(alpha / structure.scale))


def _ring_depth(qubits: int) -> int:
    """Passes through the paper's two depths: 120 at 10 qubits, 900 at 15."""
    return max(4, round(120 * 7.5 ** ((qubits - 10) / 5)))


def _paper_beta(structure: Structure) -> float:
    return 1 / 3 if _is_skewed(structure) else 1 / 1.2


def _is_skewed(structure: Structure) -> bool:
    degrees = np.diff(structure.matrix.indptr)
    return bool(degrees.std() > SKEWED_DEGREE_VARIATION * degrees.mean())


def _paper(settings: Settings, structure: Structure) -> Settings:
    """The paper gives settings for 10 qubits and for 15; sizes between are interpolated."""
    qubits = structure.vertex_qubits
    growth = max(qubits - 10, 0) / 5
    is_large = qubits >= 13
    weights = structure.matrix.data
    is_signed = bool((weights < 0).any() and (weights > 0).any())
    if settings.ansatz == "ring":
        settings = _fill(settings, repetitions=_ring_depth(qubits), entangler="cnot")
    chosen: Settings = _fill(
        settings,
        restarts=1,
        epochs=round(300 * 2 ** min(growth, 1)),
        polish=False,
        ancillas=default_ancillas(settings),
        hyperplanes=HYPERPLANES if settings.ancillas else 0,
        objective="exact",
        beta=0.0 if is_large else _paper_beta(structure),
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


def _default(settings: Settings, structure: Structure) -> Settings:
    is_tree = settings.ansatz == "tree"
    chosen = _fill(
        settings,
        polish=True,
        ancillas=default_ancillas(settings),
        objective="first-order",
        order=structure.vertex_qubits,
        optimizer="natural" if is_tree else "adam",
        momentum=0.95,
    )
    if not is_tree:
        depth = _ring_depth(structure.vertex_qubits + chosen.ancillas)
        chosen = _fill(chosen, repetitions=depth, entangler="cnot")
    if structure.balance and structure.matrix.data.sum() < 0 and chosen.ancillas:
        # Attraction orders the state over long distances, which noise and a squeeze would break up.
        chosen = _fill(chosen, noise=0.0, squeeze=GENTLE_SQUEEZE)
    is_natural, has_every_string = chosen.optimizer == "natural", weighs_rows(chosen, structure)
    recipe = RECIPES[chosen.ansatz, chosen.ancillas > 0]
    chosen = _fill(
        chosen,
        hyperplanes=HYPERPLANES if chosen.ancillas else 0,
        beta=0.0 if has_every_string else _paper_beta(structure),
        penalty=recipe.stiffness / stiffness_per_penalty(chosen, structure),
        multiplier_rate=recipe.multiplier_share * (1 - chosen.momentum),
        squeeze=SQUEEZE if chosen.ancillas else 0.0,
        noise=NOISE / max(1, chosen.ancillas) if is_natural and has_every_string else 0.0,
    )
    if chosen.shots:
        chosen = _with_alpha(_fill(chosen, gradient=_gradient(chosen, structure)), structure)
    if chosen.learning_rate is None:
        slowing = _slowing(chosen, structure, rate := _learning_rate(chosen, structure))
        chosen = replace(chosen, learning_rate=slowing * rate)
        if settings.multiplier_rate is None:  # multipliers must not outrun the angles
            chosen = replace(chosen, multiplier_rate=slowing * chosen.multiplier_rate)
    if structure.rank or not chosen.time_limit:
        chosen = _fill(chosen, epochs=effort.default_epochs(chosen, structure))
        chosen = _fill(chosen, restarts=effort.default_restarts(chosen, structure))
    return cast(Settings, chosen)


def _learning_rate(settings: Any, structure: Structure) -> float:
    if settings.optimizer != "natural":
        return 0.08 if settings.ansatz == "tree" else 0.1 / math.sqrt(settings.repetitions)
    stiffness = settings.penalty * stiffness_per_penalty(settings, structure)
    spread = structure.spread(weighted=weighs_rows(settings, structure))
    # Heavy-ball steps are stable below 2 (1 + momentum) / curvature.
    sides = bool(structure.linear) + (
        balance_stiffness(settings, structure) if structure.balance else 0
    )
    curvature = max(
        spread + 2 * stiffness * max(1, sides + 0.5 * bool(sides)) + settings.squeeze, 1
    )
    return float(STEP_SHARE * 2 * (1 + settings.momentum) / curvature)


def _slowing(settings: Any, structure: Structure, rate: float) -> float:
    """Noise from shots is a temperature in proportion to the step, so few need short steps."""
    if not settings.shots or settings.optimizer != "natural":
        return SPSA_SLOWING if settings.gradient == "spsa" else 1.0
    slowing = 1.0
    force = settings.alpha * structure.scale * structure.field
    variance = structure.vertices / (settings.shots * force**2)
    if settings.gradient == "spsa":
        amplitudes = structure.vertices << settings.ancillas
        slowing, variance = SPSA_STEP / amplitudes, variance * amplitudes
    return min(slowing, SHOT_TEMPERATURE * 2 * (1 - settings.momentum) / (variance * rate))
