"""A restart on a GPU, and what the GPU back ends share."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import ClassVar

import numpy as np

from htaac_gpu.backends.gpu.device import DEFAULT_STREAM, Device
from htaac_gpu.backends.gpu.epochs import Batch, Evolution, Request, run_epochs
from htaac_gpu.backends.gpu.gather import RESERVE, gatherer_of
from htaac_gpu.backends.gpu.memory import RunMemory, Sizes, bytes_needed
from htaac_gpu.circuits.amplitude import Circuit, Ring
from htaac_gpu.circuits.amplitude.backend import MOMENTS, AmplitudeRun
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.circuits.amplitude.schedule import CONTROLS
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF
from htaac_gpu.training.backend import too_large

COUNTERS = ("first_epoch", "best_energy", "last_energy")
MOST_RUNS = 256  # each has a thread
FEWEST_RUNS = 8  # that a solve may add to a crowded device


class GpuRun:
    profiler = OFF

    def __init__(
        self, backend: "GpuBackend", memory: RunMemory, shape: Hashable, resources: ExitStack
    ) -> None:
        self.memory = memory
        self._backend = backend
        self._device = backend.gpu
        self._shape = shape
        self._resources = resources

    def run_batch(self, requests: Sequence[Request]) -> list[Array]:
        found: list[Array] = []
        while left := requests[len(found) :]:
            with (
                self._device.working(DEFAULT_STREAM),
                self._backend.evolution(self.memory.circuit, len(left)) as evolution,
            ):
                found += run_epochs(self._device, evolution, left[: evolution.most_runs])
        return found

    def advance(self, controls: Array, goal: float, budget: Budget, threads: int, /) -> Array:
        request = Request(self.memory, controls, goal, budget, profiler=self.profiler)
        return self._backend.gatherer.submit(self._shape, DEFAULT_STREAM, self.run_batch, request)

    def evaluate(self, controls: Array, /) -> tuple[Array, Array]:
        with self._device.working(DEFAULT_STREAM):
            gradient = self._device.zeros(self.memory.circuit.parameters, np.float32)
            (records,) = self.run_batch([Request(self.memory, controls[None], gradient=gradient)])
            return records[0], self._device.download(gradient)

    def state(self) -> Array:
        request = Request(self.memory, np.zeros((1, len(CONTROLS))))
        with (
            self._device.working(DEFAULT_STREAM),
            self._backend.evolution(self.memory.circuit, 1) as evolution,
        ):
            evolution.forward(batch := Batch(self._device, [request]))
            return batch.device.download(self.memory.arrays["state"])

    def angles(self) -> Array:
        return self._download("angles")

    def set_angles(self, angles: Array, /) -> None:
        with self._device.working():
            self.memory.arrays["angles"].set(np.ascontiguousarray(angles, np.float32))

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
            return self._device.download(self.memory.arrays[name])

    def close(self) -> None:
        self._resources.close()


class GpuBackend(ABC):
    name: ClassVar[str]
    pace = Pace(0.25)

    def __init__(self) -> None:
        self.gpu = Device()
        self.device = self.gpu.name
        self.gatherer = gatherer_of(self.gpu.number)

    @abstractmethod
    def evolution(self, circuit: Circuit, runs: int) -> AbstractContextManager[Evolution]:
        """For this many runs together, or for as many of them as it can take."""

    @staticmethod
    @abstractmethod
    def _own_sizes(circuit: Circuit, shared_memory: int) -> Sizes:
        """The arrays that this back end's evolution needs in each run."""

    def _prepare(self, memory: RunMemory, resources: ExitStack) -> None:  # noqa: B027
        """Whatever else a run needs. It lasts as long as the resources."""

    @classmethod
    def bytes_a_run(cls, circuit: Circuit, loss: Loss, shared_memory: int) -> int:
        return bytes_needed(circuit, loss, "amsgrad", cls._own_sizes(circuit, shared_memory))

    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        needed = self.bytes_a_run(circuit, loss, self.gpu.shared_memory)
        room = self.gatherer.room(self.gpu)
        if needed > room:
            raise too_large(circuit, needed + RESERVE, room + RESERVE, self.device)
        return min(room // needed, max(MOST_RUNS - self.gatherer.runs, FEWEST_RUNS))

    def start(
        self, circuit: Circuit, loss: Loss, optimizer: str, angles: Array, seed: int
    ) -> AmplitudeRun:
        ring = circuit if isinstance(circuit, Ring) else None
        shape = self.name, ring, loss.vertex_qubits, loss.ancillas, loss.limits_order
        with ExitStack() as resources:
            size = self.bytes_a_run(circuit, loss, self.gpu.shared_memory)
            resources.enter_context(self.gatherer.membership(self.gpu, shape, size))
            with self.gpu.working():
                own = self._own_sizes(circuit, self.gpu.shared_memory)
                memory = RunMemory(self.gpu, circuit, loss, optimizer, own, seed)
                resources.callback(memory.arrays.clear)
                memory.arrays["angles"].set(np.ascontiguousarray(angles, np.float32))
                self._prepare(memory, resources)
            return GpuRun(self, memory, shape, resources.pop_all())
