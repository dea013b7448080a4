"""Training from sampled measurements alone, by parameter shift or SPSA."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from htaac_gpu.backends.optimizer import Optimizer
from htaac_gpu.backends.stepwise import run_stepwise
from htaac_gpu.circuits.amplitude import Circuit, Tree
from htaac_gpu.circuits.amplitude.backend import AmplitudeRun
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.circuits.amplitude.plan import AmplitudePlan
from htaac_gpu.circuits.amplitude.schedule import CONTROLS
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.protocol import estimate
from htaac_gpu.protocol.measure import BALANCE, OBJECTIVE, WEIGHT_SUM, Device, Simulator
from htaac_gpu.protocol.readings import Readings, for_answer, for_loss
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF

SPSA_SPREAD = 0.5  # radians: the root sum of squares of the turns that one amplitude meets


class Slopes(NamedTuple):
    """To first order the loss is one observable, with these factors."""

    diagonal: Array
    constraints: Array | None = None
    overlap: float | None = None

    def of(self, found: Readings) -> Array:
        value = found.test(OBJECTIVE) + found.test(BALANCE)
        value = value + (found.frequencies * self.diagonal).sum(axis=(1, 2))
        value += 0 if self.constraints is None else found.constraints @ self.constraints
        return np.asarray(value + (0 if self.overlap is None else self.overlap * found.overlap))


class ShotsRun:
    profiler = OFF

    def __init__(self, plan: AmplitudePlan, device: Device, angles: Array, seed: int) -> None:
        self._device, self._seed, self._method = device, seed, plan.settings.gradient
        self._circuit, self._loss, self._is_whole_matrix = (
            plan.circuit,
            plan.loss,
            bool(plan.structure.rank),
        )
        self._optimizer = Optimizer(np, plan.optimizer, np.array(angles, np.float64))
        self._rows = 1 << self._loss.vertex_qubits
        self._multipliers = np.zeros(self._rows + len(self._loss.constraints.lower))
        self._best = self._last = np.ones(self._loss.vertices, np.int8)
        self._estimate = np.ones((self._rows, 1 << self._loss.ancillas))
        self._epoch, self._best_energy, self._last_energy = 0, math.inf, 0.0

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        return run_stepwise(partial(self._step, budget=budget), controls, goal, budget)

    def _step(self, controls: Array, budget: Budget) -> Array:
        record, gradient, centre, residual = self._measure(controls, budget)
        if gradient is None:
            return record
        circuit = self._circuit
        metric = circuit.metric(centre.frequencies.ravel()) if isinstance(circuit, Tree) else None
        with self.profiler.timing("step"):
            self._optimizer.step(gradient, controls, self._epoch, metric)
        self._multipliers = (
            self._multipliers + controls[CONTROLS.index("multiplier_rate")] * residual
        )
        self._epoch += 1
        return record

    def set_angles(self, angles: Array, /) -> None:
        self._optimizer.angles = np.array(angles, np.float64)

    def evaluate(self, controls: Array, /) -> tuple[Array, Array]:
        record, gradient, *_ = self._measure(controls, Budget())
        assert gradient is not None
        return record, gradient

    def _measure(
        self, controls: Array, budget: Budget
    ) -> tuple[Array, Array | None, Readings, Array]:
        """There is no gradient if the budget was spent on the way."""
        rng, gradient = (
            np.random.default_rng([self._seed, self._epoch]),
            np.zeros(self._circuit.parameters),
        )
        batches = self._moves(rng)
        moves, gains = next(batches)
        with self.profiler.timing("backward"):
            shifted, centre = self._job(moves, rng, budget, with_centre=True)
        with self.profiler.timing("rounding"):
            self._read_answer(centre)
        with self.profiler.timing("loss"):
            record, slopes, residual = self._terms(centre, controls)
        # The factors come from samples of their own, so the gradient has no bias.
        while True:
            ahead, behind = np.split(slopes.of(shifted), 2)
            gradient += np.einsum("g,gp->p", ahead - behind, gains)
            if (batch := next(batches, None)) is None or not budget.allows():
                return record, gradient if batch is None else None, centre, residual
            with self.profiler.timing("backward"):
                shifted, gains = self._job(batch[0], rng, budget)[0], batch[1]

    def _moves(self, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        """Rows to add and subtract, and what each row's difference adds to the gradient."""
        circuit, count = self._circuit, self._circuit.parameters
        if self._method == "spsa":
            size = SPSA_SPREAD / math.sqrt(circuit.qubits if isinstance(circuit, Tree) else count)
            move = size * rng.choice([-1, 1], (1, count))
            yield move, 1 / (2 * move)
            return
        # Each RY gate in turn, a quarter turn either way. These moves are orthogonal.
        for first in range(0, count, at_once := self._device.angles_at_once):
            moves = circuit.gate_moves(np.arange(first, min(first + at_once, count)))
            yield np.pi / 2 * moves, moves / (2 * (moves**2).sum(axis=1, keepdims=True))

    def _job(
        self, moves: Array, rng: np.random.Generator, budget: Budget, *, with_centre: bool = False
    ) -> tuple[Readings, Readings]:
        """The readings at the shifted angles and, `with_centre`, at the angles themselves."""
        loss, centre = self._loss, self._optimizer.angles[None]
        points = np.concatenate([centre + moves, centre - moves, *[centre] * with_centre])
        shared = for_loss(loss)
        further = for_answer(loss, is_whole_matrix=self._is_whole_matrix) * with_centre
        requests = [(k, points) for k in shared] + [(k, centre) for k in further]
        answers = dict(zip(shared + further, self._device.run(requests, rng, budget), strict=True))
        shifted = Readings(loss, {k: answers[k][: 2 * len(moves)] for k in shared})
        return shifted, Readings(loss, {k: rows[-1:] for k, rows in answers.items()})

    def _read_answer(self, centre: Readings) -> None:
        loss, size = self._loss, self._loss.vertices
        self._last = estimate.signs(centre.coherences(), size)
        spins = np.pad(self._last, (0, self._rows - size)).astype(np.float64)
        self._last_energy = float(spins @ (loss.matrix @ spins))
        if self._last_energy < self._best_energy:
            self._best, self._best_energy = self._last, self._last_energy
        self._estimate = np.zeros_like(self._estimate)
        if self._is_whole_matrix:
            matrix = centre.entries(*np.indices((size, size)).reshape(2, -1)).reshape(size, size)
            self._estimate[:size] = estimate.factor(matrix, self._estimate.shape[1])
        else:  # a state and its negative are the same, so the sum's own sign settles it
            side = -1 if spins.sum() * loss.constraints.overlap_target < 0 else 1
            self._estimate[:, 0] = side * spins * np.sqrt(centre.frequencies[0, :, 0] + 1e-12)

    def _terms(self, centre: Readings, controls: Array) -> tuple[Array, Slopes, Array]:
        """The record, the loss's slopes, and what moves the multipliers."""
        loss, shots, seen = self._loss, self._device.shots, centre.frequencies[0]
        penalty, squeeze = (controls[CONTROLS.index(name)] for name in ("penalty", "squeeze"))
        of_rows, of_linear = np.split(self._multipliers, [self._rows])
        populations = estimate.Populations(loss, seen, shots)
        squeezing = squeeze * np.outer(loss.weight, np.arange(1 << loss.ancillas) > 0)
        slopes = Slopes(squeezing + populations.loss_slopes(penalty, of_rows)[:, None])
        parts, residual = [populations.constraint(penalty, of_rows)], populations.residual
        if len(of_linear):
            linear = estimate.LinearTerms(
                loss, centre.constraints[0], seen.sum(axis=1), penalty, of_linear, shots
            )
            slopes, residual = (
                slopes._replace(constraints=linear.slopes),
                np.append(residual, linear.residual),
            )
            parts.append(linear.estimate)
        if loss.overlap_columns:
            fixed_sum = estimate.FixedSumTerm(loss, float(centre.overlap[0]), penalty, shots)
            slopes = slopes._replace(overlap=fixed_sum.slope)
            parts.append(fixed_sum.estimate)
        objective, balance, weight_sum = (
            estimate.of_test(centre.test(test)[0], shots if centre.has(test) else math.inf)
            for test in (OBJECTIVE, BALANCE, WEIGHT_SUM)
        )
        terms = (
            objective,
            balance,
            estimate.total(*parts),
            estimate.of_diagonal(squeezing, seen, shots),
        )
        values, errors = zip(*terms, strict=True)
        return (
            np.array([*values, self._last_energy, populations.variance, *errors, *weight_sum]),
            slopes,
            residual,
        )

    def state(self) -> Array:
        """As far as the last epoch's samples show it."""
        return self._estimate.ravel()

    def angles(self) -> Array:
        return self._optimizer.angles.copy()

    def best_spins(self) -> Spins:
        return self._best

    def last_spins(self) -> Spins:
        return self._last

    def snapshot(self) -> dict[str, Array]:
        return self._optimizer.moments() | {
            "multipliers": self._multipliers,
            "best_spins": self._best,
            "last_spins": self._last,
            "estimate": self._estimate,
            "counters": np.array([self._epoch, self._best_energy, self._last_energy]),
        }

    def restore(self, snapshot: Mapping[str, Array], /) -> None:
        self._optimizer.restore(snapshot.__getitem__)
        self._multipliers, self._estimate = (
            snapshot["multipliers"],
            snapshot.get("estimate", self._estimate),
        )
        self._best, self._last = snapshot["best_spins"], snapshot["last_spins"]
        self._epoch = int(snapshot["counters"][0])
        self._best_energy, self._last_energy = snapshot["counters"][1:]

    def close(self) -> None:
        """Its memory goes with the object."""


class ShotsBackend:
    """Serves one solve, on the simulator unless it is given another device."""

    def __init__(
        self, plan: AmplitudePlan, device: Device | None = None, name: str = "cpu"
    ) -> None:
        assert plan.settings.shots
        self._plan, self._device = (
            plan,
            device or Simulator(plan.circuit, plan.loss, plan.settings.shots),
        )
        self.name, self.device = (
            "qiskit" if device else "cpu",
            f"{name} ({plan.settings.shots:,} shots a circuit)",
        )
        self.pace = Pace(0 if device else 0.1)  # a job that fails must cost no finished epoch

    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        return 1

    def start(
        self, circuit: Circuit, loss: Loss, optimizer: str, angles: Array, seed: int
    ) -> AmplitudeRun:
        return ShotsRun(self._plan, self._device, angles, seed)
