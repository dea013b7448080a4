"""The loss of circuits/amplitude/loss.py on torch tensors, which autograd can differentiate.

A complex state is taken as a real one with twice the columns, since W is real and symmetric.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from htaac_gpu.backends.autograd.strings import walsh_transform, z_strings
from htaac_gpu.circuits.amplitude.loss import Loss


class Measured(NamedTuple):
    terms: dict[str, Tensor]  # whose sum is the loss
    variance: Tensor  # of the populations
    drift: Tensor | None  # of the multipliers, if they were given


class _Symmetric(torch.autograd.Function):
    """A product with a symmetric matrix is its own derivative, and so keeps nothing for it."""

    @staticmethod
    def forward(dense: Tensor, product: Callable[[Tensor], Tensor]) -> Tensor:
        return product(dense)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        ctx.product = inputs[1]

    @staticmethod
    def backward(ctx: Any, pull: Tensor) -> tuple[Tensor, None]:
        return _symmetric(pull, ctx.product), None

    @staticmethod
    def jvp(ctx: Any, push: Tensor, _: None) -> Tensor:
        return _symmetric(push, ctx.product)


def _symmetric(dense: Tensor, product: Callable[[Tensor], Tensor]) -> Tensor:
    return _Symmetric.apply(dense, product)  # type: ignore[no-untyped-call,unused-ignore]


def _sums(terms: Tensor, starts: Tensor) -> Tensor:
    """Sums along the first axis by segments, and not by atomics, so that it repeats on a GPU."""
    if not len(terms):
        return terms.new_zeros(len(starts) - 1, *terms.shape[1:])
    return torch.segment_reduce(terms, "sum", offsets=starts, unsafe=True)


class Terms:
    """Each state has its amplitudes along the last axis. `dtype` is that of their real parts."""

    @torch.inference_mode(False)
    def __init__(self, loss: Loss, device: torch.device | str, dtype: torch.dtype) -> None:
        def tensor(values: Any) -> Tensor:
            kind = dtype if values.dtype.kind == "f" else torch.int64
            return torch.tensor(values, dtype=kind, device=device)

        rows = np.arange(loss.matrix.shape[0])
        self._loss = loss
        self._starts = tensor(loss.matrix.indptr)
        self._columns = tensor(loss.matrix.indices)
        self._entries = tensor(loss.matrix.data)
        self._weight = tensor(loss.weight)
        self._balance = tensor(loss.balance)
        self._target = tensor((rows < loss.support) / loss.support)
        self._target_strings = walsh_transform(self._target)
        self._kept = tensor(((rows > 0) & (np.bitwise_count(rows) <= loss.order)) / len(rows))
        self._constraints = {
            name: tensor(array)
            for name, array in vars(loss.constraints).items()
            if isinstance(array, np.ndarray)
        }

    def rows_of(self, state: Tensor) -> Tensor:
        """Returns a row of real numbers for each vertex."""
        parts = torch.view_as_real(state.resolve_conj()) if state.is_complex() else state
        return parts.reshape(*state.shape[:-1], len(self._target), -1)

    def multiplier_count(self, state: Tensor) -> int:
        loss = self._loss
        return len(self._target) + loss.constraint_count + loss.overlap_columns * state.is_complex()

    def _product(self, dense: Tensor) -> Tensor:
        return _sums(self._entries[:, None] * dense[self._columns], self._starts)

    def _applied(self, rows: Tensor) -> Tensor:
        """Returns f(W) times the rows."""
        moved = rows.movedim(-2, 0)
        flat = moved.reshape(len(moved), -1)
        applied = _symmetric(flat, lambda dense: self._loss.apply(dense, self._product))
        return applied.reshape(moved.shape).movedim(0, -2)

    def measure(
        self, state: Tensor, penalty: float, squeeze: float, multipliers: Tensor | None = None
    ) -> Measured:
        """Only a single state can have multipliers."""
        loss, rows = self._loss, self.rows_of(state)
        squares = rows.square()
        populations = squares.sum(dim=-1)
        error = populations - self._target
        if loss.limits_order:
            strings = z_strings(rows) - self._target_strings
            constraint = penalty * (self._kept * strings.square()).sum(dim=-1)
        else:
            constraint = penalty * (self._weight * error.square()).sum(dim=-1)
        of_further = None if multipliers is None else multipliers[len(self._target) :]
        further, drifts = self._further_constraints(rows, penalty, of_further)
        drift = None
        if multipliers is not None:
            residual = walsh_transform(self._kept * strings) if loss.limits_order else error
            constraint = constraint + (self._weight * residual) @ multipliers[: len(residual)]
            drift = torch.cat([residual, *drifts]).detach()
        later = squares[..., 1 + state.is_complex() :].sum(dim=-1)
        terms = {
            "objective": (rows * self._applied(rows)).sum(dim=(-2, -1)),
            "balance": (self._balance * populations).sum(dim=-1),
            "constraint": constraint + further,
            "squeeze": squeeze * (self._weight * later).sum(dim=-1),
        }
        return Measured(terms, error.detach().square().sum(dim=-1) / loss.support, drift)

    def _further_constraints(
        self, rows: Tensor, penalty: float, multipliers: Tensor | None
    ) -> tuple[Any, list[Tensor]]:
        """Returns their loss, and how their multipliers drift."""
        own = self._constraints
        columns = rows.shape[-1] if len(own["overlap"]) else 0
        if multipliers is None:
            multipliers = rows.new_zeros(columns + len(own["lower"]))
        of_overlap, of_linear = multipliers.tensor_split([columns])
        loss: Any = 0
        drifts = [torch.zeros_like(of_overlap), torch.zeros_like(of_linear)]
        if columns:
            target = torch.zeros_like(of_overlap)
            target[0] = self._loss.constraints.overlap_target
            error = drifts[0] = own["overlap"] @ rows - target
            loss = (error * (penalty * error + of_overlap)).sum(dim=-1)
        if len(of_linear) and penalty:
            products = (rows[..., own["firsts"], :] * rows[..., own["seconds"], :]).sum(dim=-1)
            sums = _sums((own["factors"] * products).movedim(-1, 0), own["owner_starts"])
            shift = of_linear / (2 * penalty)
            shifted = sums.movedim(0, -1) + shift
            outside = shifted - shifted.detach().clamp(own["lower"], own["upper"])
            loss = loss + penalty * (outside.square() - shift.square()).sum(dim=-1)
            drifts[1] = own["is_hard"] * (outside - shift)
        return loss, drifts

    def signs(self, state: Tensor) -> tuple[Tensor, Tensor]:
        """Returns one state's spins and their energy. A complex state is first made most real."""
        if state.is_complex():
            state = (state * torch.exp(-0.5j * state.square().sum().angle())).real
        rows = self.rows_of(state)
        heights = rows @ rows[0] if self._loss.round_by_reference else rows[:, 0]
        signs = 1 - 2 * (heights < 0).double()
        energy = signs @ self._product(signs[:, None])[:, 0]
        return signs[: self._loss.vertices].to(torch.int8), energy
