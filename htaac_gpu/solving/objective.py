"""A solver's circuit and loss on one problem, for an optimiser of the user's own."""

import weakref
from collections.abc import Hashable
from typing import Any

import numpy as np

from htaac_gpu.circuits.amplitude import Tree
from htaac_gpu.circuits.amplitude.plan import AmplitudePlan
from htaac_gpu.circuits.phase.energy import PhaseEnergy
from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.errors import InputError
from htaac_gpu.model.model import Model
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.seeds import Stream, generator
from htaac_gpu.training.backend import LOSS_TERMS
from htaac_gpu.training.loop import Loop
from htaac_gpu.training.plan import checked_angles


class Answer(dict[Hashable, int]):
    """It maps each label to its side or value, as a result's `assignment` does."""

    value: int | float
    feasible: bool


def best_answer(scorer: Scorer, candidates: list[Array]) -> Answer:
    model = scorer.model
    if not isinstance(model, Model):
        raise InputError(f"{model.description.name} is not rounded, since its state is the answer")
    x = scorer.answer(max(candidates, key=lambda spins: scorer.evaluate(spins).rank))
    answer = Answer(model.describe(x)["assignment"])
    evaluation = model.evaluate(x)
    answer.value = evaluation.value
    answer.feasible = evaluation.is_feasible
    return answer


def row_labels(scorer: Scorer) -> list[Hashable]:
    """A row of a k-cut is a label with a part. The reference, and any bit of ours, has None."""
    model = scorer.model
    labels: list[Hashable] = list(model.description.labels)
    if isinstance(model, Model) and model.is_k_cut:
        labels = [(label, part) for label in labels for part in model.choices]
    if isinstance(model, Model) and model.origin:
        labels = model.origin.bit_labels(labels)
    rows = scorer.variables(scorer.structure.kept_rows()).tolist()
    return [labels[row] if row < len(labels) else None for row in rows]


class Objective:
    """The loss is the one that ends a run, with no multipliers and no noise.

    parameters: the number of angles.
    qubits: the number of qubits, with the ancillas.
    labels: the label of each vertex state that is not padding.
    """

    def __init__(self, loop: Loop) -> None:
        self._plan = plan = loop.plan
        self._scorer = loop.scorer
        self.parameters = plan.circuit.parameters
        self.qubits = plan.circuit.qubits
        self.labels = row_labels(loop.scorer)
        self._phase = PhaseEnergy(plan) if isinstance(plan, PhasePlan) else None
        if not self._phase:
            plan.concurrent_runs(loop.backend, 1)  # which refuses what would not fit
            self._backend = loop.backend
            self._runs: dict[bool, Any] = {}
            self._controls = plan.controls(np.ones(1))[0]

    def _run_at(self, angles: Array) -> Any:
        """A tree's run may skip the padding, so angles that fill it get a run of their own."""
        circuit = self._plan.circuit
        kind = isinstance(circuit, Tree) and circuit.fills_padding(angles)
        if kind not in self._runs:
            self._runs[kind] = self._plan.start(self._backend, self._generator(), angles)
            weakref.finalize(self, self._runs[kind].close)
        self._runs[kind].set_angles(angles)
        return self._runs[kind]

    def _generator(self) -> np.random.Generator:
        return generator(self._plan.settings.seed, Stream.RESTART)

    def initial_angles(self) -> Array:
        """Returns random angles of the kind that a run starts from. They follow the seed."""
        return np.asarray(self._plan.circuit.initial_angles(self._generator()), np.float64)

    def state(self, angles: Any) -> Array:
        """Returns the 2^qubits amplitudes."""
        angles = checked_angles(angles, self.parameters)
        if isinstance(self._plan, PhasePlan):
            return self._plan.circuit.state(angles)
        return np.asarray(self._run_at(angles).state())

    def loss_and_gradient(self, angles: Any) -> tuple[float, Array]:
        """Returns what `scipy.optimize.minimize` wants with `jac=True`."""
        angles = checked_angles(angles, self.parameters)
        if self._phase:
            return self._phase.loss_and_gradient(angles)
        record, gradient = self._run_at(angles).evaluate(self._controls)
        measured = dict(zip(self._plan.record_names, record.tolist(), strict=False))
        loss = measured.get("loss", sum(measured[name] for name in LOSS_TERMS))
        return loss, gradient.astype(np.float64)

    def round(self, angles: Any) -> Answer:
        """Returns the state's answer, with no polish. It is a dict that also has `value`."""
        if self._phase:
            candidates = self._phase.roundings(checked_angles(angles, self.parameters))
        else:
            assert isinstance(self._plan, AmplitudePlan)
            candidates = self._plan.roundings(self.state(angles), self._generator())
        return best_answer(self._scorer, candidates)
