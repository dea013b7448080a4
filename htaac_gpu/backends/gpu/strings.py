"""Runs the z-strings' kernel on another library's arrays, where they lie on the device."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from htaac_gpu.backends.gpu.device import Device
from htaac_gpu.backends.gpu.driver import load_cupy
from htaac_gpu.backends.gpu.epochs import WALSH_TILE_BITS, tile_passes

KERNELS = {4: "marginals.strings_of_floats", 8: "marginals.strings_of_doubles"}  # by their bytes
STREAM = "strings"
MOST_STATES = 65_535  # in the second axis of a grid


@cache
def _device(cupy: Any, number: int) -> Device:
    with cupy.cuda.Device(number):
        return Device()


def transform(
    source: Any, found: Any, shape: Sequence[int], columns: int, itemsize: int, number: int
) -> None:
    """Fills `found`, in whose shape the last axis is the vertex, from the populations of `source`.

    That has this many columns of amplitudes for each vertex, or with none the values themselves.
    """
    device = _device(load_cupy(), number)
    bits = shape[-1].bit_length() - 1
    passes = tile_passes(bits, WALSH_TILE_BITS)
    states = math.prod(shape[:-1])
    with device.working(STREAM):
        arrays = device.borrow(source), device.borrow(found)
        for tile in passes:
            for first in range(0, states, MOST_STATES):
                grid = 1 << bits - passes[0].bits, min(states - first, MOST_STATES)
                device.launch(KERNELS[itemsize], grid, *arrays, columns, bits, first, *tile)
