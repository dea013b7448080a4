"""Independent random streams from one seed."""

from enum import IntEnum
from typing import Any

import numpy as np

WORD = 2**32 - 1


class Stream(IntEnum):
    RESTART = 0
    POLISH = 1
    BOUND = 2
    EXACT = 3
    LIST = 4
    CLAUSES = 5
    BRANCHING = 6
    NETWORKS = 7
    VALUES = 8


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))


def kernel_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


def scramble(word: Any) -> Any:
    """The kernels' hash, of an integer or a tensor of them."""
    word = (word ^ (word >> 16)) * 0x7FEB352D & WORD
    word = (word ^ (word >> 15)) * 0x846CA68B & WORD
    return word ^ (word >> 16)
