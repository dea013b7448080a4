"""Training from sampled measurements alone, by parameter shift or SPSA."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from htaac_gpu.backends.optimizer import Optimizer
from htaac_gpu.backends.stepwise import run_stepwise
from htaac_gpu.circuits import Circuit, Tree
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.protocol import estimate
from htaac_gpu.protocol.measure import Readings, Sampler
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.training.backend import AmplitudeRun
from htaac_gpu.training.loss import Loss
from htaac_gpu.training.schedule import CONTROLS

SPSA_SPREAD = 0.5  # radians: the root sum of squares of the turns that one amplitude meets
UPDATES_AT_ONCE = 1 << 24  # of amplitudes, between two looks at the budget
TREE_PASSES = 64  # what a shifted tree costs, in passes over its state


class ShotsRun:
    profiler = OFF

    def __init__(
        self, sampler: Sampler, method: str, optimizer: str, angles: Array, seed: int
    ) -> None:
        self._sampler, self._method, self._seed = sampler, method, seed
        self._circuit, self._loss = sampler.circuit, sampler.loss
        self._optimizer = Optimizer(np, optimizer, np.array(angles, np.float64))
        self._multipliers = np.zeros(1 << self._loss.vertex_qubits)
        self._best = self._last = np.ones(self._loss.vertices, np.int8)
        self._epoch, self._best_energy, self._last_energy = 0, math.inf, 0.0

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        return run_stepwise(partial(self._step, budget=budget), controls, goal, budget)

    def _step(self, controls: Array, budget: Budget) -> Array:
        record, gradient, centre, residual = self._measure(controls, budget)
        if gradient is None:
            return record
        metric = (
            self._circuit.metric(centre.frequencies.ravel())
            if isinstance(self._circuit, Tree)
            else None
        )
        with self.profiler.timing("step"):
            self._optimizer.step(gradient, controls, self._epoch, metric)
        self._multipliers = (
            self._multipliers + controls[CONTROLS.index("multiplier_rate")] * residual
        )
        self._epoch += 1
        return record

    def evaluate(self, controls: Array, /) -> tuple[Array, Array]:
        record, gradient, *_ = self._measure(controls, Budget())
        assert gradient is not None
        return record, gradient

    def _measure(
        self, controls: Array, budget: Budget
    ) -> tuple[Array, Array | None, Readings, Array]:
        """There is no gradient if the budget was spent on the way."""
        loss, sampler, angles = self._loss, self._sampler, self._optimizer.angles
        sampler.rng = np.random.default_rng([self._seed, self._epoch])
        penalty, squeeze = (controls[CONTROLS.index(name)] for name in ("penalty", "squeeze"))
        with self.profiler.timing("loss"):
            centre, shots = sampler.read(angles[None]), sampler.shots
            populations = estimate.Populations(loss, centre.frequencies[0], shots)
        squeezing = squeeze * np.outer(loss.weight, np.arange(1 << loss.ancillas) > 0)
        with self.profiler.timing("rounding"):
            self._last = estimate.signs(sampler.coherences(angles), loss.vertices)
        spins = np.pad(self._last, (0, len(loss.weight) - loss.vertices)).astype(np.float64)
        self._last_energy = float(spins @ (loss.matrix @ spins))
        if self._last_energy < self._best_energy:
            self._best, self._best_energy = self._last, self._last_energy

        terms = [
            estimate.of_test(centre.objective[0], shots),
            estimate.of_test(centre.balance[0], shots if loss.balance.any() else math.inf),
            populations.constraint(penalty, self._multipliers),
            estimate.of_diagonal(squeezing, centre.frequencies[0], shots),
        ]
        values, errors = zip(*terms, strict=True)
        weight_sum = estimate.of_test(sampler.weight_sum(), shots)
        record = np.array([*values, self._last_energy, populations.variance, *errors, *weight_sum])

        # To first order the loss is one observable. Its factors come from samples of their own,
        # so the gradient has no bias.
        diagonal = squeezing + populations.loss_slopes(penalty, self._multipliers)[:, None]

        def linear_loss(points: Array) -> Array:
            found = sampler.read(points)
            return found.objective + found.balance + (found.frequencies * diagonal).sum(axis=(1, 2))

        slope = self._by_spsa if self._method == "spsa" else self._by_parameter_shift
        with self.profiler.timing("backward"):
            return record, slope(linear_loss, budget), centre, populations.residual

    def _by_parameter_shift(
        self, linear_loss: Callable[[Array], Array], budget: Budget
    ) -> Array | None:
        """Each RY gate in turn, a quarter turn either way."""
        circuit, angles = self._circuit, self._optimizer.angles
        passes = TREE_PASSES if isinstance(circuit, Tree) else len(angles)
        gradient = np.zeros(len(angles))
        batch = max((UPDATES_AT_ONCE >> circuit.qubits) // passes, 1)
        for first in range(0, len(angles), batch):
            if not budget.allows():
                return None
            moves = circuit.gate_moves(np.arange(first, min(first + batch, len(angles))))
            slopes = (
                linear_loss(angles + np.pi / 2 * moves) - linear_loss(angles - np.pi / 2 * moves)
            ) / 2
            # The moves are orthogonal.
            gradient += np.einsum("g,gp->p", slopes / (moves**2).sum(axis=1), moves)
        return gradient

    def _by_spsa(self, linear_loss: Callable[[Array], Array], budget: Budget) -> Array | None:
        if not budget.allows():
            return None
        angles, circuit = self._optimizer.angles, self._circuit
        size = SPSA_SPREAD / math.sqrt(circuit.qubits if isinstance(circuit, Tree) else len(angles))
        move = size * self._sampler.rng.choice([-1, 1], len(angles))
        ahead, behind = linear_loss(np.array([angles + move, angles - move]))
        return (ahead - behind) / (2 * move)

    def state(self) -> Array:
        return self._circuit.states(self._optimizer.angles[None])[0]

    def angles(self) -> Array:
        return self._optimizer.angles.copy()

    def best_spins(self) -> Spins:
        return self._best

    def last_spins(self) -> Spins:
        return self._last

    def snapshot(self) -> dict[str, Array]:
        counters = np.array([self._epoch, self._best_energy, self._last_energy])
        lasting: dict[str, Array] = {
            "multipliers": self._multipliers,
            "best_spins": self._best,
            "last_spins": self._last,
        }
        return self._optimizer.moments() | lasting | {"counters": counters}

    def restore(self, snapshot: Mapping[str, Array], /) -> None:
        self._optimizer.restore(snapshot.__getitem__)
        self._multipliers = snapshot["multipliers"]
        self._best, self._last = snapshot["best_spins"], snapshot["last_spins"]
        self._epoch = int(snapshot["counters"][0])
        self._best_energy, self._last_energy = snapshot["counters"][1:]

    def close(self) -> None:
        """Its memory goes with the object."""


class ShotsBackend:
    name = "cpu"
    pace = Pace(0.1)

    def __init__(self, shots: int, method: str) -> None:
        self._shots, self._method = shots, method
        self.device = f"cpu ({shots:,} shots a circuit)"

    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        return 1

    def start(
        self, circuit: Circuit, loss: Loss, optimizer: str, angles: Array, seed: int
    ) -> AmplitudeRun:
        sampler = Sampler(circuit, loss, self._shots, np.random.default_rng(seed))
        return ShotsRun(sampler, self._method, optimizer, angles, seed)
