"""The loss of training/loss.py on torch tensors."""

from typing import Any

import numpy as np
import torch

from htaac_gpu.arrays import Array
from htaac_gpu.training.loss import Loss
from htaac_gpu.training.schedule import CONTROLS


def walsh_transform(values: torch.Tensor) -> torch.Tensor:
    for _ in range(len(values).bit_length() - 1):
        even, odd = values.view(-1, 2).unbind(1)
        values = torch.cat([even + odd, even - odd])
    return values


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
        self.multipliers = tensor(np.zeros(len(rows)))

    def _product(self, dense: torch.Tensor) -> torch.Tensor:
        """Summed row by row, not by atomics, so that it repeats on a GPU."""
        if not len(self._entries):
            return torch.zeros_like(dense)
        terms = self._entries[:, None] * dense[self._columns]
        return torch.segment_reduce(terms, "sum", offsets=self._starts, unsafe=True)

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
        terms = [
            rows * applied,
            self._balance * populations,
            self._weight * residual * (penalty * residual + self.multipliers),
            squeeze * self._weight[:, None] * later.square(),
            signs * self._product(signs[:, None])[:, 0],
            error.square() / loss.support,
        ]
        own = self._balance + self._weight * (2 * penalty * residual + self.multipliers)
        half = applied + own[:, None] * rows + squeeze * self._weight[:, None] * later
        if training:
            self.multipliers = self.multipliers + named["multiplier_rate"] * residual
        record = torch.stack([term.sum(dtype=torch.float64) for term in terms])
        return record, 2 * half.view(-1), signs[: loss.vertices].to(torch.int8)
