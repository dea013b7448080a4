"""Turns resolved settings into a circuit, a loss and a schedule."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from htaac_gpu.arrays import Array
from htaac_gpu.circuits import Circuit, Ring, Tree
from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.limits import MAX_QUBITS, MAX_RING_ANGLES
from htaac_gpu.result import Operator
from htaac_gpu.settings import Settings
from htaac_gpu.spectrum import inner
from htaac_gpu.training import presets, units
from htaac_gpu.training.alpha import WORST_DISTANCE, check_alpha
from htaac_gpu.training.loss import Loss, padded, sine_series
from htaac_gpu.training.schedule import Schedule
from htaac_gpu.training.sides import Sides, balance_terms, linear_terms
from htaac_gpu.training.structure import Structure

PHASE_RANGE = (1e-12, 1e6)


@dataclass(frozen=True)
class Plan:
    settings: Settings
    structure: Structure
    circuit: Circuit
    loss: Loss
    schedule: Schedule
    optimizer: str
    phase: float  # alpha, for the structure's scaled matrix

    def estimated_value(self, objective: Array, uniform: Array | None = None) -> Array:
        """The value that Hadamard tests imply: one on the state, one on the uniform state."""
        energy = objective * self.loss.support / self.phase
        if uniform is not None:
            energy -= uniform * len(self.loss.weight) / self.phase - self.structure.matrix.sum()
        else:
            energy -= self._uniform_state_error
        return np.asarray(self.structure.value(energy))

    def estimate_error(self, of_objective: Array, of_uniform: Array) -> Array:
        energy = (
            np.hypot(of_objective * self.loss.support, of_uniform * len(self.loss.weight))
            / self.phase
        )
        return np.abs(self.structure.value(energy) - self.structure.value(0))

    def alpha_check(self) -> dict[str, float | None] | None:
        """Warns if the exact objective is far from the problem's own."""
        if self.settings.objective != "exact" or not self.settings.alpha:
            return None
        check = check_alpha(self.structure.matrix * self.structure.scale, self.settings.alpha)
        distance, safe = check["distance"] or 0, check["largest_safe"] or math.inf
        if distance > WORST_DISTANCE or self.settings.alpha > np.pi / 2 * safe:
            message = (
                f"sin(alpha W) / alpha is {distance:.0%} from W; alpha is safe up to {safe:.3g}"
            )
            warn(InputWarning(f"alpha {self.settings.alpha:g} is too large: {message}"))
        return check

    def operator(self) -> Operator:
        structure = self.structure
        balance = structure.scale * _balancing(self.settings, structure)
        return Operator(structure.matrix, structure.scale, structure.kept_rows(), balance)

    @cached_property
    def _uniform_state_error(self) -> float:
        """How far the test on the uniform state is from the true sum of the weights."""
        if self.settings.objective != "exact":
            return 0.0
        ones = np.ones(self.loss.matrix.shape[0])
        return inner(ones, self.loss.apply(ones)) / self.phase - float(self.structure.matrix.sum())


def make_plan(open_settings: Settings, structure: Structure) -> Plan:
    settings: Any = presets.resolve(open_settings, structure)  # nothing used below is None now
    phase = settings.alpha * structure.scale
    if not PHASE_RANGE[0] <= phase * structure.mean_weight <= PHASE_RANGE[1]:
        raise InputError(
            f"alpha times the mean |weight| is {phase * structure.mean_weight:.3g}; "
            f"it must lie between {PHASE_RANGE[0]:g} and {PHASE_RANGE[1]:g}"
        )
    return Plan(
        settings,
        structure,
        _circuit(settings, structure),
        _loss(settings, structure, phase),
        _schedule(settings, structure, phase),
        settings.optimizer,
        phase,
    )


def _circuit(settings: Any, structure: Structure) -> Circuit:
    qubits = structure.vertex_qubits + settings.ancillas
    if qubits > MAX_QUBITS:
        raise InputError(f"{qubits} qubits is past the limit of {MAX_QUBITS}; use fewer ancillas")
    if settings.ansatz == "tree":
        support = units.support(settings, structure)
        return Tree(structure.vertex_qubits, settings.ancillas, support, bool(structure.rank))
    ring = Ring(qubits, settings.repetitions, settings.entangler)
    if ring.parameters > MAX_RING_ANGLES:
        raise InputError(
            f"a ring of {ring.parameters:,} angles is past the limit of {MAX_RING_ANGLES:,}; "
            "use fewer repetitions, or the tree"
        )
    return ring


def _loss(settings: Any, structure: Structure, phase: float) -> Loss:
    rows = 1 << structure.vertex_qubits
    padding = (0, rows - structure.vertices)
    is_exact = settings.objective == "exact"
    radius = structure.radius if is_exact else 1.0
    weight = np.ones(rows)
    if units.weighs_rows(settings, structure):
        weight = np.pad(structure.row_weights, padding, constant_values=1)
    balance = phase * _balancing(settings, structure)
    support = units.support(settings, structure)
    sides: dict[str, Any] = {}
    if structure.balance:
        stiffness = units.balance_stiffness(settings, structure)
        sides |= balance_terms(
            structure.balance.weights, structure.balance.total, weight, support, stiffness
        )
    if structure.linear:
        sides |= linear_terms(structure.linear, rows, support)
    return Loss(
        sides=Sides(**sides),
        matrix=padded(structure.matrix, rows),
        vertices=structure.vertices,
        support=support,
        vertex_qubits=structure.vertex_qubits,
        ancillas=settings.ancillas,
        order=settings.order,
        series=sine_series(phase * radius) if is_exact else (phase,),
        radius=radius,
        weight=weight.astype(np.float32),
        balance=(np.sin(balance) if is_exact else balance).astype(np.float32),
        round_by_reference=settings.ancillas > 0
        and settings.squeeze == 0
        and not structure.balance,
    )


def _balancing(settings: Any, structure: Structure) -> Array:
    """The diagonal of beta P."""
    strengths = np.pad(
        structure.strengths, (0, (1 << structure.vertex_qubits) - structure.vertices)
    )
    return settings.beta * (strengths - strengths.max())


def _schedule(settings: Any, structure: Structure, phase: float) -> Schedule:
    force = phase * structure.field
    support = units.support(settings, structure)
    stiffness = settings.penalty * units.stiffness_per_penalty(settings, structure)
    penalty = stiffness * force * support / 2
    is_natural = settings.optimizer == "natural"
    # Langevin dynamics: this much noise balances the friction, 1 - momentum, at the temperature.
    variance = 2 * settings.noise * (1 - settings.momentum) / settings.learning_rate
    return Schedule(
        learning_rate=settings.learning_rate * (2 / force if is_natural else 1),
        momentum=settings.momentum,
        penalty=penalty,
        multiplier_rate=2 * penalty * settings.multiplier_rate,
        squeeze=settings.squeeze * force,
        noise=2 * force * math.sqrt(3 * variance / support),
    )
