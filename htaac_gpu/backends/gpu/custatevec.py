"""cuStateVec evolves the states; our kernels build its gates and do the loss and the step."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np

from htaac_gpu.backends.gpu import library_gates
from htaac_gpu.backends.gpu.device import DEFAULT_STREAM, Device, address
from htaac_gpu.backends.gpu.driver import broken_library, cuda_extra
from htaac_gpu.backends.gpu.epochs import Evolution
from htaac_gpu.backends.gpu.library_gates import LibraryEvolution, RingEvolution, TreeEvolution
from htaac_gpu.backends.gpu.memory import RunMemory, Sizes
from htaac_gpu.backends.gpu.run import GpuBackend
from htaac_gpu.backends.gpu.statevec import Handle
from htaac_gpu.circuits.amplitude import Circuit, Ring
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.runtime.extras import require

LARGEST_GROUP = 64  # runs; by then the device's memory sets the pace, and not the calls
# What the library may answer to a size: allocation failed, invalid value, internal error, not
# supported, and too little workspace.
REFUSALS = 2, 3, 6, 7, 8


class SharedHandle:
    """One handle serves all the runs on a device, a group at a time, and goes with the last run."""

    def __init__(self, library: Any) -> None:
        self._library = library
        self._in_use = threading.RLock()
        self._counting = threading.Lock()
        self._runs = 0
        self._handle: Handle | None = None
        self._kept: dict[Hashable, LibraryEvolution] = {}  # the last group's, for its next block
        self._largest: dict[Hashable, int] = {}  # group that is not known to be refused

    @contextmanager
    def membership(self, device: Device) -> Iterator[None]:
        with self._counting:
            self._handle = self._handle or Handle(self._library, device)
            self._runs += 1
        try:
            yield
        finally:
            with self._counting:
                self._runs -= 1
                if not self._runs and (handle := self._handle):
                    self._handle = None
                    self._kept.clear()
                    with device.working():
                        handle.close()

    @contextmanager
    def evolution(self, device: Device, circuit: Circuit, runs: int) -> Iterator[Evolution]:
        shape = circuit if isinstance(circuit, Ring) else circuit.qubits
        with self._in_use:
            while True:
                runs = min(runs, self._largest.get(shape, LARGEST_GROUP))
                if (shape, runs) in self._kept:
                    break
                self._kept.clear()
                try:
                    self._kept[shape, runs] = self._rehearsed(device, circuit, runs)
                except (MemoryError, self._library.cuStateVecError) as error:
                    if runs == 1 or getattr(error, "status", REFUSALS[0]) not in REFUSALS:
                        raise
                    self._largest[shape] = 1 << (runs - 1).bit_length() - 1
            yield self._kept[shape, runs]

    def _rehearsed(self, device: Device, circuit: Circuit, runs: int) -> LibraryEvolution:
        handle = self._handle
        assert handle
        evolution = (
            RingEvolution(device, handle, circuit, runs)
            if isinstance(circuit, Ring)
            else TreeEvolution(device, handle, circuit, runs)
        )
        handle.rehearse(address(evolution.vector), evolution.gates)
        return evolution


@cache
def _shared_handle(library: Any, device: int) -> SharedHandle:
    return SharedHandle(library)


_opening = threading.Lock()


class CuStateVecBackend(GpuBackend):
    name = "custatevec"

    def __init__(self) -> None:
        super().__init__()
        library = require("cuquantum.bindings.custatevec", cuda_extra(), "the custatevec back end")
        with _opening, self.gpu.working():
            self._shared = _shared_handle(library, self.gpu.number)
            try:
                with self._shared.membership(self.gpu):
                    pass
            except (RuntimeError, library.cuStateVecError) as error:
                raise broken_library("cuStateVec", error) from None

    def evolution(self, circuit: Circuit, runs: int) -> AbstractContextManager[Evolution]:
        return self._shared.evolution(self.gpu, circuit, runs)

    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        return min(super().concurrent_runs(circuit, loss, threads), LARGEST_GROUP)

    def largest_group(self, circuit: Circuit, loss: Loss) -> int:
        """That the library accepts, and that fits."""
        runs = self.concurrent_runs(circuit, loss, 1)
        with (
            self.gpu.working(DEFAULT_STREAM),
            self._shared.membership(self.gpu),
            self.evolution(circuit, runs) as evolution,
        ):
            return evolution.most_runs or runs

    @staticmethod
    def _own_sizes(circuit: Circuit, shared_memory: int) -> Sizes:
        if not isinstance(circuit, Ring):
            return {}
        return {"slopes": (circuit.parameters * library_gates.slope_parts(circuit), np.float32)}

    @classmethod
    def bytes_a_run(cls, circuit: Circuit, loss: Loss, shared_memory: int) -> int:
        own = super().bytes_a_run(circuit, loss, shared_memory)
        return own + library_gates.bytes_a_run(circuit)

    def _prepare(self, memory: RunMemory, resources: ExitStack) -> None:
        resources.enter_context(self._shared.membership(self.gpu))
        # The pull must be about as large as the state, or complex rounding would drown it.
        memory.struct["pull_unit"] = max(map(abs, memory.loss.series)) / memory.loss.radius
