"""A user's gates on cuStateVec.

On the way back the state and the loss's pull are the two halves of one vector, so that one call
undoes a gate in both.
"""

import weakref

import numpy as np

from htaac_gpu.backends.gpu.device import DEFAULT_STREAM, Device, address, blocks_for
from htaac_gpu.backends.gpu.driver import broken_library, cuda_extra
from htaac_gpu.backends.gpu.library_gates import COMPLEX_BYTES
from htaac_gpu.backends.gpu.statevec import Gate, Handle
from htaac_gpu.circuits.own.program import NONE, Program
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.extras import require

SLOTS = 16  # for a gate's matrix, which with a control is 4 x 4
MOST_SLOPE_PARTS = 64


class LibrarySimulator:
    def __init__(self, program: Program) -> None:
        self._gpu = gpu = Device()
        self.device = gpu.name
        self._program = program
        self._size = 1 << program.qubits
        self._parts = min(blocks_for(self._size), MOST_SLOPE_PARTS)
        library = require("cuquantum.bindings.custatevec", cuda_extra(), "the custatevec back end")
        with gpu.working(DEFAULT_STREAM):
            try:
                self._handle = Handle(library, gpu)
            except (RuntimeError, library.cuStateVecError) as error:
                raise broken_library("cuStateVec", error) from None
            weakref.finalize(self, self._handle.close)
            self._vector = gpu.zeros(2 * self._size, np.complex64)
            self._matrices = gpu.zeros(SLOTS * len(program.gates), np.complex64)
            self._slopes = gpu.zeros(self._parts * len(program.gates), np.float64)
            self._forward = self._gates(program.qubits)
            self._backward = self._gates(program.qubits + 1)
            self._handle.rehearse(address(self._vector), self._forward + self._backward)

    def _gates(self, bits: int) -> list[Gate]:
        first = address(self._matrices)
        return [
            Gate(
                first + place * SLOTS * COMPLEX_BYTES,
                (target, control)[: 1 + (control != NONE)],
                bits,
            )
            for place, (target, control, _) in enumerate(self._program.gates.tolist())
        ]

    def _upload(self, matrices: Array) -> None:
        slots = np.zeros((len(matrices), 4, 4), np.complex64)
        slots[:, :2, :2] = np.eye(2)
        slots[:, 2:, 2:] = matrices
        is_plain = self._program.gates[:, 1] == NONE
        slots[is_plain, 0] = matrices[is_plain].reshape(-1, 4)
        self._matrices.set(slots.ravel())

    def state(self, matrices: Array) -> Array:
        with self._gpu.working(DEFAULT_STREAM):
            self._upload(matrices)
            self._vector.set((np.arange(2 * self._size) == 0).astype(np.complex64))
            for gate in self._forward:
                self._handle.apply(address(self._vector), gate, 0)
            return self._gpu.download(self._vector[: self._size]).astype(complex)

    def slopes(self, matrices: Array, state: Array, pull: Array) -> Array:
        gpu, program = self._gpu, self._program
        with gpu.working(DEFAULT_STREAM):
            self._upload(matrices)
            self._vector.set(np.append(state, pull).astype(np.complex64))
            for place, (target, _, axis) in reversed(list(enumerate(program.gates.tolist()))):
                if axis != NONE:
                    arguments = self._vector, program.qubits, target, axis, self._slopes, place
                    gpu.launch("rotations.rotation_slope", (self._parts, 1), *arguments)
                self._handle.apply(address(self._vector), self._backward[place], 1)
            return np.asarray(gpu.download(self._slopes).reshape(-1, self._parts).sum(axis=1))
