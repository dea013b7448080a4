"""A cuStateVec handle, bound to one complex64 vector."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.device import Device, DeviceArray, address

COMPLEX64 = 4  # cudaDataType.CUDA_C_32F
COMPUTE_FLOAT32 = 4  # CUSTATEVEC_COMPUTE_32F; the default could choose TF32
ROW_MAJOR = 1
ZERO_STATE = 0
NULL = 0


class Gate(NamedTuple):
    """A matrix or diagonal in device memory. It acts on the first 2^`bits` amplitudes."""

    pointer: int
    targets: tuple[int, ...]  # the first is the lowest bit of the gate's index
    bits: int
    is_diagonal: bool = False


class StateVector:
    def __init__(self, library: Any, device: Device, vector: DeviceArray) -> None:
        self._library, self._device, self._vector = library, device, address(vector)
        self._workspace: DeviceArray = None
        self._workspace_arguments = NULL, 0
        self._handle = library.create()

    def reserve(self, gates: Sequence[Gate]) -> None:
        """Allocates the largest workspace that any of these gates asks for."""
        unlike = {gate._replace(pointer=NULL): gate for gate in gates}.values()
        if size := max(self._workspace_size(g, adjoint) for g in unlike for adjoint in (0, 1)):
            self._workspace = self._device.zeros(size, np.uint8)
            self._workspace_arguments = address(self._workspace), size

    def _workspace_size(self, gate: Gate, adjoint: int) -> int:
        head, count = (self._handle, COMPLEX64, gate.bits), len(gate.targets)
        if gate.is_diagonal:
            return self._library.apply_generalized_permutation_matrix_get_workspace_size(
                *head, NULL, gate.pointer, COMPLEX64, gate.targets, count, 0
            )
        return self._library.apply_matrix_get_workspace_size(
            *head, gate.pointer, COMPLEX64, ROW_MAJOR, adjoint, count, 0, COMPUTE_FLOAT32
        )

    def reset(self, bits: int) -> None:
        self._library.initialize_state_vector(
            self._handle, self._vector, COMPLEX64, bits, ZERO_STATE
        )

    def apply(self, gate: Gate, adjoint: int = 0) -> None:
        head = self._handle, self._vector, COMPLEX64, gate.bits
        qubits = gate.targets, len(gate.targets), NULL, NULL, 0  # no controls
        workspace = self._workspace_arguments
        if gate.is_diagonal:
            self._library.apply_generalized_permutation_matrix(
                *head, NULL, gate.pointer, COMPLEX64, adjoint, *qubits, *workspace
            )
        else:
            matrix = gate.pointer, COMPLEX64, ROW_MAJOR, adjoint
            self._library.apply_matrix(*head, *matrix, *qubits, COMPUTE_FLOAT32, *workspace)

    def close(self) -> None:
        self._workspace = None
        self._library.destroy(self._handle)
