"""A user's circuit as a torch function from a vector of angles to a state."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from htaac_gpu.circuits.own.program import Program
from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.numerics.arrays import Array

NORM_TOLERANCE = 1e-3  # which single precision keeps over many thousands of gates


class Simulator(Protocol):
    """It applies a program's gates, given their matrices."""

    def state(self, matrices: Array) -> Array: ...

    def slopes(self, matrices: Array, state: Array, pull: Array) -> Array:
        """Returns the loss's derivative in each gate's angle."""


class _Function(torch.autograd.Function):
    """`evolve` returns a state, and the function from a pull on it to the angles' gradient."""

    @staticmethod
    def forward(ctx: Any, angles: Tensor, evolve: Callable[[Tensor], tuple[Tensor, Any]]) -> Tensor:
        state, ctx.pull_back = evolve(angles)
        return state

    @staticmethod
    def backward(ctx: Any, pull: Tensor) -> tuple[Tensor, None]:
        return ctx.pull_back(pull), None


def program_state(program: Program, simulator: Simulator, angles: Tensor) -> Tensor:
    def evolve(given: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        values, jacobian = program.turns(given.detach().numpy())
        matrices = program.matrices(values)
        state = simulator.state(matrices) * np.exp(1j * values[-1])

        def pull_back(pull: Tensor) -> Tensor:
            pulled = pull.resolve_conj().numpy().astype(complex)
            of_phase = -np.vdot(pulled, state).imag
            slopes = np.append(simulator.slopes(matrices, state, pulled), of_phase)
            return torch.from_numpy(jacobian.T @ slopes)

        return torch.tensor(state.real if program.is_real else state), pull_back

    return _Function.apply(angles, evolve)  # type: ignore[no-untyped-call,unused-ignore]


def tree_state(angles: Tensor) -> Tensor:
    state = angles.new_ones(1)
    while (width := len(state)) <= len(angles):
        half = angles[width - 1 : 2 * width - 1] / 2
        state = torch.stack([state * half.cos(), state * half.sin()], dim=1).ravel()
    return state


def _real_parts(tensor: Tensor) -> Tensor:
    return (torch.view_as_real(tensor.resolve_conj()) if tensor.is_complex() else tensor).ravel()


class ModuleCircuit:
    """Its angles are the module's trainable parameters, end to end. They are only ever borrowed."""

    def __init__(self, module: torch.nn.Module) -> None:
        self._module = module
        self._parameters = [own for own in module.parameters() if own.requires_grad]
        if not self._parameters:
            raise InputError("circuit has no parameters to train")
        self.device = self._parameters[0].device
        self.angles = self._joined([own.detach() for own in self._parameters]).cpu().numpy()

    def _joined(self, tensors: Any) -> Tensor:
        return torch.cat([_real_parts(own).to(self.device, torch.float64) for own in tensors])

    @contextmanager
    def _set_to(self, angles: Tensor) -> Iterator[None]:
        """Libraries keep their own references to a parameter, so only its data may be swapped."""
        originals = [own.data for own in self._parameters]
        sizes = [own.numel() << own.is_complex() for own in originals]
        try:
            for own, values in zip(
                self._parameters, torch.split(angles.detach(), sizes), strict=True
            ):
                values = torch.complex(values[::2], values[1::2]) if own.is_complex() else values
                own.data = values.reshape(own.shape).to(own.device, own.dtype, copy=True)
            yield
        finally:
            for own, original in zip(self._parameters, originals, strict=True):
                own.data = original

    def state(self, angles: Tensor) -> Tensor:
        def evolve(given: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
            with self._set_to(given), torch.enable_grad():  # type: ignore[no-untyped-call,unused-ignore]
                state = self._module()
                if not isinstance(state, Tensor) or not state.requires_grad:
                    raise InputError("circuit must return a tensor that depends on its parameters")
                state = state.reshape(-1)

            def pull_back(pull: Tensor) -> Tensor:
                with self._set_to(given):
                    slopes = torch.autograd.grad(
                        state, self._parameters, pull, materialize_grads=True
                    )
                return self._joined(slopes)

            return state.detach().clone(), pull_back

        return _Function.apply(angles, evolve)  # type: ignore[no-untyped-call,unused-ignore]


def checked(state: Tensor, qubits: int) -> Tensor:
    """Returns it in single precision at least."""
    if len(state) != 1 << qubits:
        raise InputError(
            f"circuit returned {len(state):,} amplitudes, but this problem needs {1 << qubits:,}, "
            f"on {qubits} qubits; for further qubits, give ancillas"
        )
    state = state.to(torch.promote_types(state.dtype, torch.float32))
    norm = float(torch.linalg.vector_norm(state.detach()))
    if not np.isfinite(norm):
        raise SolveError("the circuit's state holds a NaN or an infinity")
    if abs(norm - 1) > NORM_TOLERANCE:
        raise InputError(f"circuit returned a state of norm {norm:.6g}; divide it by its norm")
    return state
