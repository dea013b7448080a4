"""The settings of a ring or a tree, and what their strengths mean for a given problem."""

import math
from dataclasses import dataclass

from htaac_gpu.circuits.alpha import PAPER_ALPHA, largest_safe_alpha
from htaac_gpu.circuits.amplitude.loss import string_count
from htaac_gpu.model.structure import Structure
from htaac_gpu.training.resolved import Resolved

HYPERPLANES = 32  # more gain little, and each costs a pass over the edges


@dataclass(frozen=True, kw_only=True)
class Form:
    """The shape of a ring or a tree, and of its loss. It is chosen first."""

    preset: str | None
    ansatz: str
    ancillas: int
    repetitions: int | None  # None for the tree, as is the entangler
    entangler: str | None
    objective: str
    order: int
    optimizer: str
    shots: int | None
    gradient: str | None
    depolarizing: float | None = None
    readout_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class Strengths:
    """The numbers of a ring's or a tree's training, which depend on its form."""

    alpha: float
    beta: float
    penalty: float
    multiplier_rate: float
    squeeze: float
    learning_rate: float
    momentum: float
    noise: float
    hyperplanes: int


@dataclass(frozen=True, kw_only=True)
class AmplitudeSettings(Resolved, Form, Strengths):
    """Those of the ring and the tree, which train every amplitude."""


def default_alpha(form: Form, beta: float, structure: Structure) -> float:
    """The paper's alpha for weights of size 1, if it is safe. Shots need all the signal that is."""
    alpha = math.inf if form.shots else PAPER_ALPHA / structure.mean_weight
    if form.objective == "exact":
        balancing = beta * structure.strengths.max()
        alpha = min(alpha, largest_safe_alpha(structure.matrix), 1 / (balancing or 1e-30))
    return float(alpha / structure.scale)


def support(form: Form, structure: Structure) -> int:
    """How many vertex states share the population. Only the tree can leave the padding empty."""
    is_exact_fit = not form.repetitions and form.preset is None
    return structure.vertices if is_exact_fit else 1 << structure.vertex_qubits


def weighs_rows(form: Form, structure: Structure) -> bool:
    """A weight for each vertex needs a constraint for each vertex."""
    return (
        not (form.preset or form.shots or structure.has_free_diagonal)
        and form.order == structure.vertex_qubits
    )


def stiffness_per_penalty(form: Form, structure: Structure) -> float:
    """The pull on a row with twice its share of the population, in units of the typical field."""
    qubits = structure.vertex_qubits
    share = (1 << qubits) / support(form, structure)
    return 2 * share * structure.mean_weight / (string_count(qubits, form.order) * structure.field)


def fixed_sum_stiffness(form: Form, penalty: float, structure: Structure) -> float:
    """Beside a row's own constraint. It must outweigh all that the lopsided state would gain."""
    own = 2 * penalty * stiffness_per_penalty(form, structure)
    return max(1.0, structure.spread(weighted=weighs_rows(form, structure)) / (own or 1))
