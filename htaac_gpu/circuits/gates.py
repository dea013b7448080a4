"""The elementary gates of both circuits."""

from typing import Literal, NamedTuple


class Gate(NamedTuple):
    """RY(angle) = exp(-i angle Y / 2) on one qubit, or a CNOT or CZ on (control, target)."""

    name: Literal["ry", "cx", "cz"]
    qubits: tuple[int, ...]
    angle: float = 0.0
