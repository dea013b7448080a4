"""Independent random streams from one seed."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    RESTART = 0
    POLISH = 1
    BOUND = 2


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))


def kernel_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))
