"""The settings that hold when no preset is named. Effort is a formula, so that results repeat."""

import math
from typing import NamedTuple

import numpy as np

from htaac_gpu.circuits.amplitude.form import (
    HYPERPLANES,
    Form,
    Strengths,
    default_alpha,
    fixed_sum_stiffness,
    stiffness_per_penalty,
    weighs_rows,
)
from htaac_gpu.circuits.amplitude.paper import paper_beta, ring_depth
from htaac_gpu.circuits.amplitude.sampled import slowing_by_shots
from htaac_gpu.model.structure import Structure
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import BACKENDS
from htaac_gpu.tables.circuits import CIRCUITS
from htaac_gpu.training.resolved import ancillas_for, pick

POLISHES = True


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
MOMENTUM = 0.95
# Every row swings about the reference together under a long constraint on bits. Friction and calm
# stop that, and cost some exploring.
CONSTRAINED_NOISE = 0.12
CONSTRAINED_MOMENTUM = 0.87
STEP_SHARE = 0.4  # of the largest stable step
DEFAULT_WORK = 4e9
CONSTRAINED_THRIFT = 5  # under constraints on bits, the polish gains far more for the work
EPOCHS_PER_VERTEX = 15
LEAST_EPOCHS = {"tree": 1500, "ring": 600}
SAMPLED_EPOCHS = {"parameter-shift": 500, "spsa": 5000}
MOST_EPOCHS = 12_000
MOST_RESTARTS = 8
TORCH_WORK = 2e5  # its overhead for each repetition of the ring


def choose_form(given: Settings, ansatz: str, structure: Structure) -> Form:
    is_tree, ancillas = ansatz == "tree", ancillas_for(given, ansatz)
    depth = ring_depth(structure.vertex_qubits + ancillas)
    return Form(
        preset=None,
        ansatz=ansatz,
        ancillas=ancillas,
        repetitions=None if is_tree else pick(given.repetitions, depth),
        entangler=None if is_tree else pick(given.entangler, "cnot"),
        objective=pick(given.objective, "first-order"),
        order=pick(given.order, structure.vertex_qubits),
        optimizer=pick(given.optimizer, CIRCUITS[ansatz].optimizers[0]),
        shots=given.shots,
        gradient=given.gradient,
    )


def choose_strengths(given: Settings, form: Form, structure: Structure) -> Strengths:
    is_mixed, has_every_string = form.ancillas > 0, weighs_rows(form, structure)
    # Attraction orders the state over long distances, which noise and a squeeze would break up.
    is_gentle = is_mixed and structure.fixed_sum and structure.matrix.data.sum() < 0
    is_noisy = form.optimizer == "natural" and has_every_string and not is_gentle
    recipe = RECIPES[form.ansatz, is_mixed]
    is_damped = structure.constrains_bits and form.optimizer == "natural"
    momentum = pick(given.momentum, CONSTRAINED_MOMENTUM if is_damped else MOMENTUM)
    noise = (CONSTRAINED_NOISE if is_damped else NOISE) / max(1, form.ancillas)
    beta = pick(given.beta, 0.0 if has_every_string else paper_beta(structure))
    penalty = pick(given.penalty, recipe.stiffness / stiffness_per_penalty(form, structure))
    squeeze = pick(given.squeeze, GENTLE_SQUEEZE if is_gentle else SQUEEZE * is_mixed)
    alpha = given.alpha or default_alpha(form, beta, structure)
    rate, slowing = given.learning_rate, 1.0
    if rate is None:
        rate = _learning_rate(form, structure, penalty, squeeze, momentum)
        slowing = slowing_by_shots(form, structure, alpha, rate, momentum)
    # The multipliers slow down with the angles, or they would outrun them.
    multiplier_rate = slowing * (recipe.multiplier_share * (1 - momentum))
    return Strengths(
        alpha=alpha,
        beta=beta,
        penalty=penalty,
        multiplier_rate=pick(given.multiplier_rate, multiplier_rate if penalty else 0.0),
        squeeze=squeeze,
        learning_rate=slowing * rate,
        momentum=momentum,
        noise=pick(given.noise, noise if is_noisy else 0.0),
        hyperplanes=pick(given.hyperplanes, HYPERPLANES * is_mixed),
    )


def choose_effort(
    given: Settings, form: Form, structure: Structure
) -> tuple[int | None, int | None]:
    """Epochs and restarts, except those that a time limit will plan."""
    if given.time_to_fill and not structure.rank:
        return given.epochs, given.restarts
    affordable = affordable_epochs(form, given.backend, structure)
    if structure.has_free_diagonal and given.polish is not False and not form.gradient:
        # The polish converges far sooner than more epochs would.
        return given.epochs or LEAST_EPOCHS[form.ansatz], given.restarts or 1
    epochs = given.epochs or default_epochs(form, structure, affordable)
    return epochs, given.restarts or default_restarts(affordable, epochs)


def _learning_rate(
    form: Form, structure: Structure, penalty: float, squeeze: float, momentum: float
) -> float:
    if form.optimizer != "natural":
        return 0.1 / math.sqrt(form.repetitions) if form.repetitions else 0.08
    stiffness = penalty * stiffness_per_penalty(form, structure)
    spread = structure.spread(weighted=weighs_rows(form, structure))
    further = 1.0 if structure.linear else 0.0
    further += fixed_sum_stiffness(form, penalty, structure) if structure.fixed_sum else 0
    constraints = 2 * stiffness * (further + 0.5 if further else 1)
    # Heavy-ball steps are stable below 2 (1 + momentum) / curvature.
    curvature = max(spread + constraints + squeeze, 1)
    return float(STEP_SHARE * 2 * (1 + momentum) / curvature)


def affordable_epochs(form: Form, backend: str, structure: Structure) -> float:
    """A unit of work is very roughly a nanosecond of one core."""
    work = 5 * (structure.vertices << form.ancillas) + 0.8 * structure.matrix.nnz + 500
    work += (len(structure.linear.rows) << form.ancillas) / 2 if structure.linear else 0
    if form.repetitions:
        qubits = structure.vertex_qubits + form.ancillas
        work += 0.25 * form.repetitions * qubits * ((1 << qubits) + 100)
        work += TORCH_WORK * form.repetitions * BACKENDS[backend].uses_torch
    return float(DEFAULT_WORK / work / (CONSTRAINED_THRIFT if structure.constrains_bits else 1))


def default_epochs(form: Form, structure: Structure, affordable: float) -> int:
    if form.gradient:
        return SAMPLED_EPOCHS[form.gradient]
    least = LEAST_EPOCHS[form.ansatz] * (3 if structure.linear and structure.rank else 1)
    if structure.has_free_diagonal:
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
