"""The Walsh-Hadamard transform."""

import numpy as np

from htaac_gpu.numerics.arrays import Array


def walsh_transform(values: Array) -> Array:
    """Entry s of the result is the sum over i of (-1)^popcount(i & s) * values[i]."""
    result = np.array(values, dtype=np.float64)
    for bit in range(len(result).bit_length() - 1):
        pairs = result.reshape(-1, 2, 1 << bit)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    return result
