"""The ring and the tree on fused kernels, with many runs to a launch."""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.device import blocks_for
from htaac_gpu.backends.gpu.epochs import Batch, Evolution, Tile, tile_passes
from htaac_gpu.backends.gpu.memory import Sizes
from htaac_gpu.backends.gpu.run import GpuBackend
from htaac_gpu.circuits.amplitude import Circuit, Ring

MOST_RING_THREADS = 512  # as in ring.cu
RING_STATIC_SHARED = 2048
MOST_TILE_BITS = 14
LEVELS_A_LAUNCH = 10  # as in tree.cu


def ring_tile_bits(shared_memory: int) -> int:
    """The most qubits whose state and pull fit in a block's shared memory."""
    return min(((shared_memory - RING_STATIC_SHARED) // 8).bit_length() - 1, MOST_TILE_BITS)


class Stretch(NamedTuple):
    tile: Tile
    first_layer: int
    last_layer: int


def ring_stretches(ring: Ring, tile_bits: int) -> list[Stretch]:
    """The tile that ends one layer begins the next, so that the two share a launch."""
    passes, stretches = tile_passes(ring.qubits, tile_bits), list[Stretch]()
    for layer in range(ring.layers + 1):
        for tile in passes[:: -1 if layer % 2 else 1]:
            continues = bool(stretches) and stretches[-1].tile == tile
            stretches.append(
                Stretch(tile, stretches.pop().first_layer if continues else layer, layer)
            )
    return stretches


class RingEvolution(Evolution):
    def __init__(self, ring: Ring, tile_bits: int) -> None:
        self._ring, self._stretches = ring, ring_stretches(ring, tile_bits)
        self._tile_size = 1 << min(ring.qubits, tile_bits)
        self._tiles = (1 << ring.qubits) // self._tile_size
        neighbours, wraps = [0, 0], 0
        for parity in 0, 1:
            for control, target in ring.pairs(parity):
                if target == control + 1:
                    neighbours[parity] ^= 1 << (ring.qubits - 1 - target)
                else:
                    wraps ^= 1 << parity
        self._entanglers = *neighbours, wraps

    def _launch(self, batch: Batch, name: str, stretch: Stretch, vectors: int) -> None:
        threads = min(max(self._tile_size // 8, 32), MOST_RING_THREADS)
        arguments = *stretch.tile, *stretch[1:], *self._entanglers
        batch.launch(
            name, self._tiles, *arguments, threads=threads, shared=4 * vectors * self._tile_size
        )

    def forward(self, batch: Batch) -> None:
        batch.launch("ring_angles.ring_turns", blocks_for(self._ring.parameters), self._ring.layers)
        for stretch in self._stretches:
            self._launch(batch, "ring.ring_forward", stretch, 1)

    def backward(self, batch: Batch) -> None:
        for stretch in reversed(self._stretches):
            self._launch(batch, "ring.ring_backward", stretch, 2)
        blocks = blocks_for(self._ring.parameters)
        batch.launch("ring_angles.ring_step", blocks, self._ring.layers, self._tiles)


class TreeEvolution(Evolution):
    def __init__(self, qubits: int) -> None:
        ends = range(qubits, 0, -LEVELS_A_LAUNCH)[::-1]
        self._tiers = [(first := max(end - LEVELS_A_LAUNCH, 0), end - first) for end in ends]

    def forward(self, batch: Batch) -> None:
        for first, levels in self._tiers:
            batch.launch("tree.tree_forward", 1 << first, first, levels)

    def backward(self, batch: Batch) -> None:
        for first, levels in reversed(self._tiers):
            batch.launch("tree.tree_backward", 1 << first, first, levels)


class CudaBackend(GpuBackend):
    name = "cuda"

    @staticmethod
    def _own_sizes(circuit: Circuit, shared_memory: int) -> Sizes:
        if isinstance(circuit, Ring):
            tiles = 1 << max(circuit.qubits - ring_tile_bits(shared_memory), 0)
            return {"slopes": ((circuit.parameters + circuit.qubits) * tiles, np.float32)}
        return {"nodes": (4 << max(circuit.qubits - LEVELS_A_LAUNCH, 0), np.float32)}

    def evolution(self, circuit: Circuit, runs: int) -> AbstractContextManager[Evolution]:
        if isinstance(circuit, Ring):
            return nullcontext(RingEvolution(circuit, ring_tile_bits(self.gpu.shared_memory)))
        return nullcontext(TreeEvolution(circuit.qubits))
