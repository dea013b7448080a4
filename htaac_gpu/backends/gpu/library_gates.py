"""The ring and the tree as cuStateVec's gates, for many runs in each call.

Our kernels in statevec.cu fill the gates in, and read the gradients from the library's vector.
"""

import numpy as np

from htaac_gpu.backends.gpu.device import Device, address, blocks_for
from htaac_gpu.backends.gpu.epochs import Batch, Evolution
from htaac_gpu.backends.gpu.statevec import Batched, Gate, Handle
from htaac_gpu.circuits.amplitude import Circuit, Ring

FUSED_QUBITS = 5  # as in statevec.cu
MATRIX_SLOTS = 4**FUSED_QUBITS
MOST_SLOPE_PARTS = 256
COMPLEX_BYTES = 8
ALIGNED_AMPLITUDES = 16  # Blackwell wants each state on a boundary of 128 bytes
Y_EIGENBASIS = np.array([[1, 1], [1j, -1j]]) / np.sqrt(2)


def fused_groups(ring: Ring, parity: int) -> list[list[int]]:
    """Splits the qubits into groups that no entangler of the layer crosses."""
    joined = {qubit: {qubit} for qubit in range(ring.qubits)}
    for control, target in ring.pairs(parity):
        union = joined[control] | joined[target]
        joined |= dict.fromkeys(union, union)
    groups: list[list[int]] = []
    for part in sorted({tuple(sorted(part)) for part in joined.values()}):
        if not groups or len(groups[-1]) + len(part) > FUSED_QUBITS:
            groups.append([])
        groups[-1] += part
    return [sorted(group, reverse=True) for group in groups]  # so that target bits ascend


def _group_struct(group: list[int], pairs: list[tuple[int, int]]) -> list[int]:
    masks = [1 << group.index(a) | 1 << group.index(b) for a, b in pairs if a in group]
    rows = range(1 << len(group))
    signs = sum((sum(row & mask == mask for mask in masks) % 2) << row for row in rows)
    return [len(group), signs, *group, *[0] * (FUSED_QUBITS - len(group))]


def _most_groups(ring: Ring) -> int:
    return max(len(fused_groups(ring, parity)) for parity in (0, 1))


def slope_parts(ring: Ring) -> int:
    """The parts in which a slope is summed."""
    return min(blocks_for(1 << ring.qubits), MOST_SLOPE_PARTS)


def bytes_a_run(circuit: Circuit) -> int:
    """In the arrays that a batch shares."""
    amplitudes = max(1 << circuit.qubits, ALIGNED_AMPLITUDES)
    if isinstance(circuit, Ring):
        gates = (circuit.layers + 1) * _most_groups(circuit)
        return COMPLEX_BYTES * (amplitudes + gates * MATRIX_SLOTS)
    return COMPLEX_BYTES * 3 * amplitudes * 2  # the count of trees is rounded up to a power of 2


class LibraryEvolution(Evolution):
    """It serves batches of exactly `runs` runs."""

    gates: list[Gate]

    def __init__(
        self, device: Device, handle: Handle, circuit: Circuit, runs: int, amplitudes: int
    ) -> None:
        self.most_runs = runs
        self._handle = handle
        self._is_tree = not isinstance(circuit, Ring)
        self._blocks = blocks_for(1 << circuit.qubits)
        self.vector = device.zeros(amplitudes, np.complex64)

    def _apply(self, gates: list[Gate], adjoint: int) -> None:
        vector = address(self.vector)
        for gate in gates:
            self._handle.apply(vector, gate, adjoint)

    def _evolve(self, batch: Batch) -> None:
        self._apply(self.gates, 0)
        batch.launch("statevec.unpack", self._blocks, self.vector, self._is_tree)

    def _pack(self, batch: Batch) -> None:
        batch.launch("statevec.pack", self._blocks, self.vector, self._is_tree)


class RingEvolution(LibraryEvolution):
    """A layer's RY and CZ gates are one matrix for each run and each group of up to five qubits."""

    def __init__(self, device: Device, handle: Handle, ring: Ring, runs: int) -> None:
        stride = max(1 << ring.qubits, ALIGNED_AMPLITUDES)
        super().__init__(device, handle, ring, runs, runs * stride)
        self._ring = ring
        self._width = _most_groups(ring)
        groups = [fused_groups(ring, parity) for parity in (0, 1)]
        structs = np.zeros((2, self._width, 2 + FUSED_QUBITS), np.uint32)
        for parity, of_layer in enumerate(groups):
            structs[parity, : len(of_layer)] = [
                _group_struct(group, ring.pairs(parity)) for group in of_layer
            ]
        self._groups = device.upload(structs, np.uint32)
        self._indices = device.upload(np.arange(runs), np.int32)
        self._slots = (ring.layers + 1) * self._width * MATRIX_SLOTS
        self._matrices = device.zeros(runs * self._slots, np.complex64)
        states = Batched(runs, stride, address(self._indices))

        def gate(layer: int, place: int, group: list[int]) -> Gate:
            offset = (layer * self._width + place) * runs * MATRIX_SLOTS * COMPLEX_BYTES
            targets = tuple(ring.qubits - 1 - qubit for qubit in group)
            return Gate(address(self._matrices) + offset, targets, ring.qubits, batched=states)

        self._layers = [
            [gate(layer, place, group) for place, group in enumerate(groups[layer % 2])]
            for layer in range(ring.layers + (ring.entangler == "cnot"))
        ]
        self.gates = [gate for layer in self._layers for gate in layer]

    def forward(self, batch: Batch) -> None:
        layers = self._ring.layers
        batch.launch("ring_angles.ring_turns", blocks_for(self._ring.parameters), layers)
        tables = self.vector, self._groups, self._width, layers, self._matrices
        batch.launch("statevec.prepare_ring", max(blocks_for(self._slots), self._blocks), *tables)
        self._evolve(batch)

    def backward(self, batch: Batch) -> None:
        ring = self._ring
        parts = slope_parts(ring)
        self._pack(batch)
        for layer in reversed(range(len(self._layers))):
            self._apply(self._layers[layer], 1)
            if layer < ring.layers:
                batch.launch("statevec.ring_slopes", parts, self.vector, layer)
        batch.launch("ring_angles.ring_step", blocks_for(ring.parameters), ring.layers, parts)


class TreeEvolution(LibraryEvolution):
    """A level is one diagonal, between changes of basis that it shares with its neighbours.

    The run's number is the vector's lowest qubits, so one diagonal holds a level of every tree.
    """

    def __init__(self, device: Device, handle: Handle, tree: Circuit, runs: int) -> None:
        run_bits = (runs - 1).bit_length()
        all_bits = tree.qubits + run_bits
        super().__init__(device, handle, tree, runs, 1 << all_bits)
        enter, leave = Y_EIGENBASIS.conj().T, Y_EIGENBASIS
        # Leaving acts only where the next qubit is 0. That changes nothing going forward, and on
        # the way back it spares the half of the vector that holds that qubit's gradient.
        leave_if_zero = np.kron(np.diag([1, 0]), leave) + np.kron(np.diag([0, 1]), np.eye(2))
        bases = np.zeros((3, 16), np.complex64)
        bases[0, :4], bases[2, :4] = enter.ravel(), leave.ravel()
        bases[1] = (np.kron(enter, np.eye(2)) @ leave_if_zero).ravel()
        self._bases = device.upload(bases, np.complex64)
        self._diagonals = device.zeros(2 << all_bits, np.complex64)
        first, between, last = (address(self._bases) + k * bases[0].nbytes for k in range(3))

        self.gates = []
        for top in range(run_bits, all_bits):
            bits = top + 1
            is_root = top == run_bits
            change = Gate(first, (top,), bits) if is_root else Gate(between, (top - 1, top), bits)
            diagonal = address(self._diagonals) + (COMPLEX_BYTES << bits)
            self.gates += [change, Gate(diagonal, tuple(range(bits)), bits, is_diagonal=True)]
        self.gates.append(Gate(last, (all_bits - 1,), all_bits))

    def forward(self, batch: Batch) -> None:
        batch.launch("statevec.prepare_tree", self._blocks, self.vector, self._diagonals)
        self._evolve(batch)

    def backward(self, batch: Batch) -> None:
        self._pack(batch)
        self._apply(self.gates[::-1], 1)
        batch.launch("statevec.tree_step", self._blocks, self.vector, self._diagonals)
