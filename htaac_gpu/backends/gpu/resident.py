"""Runs that keep their states on the device, one to a block, for many epochs at a time.

The host lays a run out as a `Parcel`. So the process that holds the device has little to do.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.device import THREADS, Device, address, struct_type
from htaac_gpu.backends.gpu.gather import gatherer_of
from htaac_gpu.backends.gpu.memory import Sizes
from htaac_gpu.backends.gpu.run import LIBRARY_RESERVE
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.blocks import Pace

RESIDENT_STRUCT = struct_type("resident.cuh", "Resident")
READING = 3  # figures for each state, as in phase.cu
ALIGNMENT, WARP = 256, 32
BARRIER_WORK = 2000  # what an epoch costs on a graph with no edges
BLOCK_WORK = 1.3e8  # edges stepped in a launch: some 20 ms, by the model in docs/gpu.md


class Launch(NamedTuple):
    kernel: str
    states: int
    threads: int
    shared_bytes: int = 0


@dataclass(frozen=True)
class Parcel:
    """One allocation of `size` bytes, which begins with `content`."""

    launch: Launch
    content: Array
    size: int
    places: dict[str, int]
    numbers: Mapping[str, float]


def threads_for(items: int) -> int:
    """For a block whose threads share this many items between two barriers."""
    return int(np.clip(1 << (max(items, 1) - 1).bit_length(), 4 * WARP, 4 * THREADS)) // 4


def pace_for(work: float) -> Pace:
    return Pace(0.25, max(round(BLOCK_WORK / (work + BARRIER_WORK)), 1))


def parcel(launch: Launch, tables: Mapping[str, Array], zeroed: Sizes, **numbers: float) -> Parcel:
    """Each name is a field of the struct."""
    lengths = [table.nbytes for table in tables.values()]
    lengths += [count * np.dtype(kind).itemsize for count, kind in zeroed.values()]
    starts = np.cumsum([0, *(length + -length % ALIGNMENT for length in lengths)]).tolist()
    content = np.zeros(starts[len(tables)], np.uint8)
    for start, table in zip(starts, tables.values(), strict=False):
        content[start : start + table.nbytes].view(table.dtype).reshape(table.shape)[...] = table
    places = dict(zip([*tables, *zeroed], starts, strict=False))
    return Parcel(launch, content, starts[-1], places, numbers)


class Request(NamedTuple):
    struct: Array
    controls: Array
    readings: int
    shared_bytes: int


class Resident:
    def __init__(self, device: Device, packed: Parcel) -> None:
        self._device, self._launch, self._places = device, packed.launch, packed.places
        self._gatherer, self._resources = gatherer_of(device.number), ExitStack()
        # A launch gives every block the shared memory of the largest.
        self._shape = *packed.launch[:3], packed.launch.shared_bytes.bit_length()
        needed = packed.size + LIBRARY_RESERVE
        with self._gatherer.admission(lambda: needed <= device.free_memory()), device.working():
            self._memory = device.zeros(packed.size, np.uint8)
            self._memory[: len(packed.content)].set(packed.content)
            self._resources.enter_context(self._gatherer.membership(self._shape, packed.size))
        self._struct = np.zeros((), RESIDENT_STRUCT)
        for name, place in packed.places.items():
            self._struct[name] = address(self._memory) + place
        for name, number in packed.numbers.items():
            self._struct[name] = number

    def run(self, controls: Array, first_epoch: int, readings: int) -> Array:
        """An epoch for each row of float32 controls. Returns every state's readings."""
        self._struct["first_epoch"], self._struct["count"] = first_epoch, len(controls)
        request = Request(self._struct, controls, readings, self._launch.shared_bytes)
        return self._gatherer.submit(self._shape, self._run_together, request, is_patient=False)

    def read(self, name: str, kind: Any, count: int, first: int = 0) -> Array:
        width = np.dtype(kind).itemsize
        start = self._places[name] + first * width
        with self._device.working():
            return self._memory[start : start + count * width].get().view(kind)

    def close(self) -> None:
        self._memory = None
        self._resources.close()

    def _run_together(self, requests: Sequence[Request]) -> list[Array]:
        """One upload, one launch and one download."""
        device, (kernel, states, threads, _) = self._device, self._launch
        structs = np.array([request.struct for request in requests])
        controls = np.cumsum([structs.nbytes, *(request.controls.nbytes for request in requests)])
        readings = np.cumsum([0, *(request.readings * states * READING for request in requests)])
        with device.working():
            given = device.zeros(int(controls[-1]), np.uint8)
            found = device.zeros(int(readings[-1]), np.float64)
            structs["controls"] = address(given) + controls[:-1]
            structs["readings"] = address(found) + 8 * readings[:-1]
            parts = [structs, *(request.controls.ravel() for request in requests)]
            given.set(np.concatenate([part.view(np.uint8) for part in parts]))
            shared = max(request.shared_bytes for request in requests)
            device.launch(kernel, (states, len(requests)), given, threads=threads, shared=shared)
            figures = found.get()
        return [part.reshape(-1, states, READING) for part in np.split(figures, readings[1:])[:-1]]


class Residence:
    """The device, as residents need it."""

    def __init__(self) -> None:
        self._gpu = Device()
        self.device, self.shared_memory = self._gpu.name, self._gpu.shared_memory

    def room(self) -> int:
        """In bytes, once the other runs have finished."""
        return self._gpu.free_memory() + gatherer_of(self._gpu.number).held_bytes - LIBRARY_RESERVE

    def start(self, packed: Parcel) -> Resident:
        return Resident(self._gpu, packed)
