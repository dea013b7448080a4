"""Runs a block of epochs for a batch of runs: one upload, the launches, one download."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.device import (
    MOST_BLOCKS,
    THREADS,
    Device,
    DeviceArray,
    address,
    blocks_for,
)
from htaac_gpu.backends.gpu.memory import RUN_STRUCT, RunMemory
from htaac_gpu.backends.optimizer import bias_corrections
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.profiler import OFF, Profiler
from htaac_gpu.training.backend import RECORD

WALSH_TILE_BITS = 10  # as in marginals.cu
COALESCED_BITS = 5
LARGEST_SERIES_IN_ONE_BLOCK = 4096  # amplitudes


class Tile(NamedTuple):
    """As in run.cuh."""

    low: int
    first: int
    bits: int


def tile_passes(index_bits: int, tile_bits: int) -> list[Tile]:
    """Tiles of one size that, between them, turn each index bit once."""
    passes = [Tile(0, 0, min(index_bits, tile_bits))]
    for first in range(tile_bits, index_bits, tile_bits - COALESCED_BITS):
        bits = min(index_bits - first, tile_bits - COALESCED_BITS)
        passes.append(Tile(tile_bits - bits, first, bits))
    return passes


@dataclass
class Request:
    """Epochs that one run asks for. With `gradient`, the epoch fills it and takes no step."""

    memory: RunMemory
    controls: Array
    goal: float = -np.inf
    budget: Budget = field(default_factory=Budget)
    gradient: DeviceArray = None
    profiler: Profiler = OFF


class Batch:
    """The structs, controls and records of some runs, in one buffer on the device."""

    def __init__(self, device: Device, requests: Sequence[Request]) -> None:
        self.device, self.requests = device, requests
        self.step = 0
        # A run that asks for fewer epochs idles, and one that asks for more comes again.
        self.count = median_high(len(request.controls) for request in requests)
        rows = np.array([self._controls(request) for request in requests])
        structs = np.array([request.memory.struct for request in requests], RUN_STRUCT)
        self._records_at = structs.nbytes + rows.nbytes
        record_bytes = 8 * self.count * len(RECORD)
        host = np.zeros(self._records_at + len(requests) * record_bytes, np.uint8)
        self._buffer = device.zeros(len(host), np.uint8)
        base, places = address(self._buffer), np.arange(len(requests))
        structs["controls"] = base + structs.nbytes + places * rows[0].nbytes
        structs["records"] = base + self._records_at + places * record_bytes
        structs["gradient"] = [0 if r.gradient is None else address(r.gradient) for r in requests]
        structs["goal"] = [request.goal for request in requests]
        structs["count"] = [min(len(request.controls), self.count) for request in requests]
        host[: self._records_at] = np.frombuffer(structs.tobytes() + rows.tobytes(), np.uint8)
        self._buffer.set(host)

    def _controls(self, request: Request) -> Array:
        memory, last = request.memory, len(request.controls) - 1
        rows = request.controls[np.minimum(np.arange(self.count), last)]
        epochs = memory.struct["first_epoch"] + np.arange(self.count)
        rate, correction = bias_corrections(memory.optimizer, rows, epochs)
        return np.column_stack([rate, rows[:, 1:], correction])

    def launch(self, name: str, blocks: int, *arguments: Any, **shape: int) -> None:
        """The kernel gets the runs and the step first, and `blocks` blocks for each run."""
        grid = blocks, len(self.requests)
        self.device.launch(name, grid, self._buffer, self.step, *arguments, **shape)

    def collect(self) -> list[Array]:
        """Waits for the device, and returns each run's records."""
        host = self.device.download(self._buffer)
        structs = host[: len(self.requests) * RUN_STRUCT.itemsize].view(RUN_STRUCT)
        records = host[self._records_at :].view(np.float64).reshape(len(structs), self.count, -1)
        found = []
        for request, struct, rows in zip(self.requests, structs, records, strict=True):
            done = min(int(struct["count"]), self.step)
            request.memory.struct[...] = struct
            request.memory.struct["first_epoch"] += done if request.gradient is None else 0
            found.append(rows[:done].copy())
        return found


class Evolution(ABC):
    """How a back end takes one circuit from its angles to the state, and from the pull back."""

    most_runs: int | None = None  # in a batch

    @abstractmethod
    def forward(self, batch: Batch) -> None: ...

    @abstractmethod
    def backward(self, batch: Batch) -> None:
        """Ends with the optimiser's step."""


def run_epochs(device: Device, evolution: Evolution, requests: Sequence[Request]) -> list[Array]:
    batch, timeline = Batch(device, requests), device.timeline(requests[0].profiler)
    phases = {"forward": evolution.forward, "loss": _launch_loss, "backward": evolution.backward}
    while batch.step < batch.count and (
        batch.step == 0 or all(r.budget.allows() for r in requests)
    ):
        for name, launch in phases.items():
            with timeline.phase(name):
                launch(batch)
        batch.step += 1
    records = batch.collect()
    timeline.report()
    return records


def _launch_loss(batch: Batch) -> None:
    losses = [request.memory.loss for request in batch.requests]
    bits, size = losses[0].vertex_qubits, 1 << (losses[0].vertex_qubits + losses[0].ancillas)
    passes = tile_passes(bits, WALSH_TILE_BITS)
    tiles = 1 << (bits - passes[0].bits)
    batch.launch("marginals.observe", tiles, passes[0].bits)
    if losses[0].limits_order:
        for tile in passes[1:]:
            batch.launch("marginals.spread_marginals", tiles, *tile)
        for tile in passes:
            batch.launch("marginals.pull_marginals", tiles, *tile)
    if (degree := max(loss.degree for loss in losses)) > 1:
        if size <= LARGEST_SERIES_IN_ONE_BLOCK:
            batch.launch("loss.apply_series", 1, 1, degree)
        else:
            for each in range(1, degree + 1):
                batch.launch("loss.apply_series", blocks_for(size), each, each)
    if constraints := max(loss.constraint_count for loss in losses):
        batch.launch("constraints.measure_constraints", min(constraints, MOST_BLOCKS))
    parts = blocks_for(size)
    batch.launch("loss.differentiate", parts)
    batch.launch("loss.conclude", 1, parts, threads=THREADS if parts > 32 else 32)
