"""One restart of any circuit that torch can differentiate."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from htaac_gpu.backends.autograd.terms import Terms
from htaac_gpu.backends.gpu.activity import LAUNCH_LOG
from htaac_gpu.backends.optimizer import Optimizer
from htaac_gpu.backends.stepwise import run_stepwise
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.circuits.amplitude.schedule import CONTROLS
from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.runtime.seeds import WORD, scramble
from htaac_gpu.training.backend import ENERGY

# A batch keeps many runs on a GPU, which has room for the autograd of only a few.
_device_in_use = threading.Lock()


class TorchRun:
    """`custom_loss` replaces the sum of the terms, and its value then ends each record."""

    profiler = OFF

    @torch.inference_mode(False)
    def __init__(
        self,
        circuit: Callable[[Tensor], Tensor],
        loss: Loss,
        optimizer: str,
        angles: Array,
        seed: int,
        device: torch.device | str,
        custom_loss: Callable[[Tensor, dict[str, Tensor]], Tensor] | None = None,
    ) -> None:
        self._circuit = circuit
        self._loss = loss
        self._custom_loss = custom_loss
        self._terms: Terms | None = None  # once the state's type is known
        self._adam = Optimizer(torch, optimizer, torch.tensor(angles, device=device))
        self._multipliers = self._adam.angles.new_zeros(
            loss.matrix.shape[0] + loss.constraint_count
        )
        self._seed, self._epoch = seed, 0
        self._best = self._last = torch.ones(loss.vertices, dtype=torch.int8, device=device)
        self._best_energy, self._last_energy = math.inf, 0.0

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        if not self._best.is_cuda:
            return run_stepwise(self._step, controls, goal, budget)
        with _device_in_use, LAUNCH_LOG.timing("tlq"):
            return run_stepwise(self._step, controls, goal, budget)

    def _step(self, controls: Array) -> Array:
        record, gradient = self._differentiate(controls, training=True)
        with self._phase("step"):
            self._adam.step(gradient, controls, self._epoch)
        self._epoch += 1
        return record

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        with self.profiler.timing(name):
            if not (self.profiler.is_on and self._best.is_cuda):
                yield
                return
            with torch.cuda.nvtx.range(name):  # type: ignore[no-untyped-call,unused-ignore]
                yield
                torch.cuda.synchronize(self._best.device)
            self.profiler.saw_on_device(torch.cuda.memory_reserved(self._best.device))

    def evaluate(self, controls: Array, /) -> tuple[Array, Array]:
        record, gradient = self._differentiate(controls, training=False)
        return record, gradient.cpu().numpy()

    @torch.inference_mode(False)  # which also turns gradients on, whatever the caller has set
    def _differentiate(self, controls: Array, training: bool) -> tuple[Array, Tensor]:
        named = dict(zip(CONTROLS, controls.tolist(), strict=True))
        angles = self._adam.angles.clone().requires_grad_()
        with self._phase("forward"):
            state = self._circuit(angles)
        # Autograd's own thread would start with no CUDA context, and warn of it.
        with torch.autograd.set_multithreading_enabled(False):
            with self._phase("loss"):
                measured, pull = self._measure(state.detach().requires_grad_(), named, training)
            if training and named["noise"]:
                pull = pull + named["noise"] * self._noise(state)
            with self._phase("backward"):
                (gradient,) = torch.autograd.grad(state, angles, pull)
        record = measured.cpu().numpy()
        self._last_energy = float(record[ENERGY])
        if self._last_energy < self._best_energy:
            self._best, self._best_energy = self._last, self._last_energy
        return record, gradient

    def _measure(
        self, state: Tensor, named: dict[str, float], training: bool
    ) -> tuple[Tensor, Tensor]:
        """Returns the record and dLoss/dstate. Training also moves the multipliers."""
        if not self._terms:
            self._terms = Terms(self._loss, state.device, state.dtype.to_real())
            missing = self._terms.multiplier_count(state) - len(self._multipliers)
            self._multipliers = torch.nn.functional.pad(self._multipliers, (0, missing)).to(
                state.real
            )
        terms, variance, drift = self._terms.measure(
            state, named["penalty"], named["squeeze"], self._multipliers
        )
        self._last, energy = self._terms.signs(state.detach())
        figures = [*terms.values(), energy, variance]
        total = torch.stack(list(terms.values())).sum()
        if self._custom_loss:
            figures.append(total := _checked_loss(self._custom_loss(state, dict(terms))))
        if training and drift is not None:
            self._multipliers = self._multipliers + named["multiplier_rate"] * drift
        (pull,) = torch.autograd.grad(total, state, materialize_grads=True)
        return torch.stack([figure.detach().double() for figure in figures]), pull

    def _noise(self, state: Tensor) -> Tensor:
        places = torch.arange(len(state), device=state.device)
        words = scramble(places ^ scramble((self._seed + scramble(self._epoch)) & WORD))
        is_noisy = places < self._loss.vertices << self._loss.ancillas
        return torch.where(is_noisy, ((words ^ 2**31) - 2**31).float() / 2**31, 0)

    @torch.inference_mode(False)
    def state(self) -> Array:
        return self._circuit(self._adam.angles).detach().resolve_conj().cpu().numpy()

    @torch.inference_mode(False)
    def set_angles(self, angles: Array, /) -> None:
        self._adam.angles = self._adam.angles.new_tensor(angles)

    def angles(self) -> Array:
        return self._adam.angles.cpu().numpy()

    def best_spins(self) -> Spins:
        return self._best.cpu().numpy()

    def last_spins(self) -> Spins:
        return self._last.cpu().numpy()

    def snapshot(self) -> dict[str, Array]:
        tensors = self._adam.moments()
        tensors |= {
            "multipliers": self._multipliers,
            "best_spins": self._best,
            "last_spins": self._last,
        }
        counters = np.array([self._epoch, self._best_energy, self._last_energy])
        return {name: tensor.cpu().numpy() for name, tensor in tensors.items()} | {
            "counters": counters
        }

    @torch.inference_mode(False)
    def restore(self, snapshot: Mapping[str, Array], /) -> None:
        def tensor(name: str) -> Tensor:
            return torch.tensor(snapshot[name], device=self._best.device)

        self._adam.restore(tensor)
        self._multipliers, self._best, self._last = map(
            tensor, ("multipliers", "best_spins", "last_spins")
        )
        epoch, self._best_energy, self._last_energy = snapshot["counters"].tolist()
        self._epoch = int(epoch)

    def close(self) -> None:
        """Its tensors go with the object."""


def _checked_loss(value: object) -> Tensor:
    if not isinstance(value, Tensor) or value.numel() != 1 or not value.is_floating_point():
        raise InputError("loss must return one real number, as a torch tensor")
    if not value.requires_grad:
        raise InputError("loss must return a tensor that depends on the state or the terms")
    if not value.isfinite():
        raise SolveError(f"your own loss returned {float(value.detach())}")
    return value.reshape(())
