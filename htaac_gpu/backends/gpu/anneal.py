"""The polish's annealer on CUDA. It draws the CPU annealer's own random words."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from htaac_gpu.backends.gpu.phase import term_tables
from htaac_gpu.backends.gpu.resident import (
    Launch,
    Residence,
    Resident,
    pace_for,
    parcel,
    threads_for,
)
from htaac_gpu.backends.site import RESIDENCE, Site
from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.problems.higher import HigherTerms
from htaac_gpu.runtime.blocks import Pace
from htaac_gpu.runtime.seeds import scramble

BYTES = np.arange(256, dtype=np.uint32) << np.arange(0, 32, 8, dtype=np.uint32)[:, None]


def _jumped(jump: Array, words: Array) -> Array:
    """Xorshift is linear, so any number of its steps is a table for each byte of a word."""
    return np.bitwise_xor.reduce([jump[byte, words >> 8 * byte & 255] for byte in range(4)])


def sweep_words(seed: int, replicas: int, size: int) -> tuple[Array, Array]:
    """Each replica's words for its first sweep, and the jump to those of the next."""
    jump, whole = BYTES ^ BYTES << 13, BYTES
    jump ^= jump >> 17
    jump ^= jump << 5
    firsts = [scramble((seed + scramble(replica)) % 2**32) | 1 for replica in range(replicas)]
    words = _jumped(jump, np.array(firsts, np.uint32)[:, None])
    for bit in range(size.bit_length()):
        words = np.hstack([words, _jumped(jump, words[:, : size - words.shape[1]])])
        whole = _jumped(jump, whole) if size >> bit & 1 else whole
        jump = _jumped(jump, jump)
    return words, whole


class CudaAnnealer:
    def __init__(self, resident: Resident, shape: tuple[int, ...]) -> None:
        self._resident, self._shape = resident, shape

    def sweep(self, temperatures: Array, strengths: Array, seconds: float, /) -> int:
        if seconds <= 0:
            return 0
        self._resident.run(np.ascontiguousarray(temperatures, np.float32), 0, 0)
        return len(temperatures)

    def spins(self) -> Spins:
        return self._resident.read("spins", np.int8, int(np.prod(self._shape))).reshape(self._shape)


class CudaAnnealers:
    def __init__(self, residence: Residence) -> None:
        self._residence = residence

    def pace(self, work: float) -> Pace:
        return pace_for(2 * work)

    @contextmanager
    def annealer(
        self, terms: Csr | HigherTerms, colour_starts: Array, starts: Spins, seed: int
    ) -> Iterator[CudaAnnealer]:
        replicas, size = starts.shape
        random, jump = sweep_words(seed, replicas, int(colour_starts[-1]))
        random = np.pad(random, ((0, 0), (0, size - random.shape[1])))  # for a pinned row
        tables, numbers = term_tables(terms)
        tables |= {"random": random, "jump": jump, "spins": starts}
        tables["group_starts"] = colour_starts.astype(np.int64)
        threads = threads_for(int(np.diff(colour_starts).max()))
        launch, groups = Launch("anneal.anneal_sweeps", replicas, threads), len(colour_starts) - 1
        packed = parcel(launch, tables, {}, vertices=size, groups=groups, **numbers)
        with closing(self._residence.start(packed)) as resident:
            yield CudaAnnealer(resident, starts.shape)


def open_annealers(site: Site) -> CudaAnnealers:
    return CudaAnnealers(site.open(RESIDENCE))
