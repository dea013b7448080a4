"""cuStateVec evolves the state; our kernels build its gates and do the loss and the step."""

from contextlib import ExitStack

import numpy as np

from htaac_gpu.backends.gpu.device import address, blocks_for
from htaac_gpu.backends.gpu.driver import broken_library, cuda_extra
from htaac_gpu.backends.gpu.epochs import Batch, Evolution
from htaac_gpu.backends.gpu.memory import RunMemory, Sizes
from htaac_gpu.backends.gpu.run import GpuBackend, GpuRun
from htaac_gpu.backends.gpu.statevec import Gate, StateVector
from htaac_gpu.circuits.amplitude import Circuit, Ring
from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.runtime.extras import require

FUSED_QUBITS = 5  # as in statevec.cu
MATRIX_SLOTS = 4**FUSED_QUBITS
MOST_SLOPE_PARTS = 256
COMPLEX_BYTES = 8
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


class _LibraryEvolution(Evolution):
    gates: list[Gate]

    def __init__(self, memory: RunMemory, vector: StateVector) -> None:
        self._arrays, self._vector = memory.arrays, vector
        self._qubits, self._is_tree = memory.circuit.qubits, memory.circuit.name == "tree"
        self._blocks = blocks_for(1 << self._qubits)
        # The pull must be about as large as the state, or complex rounding would drown it.
        self._unit = max(map(abs, memory.loss.series)) / memory.loss.radius

    def _apply_gates(self, batch: Batch) -> None:
        self._vector.reset(self._qubits)
        for gate in self.gates:
            self._vector.apply(gate)
        batch.launch("statevec.unpack", self._blocks, self._arrays["vector"], self._is_tree)

    def _pack(self, batch: Batch) -> None:
        vector = self._arrays["vector"]
        batch.launch("statevec.pack", self._blocks, vector, self._is_tree, self._unit)


class RingEvolution(_LibraryEvolution):
    """A layer's RY and CZ gates are one matrix for each group of up to five qubits."""

    @staticmethod
    def shape(ring: Ring) -> tuple[int, int]:
        """The most groups in a layer, and the parts in which a slope is summed."""
        width = max(len(fused_groups(ring, parity)) for parity in (0, 1))
        return width, min(blocks_for(1 << ring.qubits), MOST_SLOPE_PARTS)

    @classmethod
    def sizes(cls, ring: Ring) -> Sizes:
        width, parts = cls.shape(ring)
        return {
            "groups": (2 * width * (2 + FUSED_QUBITS), np.uint32),
            "matrices": ((ring.layers + 1) * width * MATRIX_SLOTS, np.complex64),
            "slopes": (ring.parameters * parts, np.float32),
        }

    def __init__(self, memory: RunMemory, vector: StateVector, ring: Ring) -> None:
        super().__init__(memory, vector)
        self._ring = ring
        self._width, self._parts = self.shape(ring)
        groups = [fused_groups(ring, parity) for parity in (0, 1)]
        structs = np.zeros((2, self._width, 2 + FUSED_QUBITS), np.uint32)
        for parity, of_layer in enumerate(groups):
            structs[parity, : len(of_layer)] = [
                _group_struct(group, ring.pairs(parity)) for group in of_layer
            ]
        self._arrays["groups"].set(structs.ravel())

        def gate(layer: int, place: int, group: list[int]) -> Gate:
            offset = (layer * self._width + place) * MATRIX_SLOTS * COMPLEX_BYTES
            targets = tuple(ring.qubits - 1 - qubit for qubit in group)
            return Gate(address(self._arrays["matrices"]) + offset, targets, ring.qubits)

        self._layers = [
            [gate(layer, place, group) for place, group in enumerate(groups[layer % 2])]
            for layer in range(ring.layers + (ring.entangler == "cnot"))
        ]
        self.gates = [gate for layer in self._layers for gate in layer]

    def forward(self, batch: Batch) -> None:
        layers, arrays = self._ring.layers, self._arrays
        batch.launch("ring_angles.ring_turns", blocks_for(self._ring.parameters), layers)
        blocks = blocks_for((layers + 1) * self._width * MATRIX_SLOTS)
        tables = arrays["groups"], self._width, layers, arrays["matrices"]
        batch.launch("statevec.ring_matrices", blocks, *tables)
        self._apply_gates(batch)

    def backward(self, batch: Batch) -> None:
        ring = self._ring
        self._pack(batch)
        for layer in reversed(range(len(self._layers))):
            for gate in self._layers[layer]:
                self._vector.apply(gate, adjoint=1)
            if layer < ring.layers:
                batch.launch("statevec.ring_slopes", self._parts, self._arrays["vector"], layer)
        blocks = blocks_for(ring.parameters)
        batch.launch("ring_angles.ring_step", blocks, ring.layers, self._parts, self._unit)


class TreeEvolution(_LibraryEvolution):
    """A level is one diagonal, between changes of basis that it shares with its neighbours."""

    @staticmethod
    def sizes(qubits: int) -> Sizes:
        return {"diagonals": (2 << qubits, np.complex64), "bases": (48, np.complex64)}

    def __init__(self, memory: RunMemory, vector: StateVector) -> None:
        super().__init__(memory, vector)
        enter, leave = Y_EIGENBASIS.conj().T, Y_EIGENBASIS
        # Leaving acts only where the next qubit is 0. That changes nothing going forward, and on
        # the way back it spares the half of the vector that holds that qubit's gradient.
        leave_if_zero = np.kron(np.diag([1, 0]), leave) + np.kron(np.diag([0, 1]), np.eye(2))
        bases = np.zeros((3, 16), np.complex64)
        bases[0, :4], bases[2, :4] = enter.ravel(), leave.ravel()
        bases[1] = (np.kron(enter, np.eye(2)) @ leave_if_zero).ravel()
        self._arrays["bases"].set(bases.ravel())
        first, between, last = (
            address(self._arrays["bases"]) + k * bases[0].nbytes for k in range(3)
        )

        self.gates = []
        for level in range(self._qubits):
            bits = level + 1
            change = Gate(between, (level - 1, level), bits) if level else Gate(first, (0,), 1)
            diagonal = address(self._arrays["diagonals"]) + (COMPLEX_BYTES << bits)
            self.gates += [change, Gate(diagonal, tuple(range(bits)), bits, is_diagonal=True)]
        self.gates.append(Gate(last, (self._qubits - 1,), self._qubits))

    def forward(self, batch: Batch) -> None:
        batch.launch("statevec.tree_diagonals", self._blocks, self._arrays["diagonals"])
        self._apply_gates(batch)

    def backward(self, batch: Batch) -> None:
        self._pack(batch)
        for gate in reversed(self.gates):
            self._vector.apply(gate, adjoint=1)
        tables = self._arrays["vector"], self._arrays["diagonals"]
        batch.launch("statevec.tree_step", self._blocks, *tables, self._unit)


class CuStateVecBackend(GpuBackend):
    name = "custatevec"

    def __init__(self) -> None:
        super().__init__()
        module = "cuquantum.bindings.custatevec"
        self._library = require(module, cuda_extra(), "the custatevec back end")
        with self._gpu.working():
            try:
                self._library.destroy(self._library.create())
            except (RuntimeError, self._library.cuStateVecError) as error:
                raise broken_library("cuStateVec", error) from None

    def concurrent_runs(self, circuit: Circuit, loss: Loss, threads: int) -> int:
        return min(self.runs_that_fit(circuit, loss), 1)

    def _own_sizes(self, circuit: Circuit) -> Sizes:
        vector: Sizes = {"vector": (1 << circuit.qubits, np.complex64)}
        if isinstance(circuit, Ring):
            return vector | RingEvolution.sizes(circuit)
        return vector | TreeEvolution.sizes(circuit.qubits)

    def _open(self, memory: RunMemory) -> GpuRun:
        circuit = memory.circuit
        with ExitStack() as resources:
            vector = StateVector(self._library, self._gpu, memory.arrays["vector"])
            resources.callback(vector.close)
            evolution = (
                RingEvolution(memory, vector, circuit)
                if isinstance(circuit, Ring)
                else TreeEvolution(memory, vector)
            )
            vector.reserve(evolution.gates)
            run = GpuRun(self._gpu, memory, evolution)
            run.resources = resources.pop_all()
        return run
