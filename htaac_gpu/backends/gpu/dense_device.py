"""The device's side of the dense optimiser. All the runs of a solve share one matrix there."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack
from typing import ClassVar, NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.device import Device, address, struct_type
from htaac_gpu.backends.gpu.gather import gatherer_of
from htaac_gpu.circuits.phase.dense import LEVELS, Forces
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.square import bands

KERNEL = "dense.dense_epoch"
RUN_STRUCT = struct_type("dense.cu", "DenseRun")
BLOCK_THREADS = 128  # these three are as in dense.cu
BLOCK_ROWS = 16
GROUP_RUNS = 8
BYTES_A_VERTEX = 24  # in each run: its state, and its levels before and after an epoch
BYTES_AN_EPOCH = 16


class Request(NamedTuple):
    state: Array
    controls: Array
    first_epoch: int
    seed: int


def matrix_bytes(width: int) -> int:
    """Returns what the runs share, with the levels that pad their last group."""
    return width * (width + 8 + 2 * GROUP_RUNS)


class HeldMatrix:
    def __init__(self, device: Device, entries: Array, forces: Forces) -> None:
        self.users = 0
        self._device = device
        self._size = len(entries)
        self._width = width = len(forces.biases)
        self._numbers = self._size, width, forces.restraint, forces.wall_level
        with ExitStack() as resources:
            room = gatherer_of(device.number).membership(device, KERNEL, matrix_bytes(width))
            resources.enter_context(room)
            with device.working():
                matrix = device.zeros(width * width, np.int8)
                for rows in bands(self._size):
                    band = np.pad(entries[rows], ((0, 0), (0, width - self._size))).ravel()
                    matrix[rows.start * width : rows.start * width + len(band)].set(band)
                mobilities = device.upload(forces.mobilities, np.float32)
                self._tables = [matrix, mobilities, device.upload(forces.biases, np.int32)]
            self._resources = resources.pop_all()

    def run_together(self, requests: Sequence[Request]) -> list[Array]:
        """Returns each run's state after its epochs."""
        device = self._device
        states = np.array([request.state for request in requests])
        counts = np.array([len(request.controls) for request in requests])
        groups = -(-len(requests) // GROUP_RUNS)
        levels = np.zeros((groups * GROUP_RUNS, self._width), np.int8)
        levels[: len(requests)] = states[:, LEVELS]
        runs = np.zeros(len(requests), RUN_STRUCT)
        runs["count"] = counts
        runs["first_epoch"] = [request.first_epoch for request in requests]
        runs["seed"] = [request.seed for request in requests]
        with device.working(KERNEL):
            own_states = device.upload(states, np.int32)
            controls = device.upload(np.concatenate([own.controls for own in requests]), np.int32)
            runs["state"] = address(own_states) + states[0].nbytes * np.arange(len(requests))
            runs["controls"] = address(controls) + BYTES_AN_EPOCH * (counts.cumsum() - counts)
            given = device.upload(runs.view(np.uint8), np.uint8), len(requests), *self._tables
            buffers = [device.upload(levels, np.int8) for _ in range(2)]
            grid = self._width // BLOCK_ROWS, groups
            for epoch in range(counts.max() + 1):
                arguments = *given, *buffers, *self._numbers, epoch
                device.launch(KERNEL, grid, *arguments, threads=BLOCK_THREADS)
                buffers.reverse()
            return list(device.download(own_states).reshape(states.shape))

    def close(self) -> None:
        self._tables = []
        self._resources.close()


class DenseSeat:
    """It is one run's share in a matrix on the device, which lasts until its last run closes."""

    _held: ClassVar[dict[str, HeldMatrix]] = {}
    _lock = threading.Lock()

    def __init__(self, device: Device, key: str, entries: Array | None, forces: Forces) -> None:
        self._key = key
        self._shape = KERNEL, key
        self._gatherer = gatherer_of(device.number)
        # Making room may wait for other solves to end, so it must not hold the lock.
        fresh = None if entries is None else HeldMatrix(device, entries, forces)
        with self._lock:
            self._matrix = self._held.setdefault(key, fresh) if fresh else self._held[key]
            self._matrix.users += 1
        if fresh and fresh is not self._matrix:
            fresh.close()
        with ExitStack() as resources:
            resources.callback(self._leave)
            size = BYTES_A_VERTEX * len(forces.biases)
            resources.enter_context(self._gatherer.membership(device, self._shape, size))
            self._resources = resources.pop_all()

    def run(self, request: Request) -> Array:
        return np.asarray(
            self._gatherer.submit(self._shape, KERNEL, self._matrix.run_together, request)
        )

    def _leave(self) -> None:
        with self._lock:
            self._matrix.users -= 1
            if not self._matrix.users:
                self._held.pop(self._key).close()

    def close(self) -> None:
        self._resources.close()


class DenseDevice:
    def __init__(self) -> None:
        self._gpu = Device()

    def start(self, key: str, entries: Array | None, forces: Forces) -> DenseSeat:
        """`entries` may be None while another run of this key is open."""
        return DenseSeat(self._gpu, key, entries, forces)
