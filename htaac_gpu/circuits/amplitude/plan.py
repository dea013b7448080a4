"""The plan for a ring or a tree, which train every amplitude: a circuit, a loss and a schedule."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from htaac_gpu.circuits.alpha import WORST_DISTANCE, check_alpha, checked_phase
from htaac_gpu.circuits.amplitude import Circuit, Ring, Tree, form
from htaac_gpu.circuits.amplitude.backend import AmplitudeBackend, AmplitudeRun
from htaac_gpu.circuits.amplitude.constraints import ConstraintTerms, fixed_sum_terms, linear_terms
from htaac_gpu.circuits.amplitude.defaults import longest_useful_run
from htaac_gpu.circuits.amplitude.form import AmplitudeSettings
from htaac_gpu.circuits.amplitude.loss import Loss, padded
from htaac_gpu.circuits.amplitude.schedule import Schedule
from htaac_gpu.circuits.amplitude.settings import resolve
from htaac_gpu.circuits.sine import sine_series
from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.spectrum import inner
from htaac_gpu.result import Operator
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.limits import MAX_QUBITS, MAX_RING_ANGLES
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.sdp.rounding import best_hyperplane, normalised, split
from htaac_gpu.settings import Settings
from htaac_gpu.training.plan import Plan, Reading


@dataclass(frozen=True)
class AmplitudePlan(Plan):
    settings: AmplitudeSettings
    structure: Structure
    circuit: Circuit
    loss: Loss
    schedule: Schedule
    phase: float  # alpha, for the structure's scaled matrix

    @property
    def optimizer(self) -> str:
        return self.settings.optimizer

    @property
    def epochs(self) -> int:
        return self.settings.epochs or longest_useful_run(self.structure)

    @property
    def share_of_time(self) -> float:
        """Under constraints on bits, or for a least cut, the polish gains far more for the time."""
        structure = self.structure
        is_least_cut = structure.fixed_sum and structure.matrix.data.max(initial=0) <= 0
        return 0.1 if structure.constrains_bits or is_least_cut else super().share_of_time

    def concurrent_runs(self, backend: AmplitudeBackend, threads: int) -> int:
        return backend.concurrent_runs(self.circuit, self.loss, threads)

    def start(
        self, backend: AmplitudeBackend, rng: np.random.Generator, angles: Array | None = None
    ) -> AmplitudeRun:
        drawn = self.circuit.initial_angles(rng)
        first = drawn if angles is None else angles.astype(drawn.dtype)
        return backend.start(self.circuit, self.loss, self.optimizer, first, kernel_seed(rng))

    def loss_in_doubles(self) -> Loss:
        return _loss(self.settings, self.structure, self.phase, np.float64)

    def controls(self, progress: Array) -> Array:
        return self.schedule.controls(progress)

    def read_out(self, run: AmplitudeRun, rng: np.random.Generator, budget: Budget) -> Reading:
        if not self.structure.signs_solve:  # the back end's own signs ignore the constraints
            found = self.roundings(run.state(), rng, budget)
            return Reading([found[0], *found] if self.structure.fixed_sum else found)
        found = [run.best_spins(), run.last_spins()]
        if self.settings.hyperplanes:
            found += self.roundings(run.state(), rng, budget)[1:]
        return Reading(found)

    def roundings(
        self, state: Array, rng: np.random.Generator, budget: Budget | None = None
    ) -> list[Array]:
        """Returns the solutions that one state gives. A complex one is first made most real."""
        structure, loss = self.structure, self.loss
        if np.iscomplexobj(state):
            turned = state * np.exp(-0.5j * np.angle(np.square(state).sum()))
            parts = [own.reshape(-1, 1 << loss.ancillas) for own in (turned.real, turned.imag)]
            rows = np.hstack(parts)[: loss.vertices]
        else:
            rows = state.reshape(-1, 1 << loss.ancillas)[: loss.vertices]
        if structure.rank:
            return [normalised(rows, structure.has_free_diagonal)]
        if structure.constrains_bits:  # which speak of each row's overlap with the reference's
            return list(split(np.array([rows @ rows[-1], rows[:, 0]]), None))
        heights = rows @ rows[0] if loss.round_by_reference else rows[:, 0]
        signs = split(heights[None], structure.fixed_sum)[0]
        planes = self.settings.hyperplanes
        spins = best_hyperplane(
            structure.matrix, rows, planes, rng, budget or Budget(), structure.fixed_sum
        )
        return [signs] if spins is None else [signs, spins]

    def estimates(self, measured: dict[str, Array]) -> dict[str, Array]:
        uniform = measured.get("uniform")
        value = self._estimate(measured["objective"], measured["constraint"], uniform)
        if uniform is None:
            return {"estimated_value": value}
        error = self._estimate_error(measured["objective_error"], measured["uniform_error"])
        return {"estimated_value": value, "estimated_value_error": error}

    def advice_on_divergence(self) -> str:
        others = f"penalty (now {self.settings.penalty:g}) or any other strength that you raised"
        return f"{super().advice_on_divergence()}, {others}"

    def _estimate(self, objective: Array, constraint: Array, uniform: Array | None) -> Array:
        """The value that Hadamard tests imply: one on the state, one on the uniform state.

        Soft constraints are part of the value too. Once the rest are met, they are all that the
        constraint term holds.
        """
        energy = objective * self.loss.support / self.phase
        if self.loss.constraints.soft_scale and self.schedule.penalty:
            energy += constraint / (self.schedule.penalty * self.loss.constraints.soft_scale**2)
        if uniform is not None:
            energy -= uniform * len(self.loss.weight) / self.phase - self.structure.matrix.sum()
        else:
            energy -= self._uniform_state_error
        return self.structure.value(energy)

    def _estimate_error(self, of_objective: Array, of_uniform: Array) -> Array:
        energy = (
            np.hypot(of_objective * self.loss.support, of_uniform * len(self.loss.weight))
            / self.phase
        )
        return np.abs(self.structure.value(energy) - self.structure.value(0))

    def alpha_check(self) -> dict[str, float | None] | None:
        if self.settings.objective != "exact":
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


def amplitude_plan(given: Settings, ansatz: str, structure: Structure) -> AmplitudePlan:
    settings = resolve(given, ansatz, structure)
    phase = checked_phase(settings.alpha, structure)
    return AmplitudePlan(
        settings,
        structure,
        _circuit(settings, structure),
        _loss(settings, structure, phase),
        _schedule(settings, structure, phase),
        phase,
    )


def _circuit(settings: AmplitudeSettings, structure: Structure) -> Circuit:
    qubits = structure.vertex_qubits + settings.ancillas
    if qubits > MAX_QUBITS:
        raise InputError(f"{qubits} qubits is past the limit of {MAX_QUBITS}; use fewer ancillas")
    if not (settings.repetitions and settings.entangler):
        support = form.support(settings, structure)
        return Tree(structure.vertex_qubits, settings.ancillas, support, bool(structure.rank))
    ring = Ring(qubits, settings.repetitions, settings.entangler)
    if ring.parameters > MAX_RING_ANGLES:
        raise InputError(
            f"a ring of {ring.parameters:,} angles is past the limit of {MAX_RING_ANGLES:,}; "
            "use fewer repetitions, or the tree"
        )
    return ring


def _loss(
    settings: AmplitudeSettings, structure: Structure, phase: float, dtype: type = np.float32
) -> Loss:
    rows = 1 << structure.vertex_qubits
    padding = (0, rows - structure.vertices)
    is_exact = settings.objective == "exact"
    radius = structure.radius if is_exact else 1.0
    weight = np.ones(rows)
    if form.weighs_rows(settings, structure):
        weight = np.pad(structure.row_weights, padding, constant_values=1)
    balance = phase * _balancing(settings, structure)
    support = form.support(settings, structure)
    terms: dict[str, Any] = {}
    if structure.fixed_sum:
        stiffness = form.fixed_sum_stiffness(settings, settings.penalty, structure)
        terms |= fixed_sum_terms(
            structure.fixed_sum.weights, structure.fixed_sum.total, weight, support, stiffness
        )
    if structure.linear:
        masses = weight if structure.constrains_bits else 1
        terms |= linear_terms(structure.linear, rows, support, masses)
    return Loss(
        constraints=ConstraintTerms(**terms),
        matrix=padded(structure.matrix, rows, dtype),
        vertices=structure.vertices,
        support=support,
        vertex_qubits=structure.vertex_qubits,
        ancillas=settings.ancillas,
        order=0 if structure.has_free_diagonal else settings.order,  # no z-string is held
        series=sine_series(phase * radius, dtype) if is_exact else (phase,),
        radius=radius,
        weight=weight.astype(dtype),
        balance=(np.sin(balance) if is_exact else balance).astype(dtype),
        round_by_reference=settings.ancillas > 0
        and settings.squeeze == 0
        and not structure.fixed_sum,
    )


def _balancing(settings: AmplitudeSettings, structure: Structure) -> Array:
    """The diagonal of beta P."""
    strengths = np.pad(
        structure.strengths, (0, (1 << structure.vertex_qubits) - structure.vertices)
    )
    return settings.beta * (strengths - strengths.max())


def _schedule(settings: AmplitudeSettings, structure: Structure, phase: float) -> Schedule:
    field = phase * structure.field
    support = form.support(settings, structure)
    stiffness = settings.penalty * form.stiffness_per_penalty(settings, structure)
    penalty = stiffness * field * support / 2
    is_natural = settings.optimizer == "natural"
    # Langevin dynamics: this much noise balances the friction, 1 - momentum, at the temperature.
    variance = 2 * settings.noise * (1 - settings.momentum) / settings.learning_rate
    return Schedule(
        learning_rate=settings.learning_rate * (2 / field if is_natural else 1),
        momentum=settings.momentum,
        penalty=penalty,
        multiplier_rate=2 * penalty * settings.multiplier_rate,
        squeeze=settings.squeeze * field,
        noise=2 * field * math.sqrt(3 * variance / support),
    )
