"""The ring as TensorLy-Quantum's cores, each of shape (bond, out, in, bond)."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import tensorly
import torch

from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.runtime.extras import require

T = TypeVar("T")


def _aside(work: Callable[[], T]) -> T:
    """tensorly and torch keep settings for each thread. A new one spares those of the caller."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work).result()


@cache
def library() -> Any:
    """Importing tlquantum switches tensorly's global backend; this import leaves no trace."""

    def load() -> Any:
        backend, was_loaded = tensorly.get_backend(), "tlquantum" in sys.modules
        try:
            return require("tlquantum", "tlq", "the tlq back end")
        finally:
            tensorly.set_backend(backend)
            # The caller's own later import must still make the switch that its gates rely on.
            for name in [] if was_loaded else list(sys.modules):
                if name.partition(".")[0] == "tlquantum":
                    del sys.modules[name]

    return _aside(load)


def _entangler_halves(ring: Ring, parity: int) -> list[torch.Tensor]:
    """A layer of entanglers as two cores: one for the first half of the qubits, one for the rest.

    Each gate is a ring of its own, since the library leaves the ring open for odd qubit counts.
    """
    tlq, size = library(), ring.qubits
    idle = tlq.IDENTITY()().float()  # the library's is int64
    gate = tlq.cnot() if ring.entangler == "cnot" else tlq.cz()
    cores = [part().float() for part in gate]
    rings = [[idle] * size]
    for control, target in ring.pairs(parity):
        runs_forward = target == (control + 1) % size
        rings.append([idle] * size)
        for qubit, core in zip((control, target), cores, strict=True):
            rings[-1][qubit] = core if runs_forward else core.permute(3, 1, 2, 0)
    layer = tlq.layers_contract(rings, len(rings))
    halves = [half for half in (range(size // 2), range(size // 2, size)) if half]
    merged = tlq.qubits_contract(layer, size, contrsets=halves)
    return [torch.ones(1, 1, 1, 1, dtype=torch.float32), *merged][-2:]


class RingCircuit:
    """The state is a matrix, with the first half of the qubits down and the rest across."""

    def __init__(self, ring: Ring, device: str) -> None:
        def build() -> list[list[torch.Tensor]]:
            tensorly.set_backend("pytorch", local_threadsafe=True)
            # RotY's two constant cores. The gate itself would draw from torch's global generator.
            rotation = [library().identity(), library().exp_pauli_y()]
            return [rotation, _entangler_halves(ring, 0), _entangler_halves(ring, 1)]

        self._ring = ring
        rotation, *self._entanglers = (
            [core.to(device, torch.float32) for core in cores] for cores in _aside(build)
        )
        self._cosine_core, self._sine_core = (core[0, :, :, 0] for core in rotation)

    def state(self, angles: torch.Tensor) -> torch.Tensor:
        ring, middle = self._ring, self._ring.qubits // 2
        half = angles.reshape(ring.layers, ring.qubits, 1, 1) / 2
        turns = self._cosine_core * half.cos() + self._sine_core * half.sin()
        down, across = _merged(turns[:, :middle]), _merged(turns[:, middle:])
        height, width = down.shape[-1], across.shape[-1]
        by_parity = []
        for parity, (first, second) in enumerate(self._entanglers):
            # Both bonds join the free index, so the second product also closes the ring.
            left = torch.einsum("aimb,lmj->liabj", first, down[parity::2])
            right = torch.einsum("bima,lmj->labji", second, across[parity::2])
            lefts = left.reshape(ring.repetitions, -1, height).unbind()
            rights = right.reshape(ring.repetitions, -1, width).unbind()
            by_parity.append(zip(lefts, rights, strict=True))
        state = angles.new_zeros(height, width)
        state[0, 0] = 1
        for repetition in zip(*by_parity, strict=True):
            for left, right in repetition:
                state = (left @ state).view(height, -1) @ right
        return state.reshape(-1)


def _merged(turns: torch.Tensor) -> torch.Tensor:
    """The Kronecker product over the qubits, for all layers at once."""
    product = turns.new_ones(len(turns), 1, 1)
    for turn in turns.unbind(1):
        size = 2 * product.shape[-1]
        product = (product[:, :, None, :, None] * turn[:, None, :, None, :]).reshape(-1, size, size)
    return product
