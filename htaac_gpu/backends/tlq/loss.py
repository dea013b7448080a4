"""The loss of circuits/amplitude/loss.py on torch tensors."""

from typing import Any

import numpy as np
import torch

from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.circuits.amplitude.schedule import CONTROLS
from htaac_gpu.numerics.arrays import Array


def walsh_transform(values: torch.Tensor) -> torch.Tensor:
    for _ in range(len(values).bit_length() - 1):
        even, odd = values.view(-1, 2).unbind(1)
        values = torch.cat([even + odd, even - odd])
    return values


def _sums(terms: torch.Tensor, starts: torch.Tensor) -> torch.Tensor:
    """Segment by segment, not by atomics, so that it repeats on a GPU."""
    if not len(terms):
        return terms.new_zeros(len(starts) - 1, *terms.shape[1:])
    return torch.segment_reduce(terms, "sum", offsets=starts, unsafe=True)


class TorchLoss:
    def __init__(self, loss: Loss, device: str) -> None:
        def tensor(values: Any, dtype: torch.dtype = torch.float32) -> torch.Tensor:
            return torch.tensor(values, dtype=dtype, device=device)

        rows = np.arange(loss.matrix.shape[0])
        self._loss = loss
        self._starts = tensor(loss.matrix.indptr, torch.int64)
        self._columns = tensor(loss.matrix.indices, torch.int64)
        self._entries = tensor(loss.matrix.data)
        self._weight, self._balance = tensor(loss.weight), tensor(loss.balance)
        self._target = tensor((rows < loss.support) / loss.support)
        self._kept = tensor(((rows > 0) & (np.bitwise_count(rows) <= loss.order)) / len(rows))
        self.multipliers = tensor(np.zeros(len(rows) + loss.constraint_count))
        self._constraints = {
            name: tensor(array, torch.float32 if array.dtype.kind == "f" else torch.int64)
            for name, array in vars(loss.constraints).items()
            if isinstance(array, np.ndarray)
        }

    def _product(self, dense: torch.Tensor) -> torch.Tensor:
        return _sums(self._entries[:, None] * dense[self._columns], self._starts)

    def _constraint_terms(
        self, rows: torch.Tensor, penalty: float
    ) -> tuple[Any, Any, list[torch.Tensor]]:
        """The further constraints' loss, its derivative, and how their multipliers drift."""
        constraints, columns = self._constraints, self._loss.overlap_columns
        of_overlap, of_linear = self.multipliers[len(rows) :].tensor_split([columns])
        loss: Any = 0
        pull: Any = 0
        drifts = [torch.zeros_like(of_overlap), torch.zeros_like(of_linear)]
        if columns:
            error = drifts[0] = constraints["overlap"] @ rows
            error[0] -= self._loss.constraints.overlap_target
            loss = error @ (penalty * error + of_overlap)
            pull = torch.outer(constraints["overlap"], 2 * penalty * error + of_overlap)
        if len(of_linear) and penalty:
            products = constraints["factors"] * (
                rows[constraints["firsts"]] * rows[constraints["seconds"]]
            ).sum(dim=1)
            shift = of_linear / (2 * penalty)
            shifted = _sums(products, constraints["owner_starts"]) + shift
            outside = shifted - shifted.clamp(constraints["lower"], constraints["upper"])
            loss = loss + penalty * (outside.square() - shift.square()).sum()
            loss_slopes = 2 * penalty * constraints["row_factors"] * outside[constraints["owners"]]
            pull = pull + _sums(
                loss_slopes[:, None] * rows[constraints["partners"]], constraints["row_starts"]
            )
            drifts[1] = constraints["is_hard"] * (outside - shift)
        return loss, pull, drifts

    def measure(
        self, state: torch.Tensor, controls: Array, training: bool
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The record, dLoss/dstate and the spins. Training also moves the multipliers."""
        loss, named = self._loss, dict(zip(CONTROLS, controls.tolist(), strict=True))
        penalty, squeeze = named["penalty"], named["squeeze"]
        rows = state.view(len(self._target), -1)
        later = torch.cat([torch.zeros_like(rows[:, :1]), rows[:, 1:]], dim=1)
        populations = rows.square().sum(dim=1)
        residual = error = populations - self._target
        if loss.limits_order:
            residual = walsh_transform(self._kept * walsh_transform(error))
        applied = loss.apply(rows, self._product)
        signs = 1 - 2 * ((rows @ rows[0] if loss.round_by_reference else rows[:, 0]) < 0).double()
        multipliers = self.multipliers[: len(rows)]
        constraint_loss, constraint_pull, drifts = self._constraint_terms(rows, penalty)
        terms = [
            rows * applied,
            self._balance * populations,
            (self._weight * residual * (penalty * residual + multipliers)).sum() + constraint_loss,
            squeeze * self._weight[:, None] * later.square(),
            signs * self._product(signs[:, None])[:, 0],
            error.square() / loss.support,
        ]
        own = self._balance + self._weight * (2 * penalty * residual + multipliers)
        half = applied + own[:, None] * rows + squeeze * self._weight[:, None] * later
        if training:
            self.multipliers = self.multipliers + named["multiplier_rate"] * torch.cat(
                [residual, *drifts]
            )
        record = torch.stack([term.sum(dtype=torch.float64) for term in terms])
        return record, (2 * half + constraint_pull).view(-1), signs[: loss.vertices].to(torch.int8)
