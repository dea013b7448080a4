"""Runs the experiments on a Qiskit `SamplerV2`: a real device, or Aer's model of a noisy one."""

import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import sparse
from tqdm import tqdm

from htaac_gpu.circuits.amplitude.plan import AmplitudePlan
from htaac_gpu.circuits.gates import Gate
from htaac_gpu.errors import InputError, JobError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.protocol import hadamard, pauli
from htaac_gpu.protocol.measure import BALANCE, WEIGHT_SUM, Experiment, Request, basis_gates
from htaac_gpu.protocol.qasm import ROTATIONS
from htaac_gpu.protocol.readings import for_answer, for_loss
from htaac_gpu.runtime.budget import SIGNAL_SECONDS, Budget
from htaac_gpu.runtime.extras import first_line, require
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.settings import MOST_PAULI_TERMS

REGISTER = "outcome"
MOST_QUBITS = 12
MOST_EXECUTIONS = 10_000_000  # circuits times shots, in one job: IBM's limit
MOST_TROTTER_STEPS, BIAS_SHARE = 6, 0.25  # of a test's standard error
NOISY_GATES = {1: ["ry", "rz", "h", "s", "sdg", "p"], 2: ["cx", "cz"]}


class QiskitDevice:
    """`sampler_for` gives a job's sampler. Each circuit is built and transpiled once."""

    def __init__(
        self, plan: AmplitudePlan, sampler_for: Callable[[int], Any], pass_manager: Any
    ) -> None:
        self._plan, self._sampler_for, self.shots = plan, sampler_for, plan.settings.shots or 0
        self.angles_at_once = plan.circuit.parameters
        for count, most, noun in (
            (plan.circuit.qubits, MOST_QUBITS, "qubits"),
            (self.shots, MOST_EXECUTIONS, "shots"),
        ):
            if count > most:
                raise InputError(f"{count:,} {noun} is past the limit of {most:,} for a sampler")
        self._qiskit = require("qiskit", "qiskit", "a sampler")
        self._angles = self._qiskit.circuit.ParameterVector("angle", plan.circuit.parameters)
        self._shifted = for_loss(plan.loss)
        every = self._shifted + for_answer(plan.loss, is_whole_matrix=bool(plan.structure.rank))
        built = [self._built(experiment) for experiment in every]
        try:
            self._circuits = dict(
                zip(every, pass_manager.run(built) if pass_manager else built, strict=True)
            )
        except self._qiskit.QiskitError as error:
            raise InputError(f"the pass manager failed: {first_line(error)}") from None

    def _gates(self, experiment: Experiment) -> Iterable[Gate]:
        plan, loss, alpha = self._plan, self._plan.loss, self._plan.settings.alpha
        angles = iter(self._angles)
        state = [
            g._replace(angle=next(angles)) if g.name == "ry" else g
            for g in plan.circuit.gates(np.zeros(len(self._angles)))
        ]
        if not experiment.is_test:
            return state + basis_gates(experiment, loss.vertex_qubits, loss.vertices)
        operator = plan.operator()
        matrix = (
            sparse.diags_array(operator.balance)
            if experiment == BALANCE
            else operator.matrix * operator.scale
        )
        if len(terms := pauli.decompose(matrix, loss.vertex_qubits)) > MOST_PAULI_TERMS:
            raise pauli.too_many(f"{len(terms):,}", MOST_PAULI_TERMS)
        steps = hadamard.steps_for(
            terms, alpha, BIAS_SHARE / math.sqrt(self.shots), MOST_TROTTER_STEPS
        )
        prepared = hadamard.uniform_state(loss.vertex_qubits) if experiment == WEIGHT_SUM else state
        return hadamard.tested(prepared, terms, alpha, steps, plan.circuit.qubits)

    def _built(self, experiment: Experiment) -> Any:
        """Our qubit 0 is the top bit of an index, so it is Qiskit's last but for the test's."""
        qiskit, qubits = self._qiskit, self._plan.circuit.qubits
        read = [qubits] if experiment.is_test else list(range(qubits))
        circuit = qiskit.QuantumCircuit(
            qiskit.QuantumRegister(qubits + experiment.is_test, "q"),
            qiskit.ClassicalRegister(len(read), REGISTER),
        )
        for name, places, angle in self._gates(experiment):
            turned = (place if place == qubits else qubits - 1 - place for place in places)
            getattr(circuit, name)(*[angle] * (name in ROTATIONS), *turned)
        circuit.measure(read, range(len(read)))
        return circuit

    def cost(self) -> dict[str, int]:
        """Of one epoch."""
        points = 1 + 2 * (1 if self._plan.settings.gradient == "spsa" else len(self._angles))
        counts = {k: points if k in self._shifted else 1 for k in self._circuits}
        gates = {k: circuit.num_nonlocal_gates() for k, circuit in self._circuits.items()}
        return {
            "circuits": sum(counts.values()),
            "shots": self.shots * sum(counts.values()),
            "two-qubit gates": sum(counts[k] * gates[k] for k in counts),
        }

    def announce(self) -> None:
        epochs = self._plan.epochs * (self._plan.settings.restarts or 1)
        cost = self.cost()
        jobs = epochs * math.ceil(cost["circuits"] / (MOST_EXECUTIONS // self.shots))
        totals = ", ".join(f"{epochs * count:,} {noun}" for noun, count in cost.items())
        tqdm.write(f"htaac: the whole run takes at most {jobs:,} jobs, with {totals}", sys.stderr)

    def run(
        self, requests: Sequence[Request], rng: np.random.Generator, budget: Budget
    ) -> list[Array]:
        every = {id(points): points for _, points in requests}
        turns = {key: np.array(list(map(self._turns, points))) for key, points in every.items()}
        circuits = [self._circuits[experiment] for experiment, _ in requests]
        values = [
            turns[id(points)][:, [parameter.index for parameter in circuit.parameters]]
            for circuit, (_, points) in zip(circuits, requests, strict=True)
        ]
        figures: list[list[Array]] = [[] for _ in requests]
        try:
            for parts in _jobs(list(map(len, values)), MOST_EXECUTIONS // self.shots):
                pubs = [(circuits[index], values[index][rows]) for index, rows in parts]
                job = self._sampler_for(kernel_seed(rng)).run(pubs, shots=self.shots)
                for (index, rows), result in zip(parts, _awaited(job, budget), strict=True):
                    bits = result.data[REGISTER]
                    count = rows.stop - rows.start
                    figures[index].append(self._figures(requests[index][0], bits, count))
            return list(map(np.concatenate, figures))
        except JobError:
            raise
        except Exception as error:  # each provider has its own
            raise JobError(f"the sampler's job failed: {first_line(error)}") from error

    def _turns(self, angles: Array) -> list[float]:
        return [gate.angle for gate in self._plan.circuit.gates(angles) if gate.name == "ry"]

    def _figures(self, experiment: Experiment, bits: Any, count: int) -> Array:
        """A `BitArray` packs each shot's bits into bytes, the highest first."""
        packed = bits.array.reshape(count, bits.num_shots, -1)
        outcomes = packed @ (256 ** np.arange(packed.shape[-1])[::-1])
        if experiment.is_test:
            return np.asarray(1 - 2 * outcomes.mean(axis=1))
        return (
            np.array([np.bincount(row, minlength=1 << bits.num_bits) for row in outcomes])
            / bits.num_shots
        )


def _jobs(counts: Sequence[int], most: int) -> Iterator[list[tuple[int, slice]]]:
    """Jobs of at most `most` circuits. Each part of a job is a request's index, and its rows."""
    ends = list(accumulate(counts))
    for first in range(0, ends[-1], most):
        yield [
            (index, slice(max(first - (end - count), 0), min(first + most, end) - (end - count)))
            for index, (count, end) in enumerate(zip(counts, ends, strict=True))
            if first < end and end - count < first + most
        ]


def _awaited(job: Any, budget: Budget) -> Any:
    """A job may queue for hours, so Ctrl-C cancels it. A time limit lets it finish."""
    answer: Future[Any] = Future()

    def listen() -> None:
        try:
            answer.set_result(job.result())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=listen, daemon=True).start()
    while wait([answer], SIGNAL_SECONDS).not_done:
        if budget.is_cancelled:
            with suppress(Exception):
                job.cancel()
            raise JobError("the sampler's job was cancelled")
    return answer.result()


def noisy_aer(depolarizing: float, readout_error: float) -> tuple[Callable[[int], Any], Any]:
    """A sampler for each seed, and the pass manager that keeps to the gates that have noise."""
    noise, primitives = (
        require(f"qiskit_aer.{name}", "qiskit", "a model of noise")
        for name in ("noise", "primitives")
    )
    model = noise.NoiseModel()
    for qubits, gates in NOISY_GATES.items():
        if depolarizing:  # a gate on one qubit is taken to be ten times as good
            model.add_all_qubit_quantum_error(
                noise.depolarizing_error(depolarizing / 10 ** (2 - qubits), qubits), gates
            )
    if flip := readout_error:
        model.add_all_qubit_readout_error(noise.ReadoutError([[1 - flip, flip], [flip, 1 - flip]]))
    options = {"backend_options": {"noise_model": model}}
    transpiler = require("qiskit.transpiler", "qiskit", "a model of noise")
    manager = transpiler.generate_preset_pass_manager(
        0, basis_gates=[*NOISY_GATES[1], *NOISY_GATES[2]]
    )
    return lambda seed: primitives.SamplerV2(seed=seed, options=options), manager
