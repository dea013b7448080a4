"""The z-strings of a torch state. They are the Walsh-Hadamard transform of its populations."""

from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from htaac_gpu.backends.gpu import driver

BITS_AT_ONCE = 5  # one product with a small matrix is quicker than a pass for each bit


@cache
def _hadamard(bits: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    numbers = np.arange(1 << bits)
    signs = 1 - 2.0 * (np.bitwise_count(numbers[:, None] & numbers) % 2)
    with torch.inference_mode(False):
        return torch.tensor(signs, dtype=dtype, device=device)


def has_kernel(values: Tensor) -> bool:
    return values.is_cuda and driver.has_cupy()


def walsh_transform(values: Tensor) -> Tensor:
    """Transforms the last axis."""
    if has_kernel(values):
        return _OnDevice.apply(values, False)  # type: ignore[no-untyped-call,unused-ignore]
    shape = values.shape
    for left in range(shape[-1].bit_length() - 1, 0, -BITS_AT_ONCE):
        matrix = _hadamard(min(left, BITS_AT_ONCE), values.dtype, values.device)
        # The top bits are transformed and become the lowest, until all have had their turn.
        values = values.reshape(-1, len(matrix), shape[-1] // len(matrix)).transpose(1, 2) @ matrix
    return values.reshape(shape)


def z_strings(rows: Tensor) -> Tensor:
    """Takes a row of real amplitudes for each vertex. Entry s is the string with mask s."""
    if has_kernel(rows):
        return _OnDevice.apply(rows, True)  # type: ignore[no-untyped-call,unused-ignore]
    return walsh_transform(rows.square().sum(dim=-1))


class _OnDevice(torch.autograd.Function):
    """Our CuPy kernel, which takes the populations in the same pass if it is given amplitudes."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, are_amplitudes: bool) -> Tensor:
        from htaac_gpu.backends.gpu.strings import transform

        ctx.save_for_backward(values if are_amplitudes else None)
        found = values.new_empty(values.shape[:-1] if are_amplitudes else values.shape)
        columns = values.shape[-1] if are_amplitudes else 0
        source = values.detach().contiguous()
        transform(source, found, found.shape, columns, found.itemsize, values.device.index or 0)
        return found

    @staticmethod
    def backward(ctx: Any, pull: Tensor) -> tuple[Tensor, None]:
        (rows,) = ctx.saved_tensors
        spread = walsh_transform(pull)
        return spread if rows is None else 2 * rows * spread[..., None], None
