"""A cuStateVec handle, and the three kinds of gate that it applies to complex64 vectors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.device import Device, DeviceArray, address

COMPLEX64 = 4  # cudaDataType.CUDA_C_32F
COMPUTE_FLOAT32 = 4  # CUSTATEVEC_COMPUTE_32F; the default could choose TF32
ROW_MAJOR = 1
MATRIX_INDEXED = 1
NULL = 0


class Batched(NamedTuple):
    """States that lie end to end, each with a matrix of its own."""

    states: int
    stride: int
    indices: int  # the address of 0, 1, 2 and so on


class Gate(NamedTuple):
    """A matrix or diagonal in device memory. It acts on the first 2^`bits` amplitudes."""

    pointer: int
    targets: tuple[int, ...]  # the first is the lowest bit of the gate's index
    bits: int
    is_diagonal: bool = False
    batched: Batched | None = None


def _matrices(gate: Gate, adjoint: int) -> tuple[int, ...]:
    """The arguments that describe them, to the call and to its query for a workspace."""
    matrix = gate.pointer, COMPLEX64, ROW_MAJOR, adjoint
    if not gate.batched:
        return matrix
    states, stride, indices = gate.batched
    return states, stride, MATRIX_INDEXED, indices, *matrix, states


class Handle:
    def __init__(self, library: Any, device: Device) -> None:
        self._library = library
        self._device = device
        self._workspace: DeviceArray = None
        self._workspace_arguments = NULL, 0
        self._handle = library.create()

    def rehearse(self, vector: int, gates: Sequence[Gate]) -> None:
        """Allocates their workspace, and tries each kind, so that a refusal spoils no run."""
        unlike = {gate._replace(pointer=NULL): gate for gate in gates}.values()
        calls = [(gate, adjoint) for gate in unlike for adjoint in (0, 1)]
        self._workspace = None
        self._workspace_arguments = NULL, 0
        if size := max(self._workspace_size(*call) for call in calls):
            self._workspace = self._device.zeros(size, np.uint8)
            self._workspace_arguments = address(self._workspace), size
        for call in calls:
            self.apply(vector, *call)

    def _workspace_size(self, gate: Gate, adjoint: int) -> int:
        library = self._library
        head = self._handle, COMPLEX64, gate.bits
        count = len(gate.targets)
        if gate.is_diagonal:
            return library.apply_generalized_permutation_matrix_get_workspace_size(
                *head, NULL, gate.pointer, COMPLEX64, gate.targets, count, 0
            )
        query = library.apply_matrix_get_workspace_size
        if gate.batched:
            query = library.apply_matrix_batched_get_workspace_size
        return query(*head, *_matrices(gate, adjoint), count, 0, COMPUTE_FLOAT32)

    def apply(self, vector: int, gate: Gate, adjoint: int) -> None:
        library = self._library
        head = self._handle, vector, COMPLEX64, gate.bits
        qubits = gate.targets, len(gate.targets), NULL, NULL, 0  # no controls
        workspace = self._workspace_arguments
        if gate.is_diagonal:
            library.apply_generalized_permutation_matrix(
                *head, NULL, gate.pointer, COMPLEX64, adjoint, *qubits, *workspace
            )
        else:
            call = library.apply_matrix_batched if gate.batched else library.apply_matrix
            call(*head, *_matrices(gate, adjoint), *qubits, COMPUTE_FLOAT32, *workspace)

    def close(self) -> None:
        self._workspace = None
        self._library.destroy(self._handle)
