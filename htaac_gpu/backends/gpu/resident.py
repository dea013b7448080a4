"""Runs that keep their states on the device, one to a block, for many epochs at a time.

The host lays a run out as a `Parcel`. So the process that holds the device has little to do.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.device import Device, address, struct_type
from htaac_gpu.backends.gpu.gather import gatherer_of
from htaac_gpu.backends.gpu.memory import Sizes
from htaac_gpu.backends.gpu.pace import Demand, LaunchPace
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.blocks import Pace

RESIDENT_STRUCT = struct_type("resident.cuh", "Resident")
READING = 3  # figures for each state, as in resident.cuh
ALIGNMENT = 256
WARP = 32
MOST_THREADS = 1024
PACE = Pace(0.25, 1000)  # a run offers plenty of epochs, and the launch takes what it has time for


class Launch(NamedTuple):
    kernel: str
    blocks: int
    threads: int
    shared_bytes: int = 0


@dataclass(frozen=True)
class Parcel:
    """One allocation of `size` bytes, which begins with `content`."""

    launch: Launch
    work: float  # of an epoch in one block, as pace.py counts it
    content: Array
    size: int
    places: dict[str, int]
    numbers: Mapping[str, float]


def threads_for(items: int, most: int = MOST_THREADS) -> int:
    """For a block whose threads share this many items between two barriers."""
    return int(np.clip(1 << (max(items // 2, 1) - 1).bit_length(), WARP, most))


def parcel(
    launch: Launch, work: float, tables: Mapping[str, Array], zeroed: Sizes, **numbers: float
) -> Parcel:
    """Each name is a field of the struct."""
    lengths = [table.nbytes for table in tables.values()]
    lengths += [count * np.dtype(kind).itemsize for count, kind in zeroed.values()]
    starts = np.cumsum([0, *(length + -length % ALIGNMENT for length in lengths)]).tolist()
    content = np.zeros(starts[len(tables)], np.uint8)
    for start, table in zip(starts, tables.values(), strict=False):
        content[start : start + table.nbytes].view(table.dtype).reshape(table.shape)[...] = table
    places = dict(zip([*tables, *zeroed], starts, strict=False))
    return Parcel(launch, work, content, starts[-1], places, numbers)


class Request(NamedTuple):
    struct: Array
    controls: Array
    is_read: Array  # for each epoch
    demand: Demand
    shared_bytes: int


@cache
def _pace_of(gatherer: object, shape: tuple[Any, ...], processors: int) -> LaunchPace:
    return LaunchPace(processors, shape[1])


class Resident:
    """Each shape of launch has a stream, so that a short anneal need not wait for the circuits."""

    def __init__(self, device: Device, packed: Parcel) -> None:
        self._device = device
        self._launch = packed.launch
        self._work = packed.work
        self._places = packed.places
        self._gatherer = gatherer_of(device.number)
        # A launch gives every block the shared memory of the largest.
        self._shape = *packed.launch[:3], packed.launch.shared_bytes.bit_length()
        with ExitStack() as resources:
            resources.enter_context(self._gatherer.membership(device, self._shape, packed.size))
            with device.working():
                self._memory = device.zeros(packed.size, np.uint8)
                self._memory[: len(packed.content)].set(packed.content)
            self._resources = resources.pop_all()
        self._struct = np.zeros((), RESIDENT_STRUCT)
        for name, place in packed.places.items():
            self._struct[name] = address(self._memory) + place
        for name, number in packed.numbers.items():
            self._struct[name] = number

    def run(
        self, controls: Array, first_epoch: int, is_read: Array, seconds: float
    ) -> tuple[int, Array]:
        """An epoch for each of the first rows of controls. Returns their count and readings."""
        self._struct["first_epoch"] = first_epoch
        demand = Demand(len(controls), self._work, seconds)
        request = Request(self._struct, controls, is_read, demand, self._launch.shared_bytes)
        return self._gatherer.submit(self._shape, self._shape, self._run_together, request)

    def read(self, name: str, kind: Any, count: int, first: int = 0) -> Array:
        width = np.dtype(kind).itemsize
        start = self._places[name] + first * width
        with self._device.working():
            return self._device.download(self._memory[start : start + count * width]).view(kind)

    def close(self) -> None:
        self._memory = None
        self._resources.close()

    def _run_together(self, requests: Sequence[Request]) -> list[tuple[int, Array]]:
        """One upload, one launch and one download."""
        device = self._device
        kernel, blocks, threads, _ = self._launch
        pace = _pace_of(self._gatherer, self._shape, device.processors)
        demands = [request.demand for request in requests]
        granted = pace.granted(demands)
        taken = list(zip(requests, granted.tolist(), strict=True))
        structs = np.array([request.struct for request in requests])
        structs["count"] = granted
        parts = [structs, *(request.controls[:count].ravel() for request, count in taken)]
        starts = np.cumsum([part.nbytes for part in parts])
        counts = [0, *(request.is_read[:count].sum() for request, count in taken)]
        readings = np.cumsum(counts) * kernels.STATES * READING
        with device.working(self._shape):
            given = device.zeros(int(starts[-1]), np.uint8)
            found = device.zeros(int(readings[-1]), np.float64)
            structs["controls"] = address(given) + starts[:-1]
            structs["readings"] = address(found) + 8 * readings[:-1]
            given.set(np.concatenate([part.view(np.uint8) for part in parts]))
            shared = max(request.shared_bytes for request in requests)
            device.kernel(kernel)  # compiling must not count as running
            began = clock.now()
            device.launch(kernel, (blocks, len(requests)), given, threads=threads, shared=shared)
            figures = device.download(found)
            pace.note(demands, granted, clock.now() - began)
        own = (
            part.reshape(-1, kernels.STATES, READING) for part in np.split(figures, readings[1:])
        )
        return list(zip(granted.tolist(), own, strict=False))


class Residence:
    """The device, as residents need it."""

    def __init__(self) -> None:
        self._gpu = Device()
        self.device, self.shared_memory = self._gpu.name, self._gpu.shared_memory

    def room(self) -> int:
        """In bytes, once the other runs have finished."""
        return gatherer_of(self._gpu.number).room(self._gpu)

    def start(self, packed: Parcel) -> Resident:
        return Resident(self._gpu, packed)
