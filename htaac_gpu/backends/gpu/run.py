"""A restart on a GPU, and what the GPU back ends share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import ClassVar

import numpy as np

from htaac_gpu.backends.gpu.device import Device
from htaac_gpu.backends.gpu.epochs import Batch, Evolution, Request, run_epochs
from htaac_gpu.backends.gpu.gather import gatherer_of
from htaac_gpu.backends.gpu.memory import RunMemory, Sizes, bytes_needed
from htaac_gpu.circuits.amplitude import Circuit
from htaac_gpu.circuits.amplitude.backend import MOMENTS, AmplitudeRun
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.circuits.amplitude.schedule import CONTROLS
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.training.backend import too_large

COUNTERS = ("first_epoch", "best_energy", "last_energy")
LIBRARY_RESERVE = 200_000_000  # bytes, for cuStateVec's and CUDA's own use


class GpuRun:
    profiler = OFF

    def __init__(self, device: Device, memory: RunMemory, evolution: Evolution) -> None:
        self._device, self.memory, self._evolution = device, memory, evolution
        self.resources = ExitStack()
        self.submit: Callable[[Request], Array] = self._run_alone

    def run_batch(self, requests: Sequence[Request]) -> list[Array]:
        with self._device.working():
            return run_epochs(self._device, self._evolution, requests)

    def _run_alone(self, request: Request) -> Array:
        return self.run_batch([request])[0]

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        return self.submit(Request(self.memory, controls, goal, budget, profiler=self.profiler))

    def evaluate(self, controls: Array, /) -> tuple[Array, Array]:
        with self._device.working():
            gradient = self._device.zeros(self.memory.circuit.parameters, np.float32)
            records = self._run_alone(Request(self.memory, controls[None], gradient=gradient))
            return records[0], gradient.get()

    def state(self) -> Array:
        with self._device.working():
            batch = Batch(self._device, [Request(self.memory, np.zeros((1, len(CONTROLS))))])
            self._evolution.forward(batch)
            return self._download("state")

    def angles(self) -> Array:
        return self._download("angles")

    def best_spins(self) -> Spins:
        return self._download("spins").reshape(2, -1)[self.memory.struct["best_slot"]]

    def last_spins(self) -> Spins:
        return self._download("spins").reshape(2, -1)[self.memory.struct["last_slot"]]

    def snapshot(self) -> dict[str, Array]:
        struct = self.memory.struct
        counters = [struct[name] for name in COUNTERS]
        return {name: self._download(name) for name in MOMENTS[self.memory.optimizer]} | {
            "multipliers": self._download("multipliers").reshape(2, -1)[struct["first_epoch"] % 2],
            "best_spins": self.best_spins(),
            "last_spins": self.last_spins(),
            "counters": np.array(counters, np.float64),
        }

    def restore(self, snapshot: Mapping[str, Array], /) -> None:
        arrays = {name: snapshot[name] for name in MOMENTS[self.memory.optimizer]}
        arrays["multipliers"] = np.tile(snapshot["multipliers"], 2)
        arrays["spins"] = np.concatenate([snapshot["best_spins"], snapshot["last_spins"]])
        with self._device.working():
            for name, values in arrays.items():
                self.memory.arrays[name].set(values)
        numbers = dict(zip(COUNTERS, snapshot["counters"], strict=True))
        for name, number in (numbers | {"best_slot": 0, "last_slot": 1}).items():
            self.memory.struct[name] = number

    def _download(self, name: str) -> Array:
        with self._device.working():
            return self.memory.arrays[name].get()

    def close(self) -> None:
        # Memory first, so that a run that waits for room finds it. The pool and the library both
        # keep to the stream's order.
        self.memory.arrays.clear()
        with self._device.working():
            self.resources.close()


class GpuBackend(ABC):
    name: ClassVar[str]
    pace = Pace(0.25)

    def __init__(self) -> None:
        self._gpu = Device()
        self.device, self._gatherer = self._gpu.name, gatherer_of(self._gpu.number)

    @abstractmethod
    def _own_sizes(self, circuit: Circuit) -> Sizes:
        """The arrays that this back end's evolution needs."""

    @abstractmethod
    def _open(self, memory: RunMemory) -> GpuRun: ...

    def _bytes(self, circuit: Circuit, loss: Loss) -> int:
        return bytes_needed(circuit, loss, "amsgrad", self._own_sizes(circuit))

    def runs_that_fit(self, circuit: Circuit, loss: Loss) -> int:
        needed, free = (
            self._bytes(circuit, loss),
            self._gpu.free_memory() + self._gatherer.held_bytes,
        )
        if needed + LIBRARY_RESERVE > free:
            raise too_large(circuit, needed + LIBRARY_RESERVE, free, self.device)
        return (free - LIBRARY_RESERVE) // needed

    def start(
        self, circuit: Circuit, loss: Loss, optimizer: str, angles: Array, seed: int
    ) -> AmplitudeRun:
        size = self._bytes(circuit, loss)
        with (
            self._gatherer.admission(lambda: size + LIBRARY_RESERVE <= self._gpu.free_memory()),
            self._gpu.working(),
        ):
            memory = RunMemory(self._gpu, circuit, loss, optimizer, self._own_sizes(circuit), seed)
            try:
                memory.arrays["angles"].set(np.ascontiguousarray(angles, np.float32))
                run = self._open(memory)
                run.resources.enter_context(self._gatherer.membership(memory.shape, size))
                return run
            except BaseException:
                memory.arrays.clear()
                raise
