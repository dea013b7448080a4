"""One restart of the ring in torch."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch

from htaac_gpu.backends.gpu.activity import LAUNCH_LOG
from htaac_gpu.backends.optimizer import Optimizer
from htaac_gpu.backends.stepwise import run_stepwise
from htaac_gpu.backends.tlq.cores import RingCircuit
from htaac_gpu.backends.tlq.loss import TorchLoss
from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.circuits.amplitude.schedule import CONTROLS
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.runtime.seeds import WORD, scramble
from htaac_gpu.training.backend import ENERGY

# A batch keeps many runs on a GPU, which has room for the autograd of only a few.
_device_in_use = threading.Lock()


class TlqRun:
    profiler = OFF

    @torch.inference_mode(False)
    def __init__(
        self, ring: Ring, loss: Loss, optimizer: str, angles: Array, seed: int, device: str
    ) -> None:
        self._circuit, self._loss = RingCircuit(ring, device), TorchLoss(loss, device)
        self._adam = Optimizer(
            torch, optimizer, torch.tensor(angles, dtype=torch.float32, device=device)
        )
        self._noisy = torch.arange(loss.vertices << loss.ancillas, device=device)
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
    def _differentiate(self, controls: Array, training: bool) -> tuple[Array, torch.Tensor]:
        angles = self._adam.angles.clone().requires_grad_()
        with self._phase("forward"):
            state = self._circuit.state(angles)
        with self._phase("loss"):
            measured, pull, self._last = self._loss.measure(state.detach(), controls, training)
        if training and (noise := float(controls[CONTROLS.index("noise")])):
            words = scramble(self._noisy ^ scramble((self._seed + scramble(self._epoch)) & WORD))
            pull[: len(words)] += noise / 2**31 * ((words ^ 2**31) - 2**31).float()
        # Autograd's own thread would start with no CUDA context, and warn of it.
        with self._phase("backward"), torch.autograd.set_multithreading_enabled(False):
            (gradient,) = torch.autograd.grad(state, angles, pull)
        record = measured.cpu().numpy()
        self._last_energy = float(record[ENERGY])
        if self._last_energy < self._best_energy:
            self._best, self._best_energy = self._last, self._last_energy
        return record, gradient

    def state(self) -> Array:
        return self._circuit.state(self._adam.angles).cpu().numpy()

    def angles(self) -> Array:
        return self._adam.angles.cpu().numpy()

    def best_spins(self) -> Spins:
        return self._best.cpu().numpy()

    def last_spins(self) -> Spins:
        return self._last.cpu().numpy()

    def snapshot(self) -> dict[str, Array]:
        tensors = self._adam.moments()
        tensors |= {
            "multipliers": self._loss.multipliers,
            "best_spins": self._best,
            "last_spins": self._last,
        }
        counters = np.array([self._epoch, self._best_energy, self._last_energy])
        return {name: tensor.cpu().numpy() for name, tensor in tensors.items()} | {
            "counters": counters
        }

    @torch.inference_mode(False)
    def restore(self, snapshot: Mapping[str, Array], /) -> None:
        def tensor(name: str) -> torch.Tensor:
            return torch.tensor(snapshot[name], device=self._best.device)

        self._adam.restore(tensor)
        self._loss.multipliers, self._best, self._last = map(
            tensor, ("multipliers", "best_spins", "last_spins")
        )
        epoch, self._best_energy, self._last_energy = snapshot["counters"].tolist()
        self._epoch = int(epoch)

    def close(self) -> None:
        """Its tensors go with the object."""
