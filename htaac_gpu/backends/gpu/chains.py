"""The polish's integer anneal on CUDA, with the CPU's bits."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import numpy as np

from htaac_gpu.backends.gpu.memory import Sizes
from htaac_gpu.backends.gpu.pace import BARRIER_WORK
from htaac_gpu.backends.gpu.resident import (
    PACE,
    Launch,
    Parcel,
    Residence,
    Resident,
    parcel,
    threads_for,
)
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.search.chain import Layout

# Over all the chains: with fewer vertices in a colour, a core tests them before a block has passed
# its barrier. With fewer in all the sweeps, a core ends before the round trip would.
LEAST_COLOUR = 300
LEAST_TESTS = 200_000
BYTES_A_VERTEX = 5  # a field and a spin
BYTES_AN_ENTRY = 8
WORK_A_BLOCK = 20  # these two are as the CPU counts, in simd/chain.hpp
WORK_A_FLIP = 6


def _tables(layout: Layout, order: Array) -> dict[str, Array]:
    """Rows stay where the matrix has them. Their columns become places in the order."""
    matrix = layout.matrix
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    entries = np.empty((matrix.nnz, 2), np.int32)
    entries[:, 0] = places[matrix.indices]
    scaled = matrix.data * layout.scale
    scaled += np.copysign(0.5, scaled)
    entries[:, 1] = scaled
    is_counted = (entries[:, 1] != 0) & (entries[:, 0] < len(layout.order))
    skipped = np.diff(np.searchsorted(np.flatnonzero(~is_counted), matrix.indptr))
    work = np.diff(matrix.indptr) - skipped + WORK_A_FLIP
    rows = np.column_stack([matrix.indptr[:-1], matrix.indptr[1:], work, np.zeros_like(work)])
    return {
        "rows": rows[layout.order].astype(np.int32),
        "edges": entries,
        "draws": layout.draws,
        "group_starts": layout.colour_starts.astype(np.int64),
    }


def _with_held_vertex(layout: Layout) -> Array:
    """The order of a sweep, and then the one vertex that it leaves out."""
    size = len(layout.order) + 1
    return np.append(layout.order, size * (size - 1) // 2 - layout.order.sum())


def anneal_parcel(
    layout: Layout, starts: Spins, seeds: Sequence[int], shared_memory: int
) -> Parcel:
    count, size = starts.shape
    order = _with_held_vertex(layout)
    tables = _tables(layout, order)
    tables["seeds"] = np.array(seeds, np.uint32)
    tables["spins"] = starts[:, order]
    zeroed: Sizes = {"partial_sums": (1, np.int64)}
    colours = np.diff(layout.colour_starts)
    work = layout.matrix.nnz + size + 2 * BARRIER_WORK * len(colours)
    threads = threads_for(int(colours.max()))
    shared = BYTES_A_VERTEX * (size + -size % 4)
    if shared <= shared_memory:
        launch = Launch("chain.chain_in_shared", count, threads, shared)
    else:
        launch = Launch("chain.chain_in_global", count, threads)
        zeroed["fields"] = count * size, np.int32
    return parcel(launch, work, tables, zeroed, vertices=size, groups=len(colours))


class CudaChains:
    pace = PACE

    def __init__(self, resident: Resident, layout: Layout, order: Array, count: int) -> None:
        self._resident = resident
        self._order = order
        self._count = count
        self._swept = 0
        blocks = -(-np.diff(layout.colour_starts) // kernels.ANNEAL_BLOCK)
        self._sweep_work = count * WORK_A_BLOCK * int(blocks.sum())

    def sweep(self, temperatures: Array, seconds: float) -> int:
        rows = np.ascontiguousarray(temperatures, np.uint32)
        done, _ = self._resident.run(rows, self._swept, np.zeros(len(rows), bool), seconds)
        self._swept += done
        return done

    def spins(self) -> Spins:
        spins = np.empty((self._count, len(self._order)), np.int8)
        spins[:, self._order] = self._resident.read("spins", np.int8, spins.size).reshape(
            spins.shape
        )
        return spins

    def work(self) -> int:
        of_flips = self._resident.read("partial_sums", np.int64, 1)[0]
        return int(of_flips) + self._swept * self._sweep_work


class CudaAnnealer:
    """Serves one solve."""

    def __init__(self, residence: Residence) -> None:
        self._residence = residence
        self._room = residence.room()

    def takes(self, layout: Layout, count: int, sweeps: int) -> bool:
        tests = count * len(layout.order)
        needed = (
            BYTES_AN_ENTRY * layout.matrix.nnz + 16 * len(layout.order) + BYTES_A_VERTEX * tests
        )
        is_wide = tests >= LEAST_COLOUR * (len(layout.colour_starts) - 1) and not layout.is_dense
        fits = needed <= self._room and layout.matrix.nnz < 2**31
        return is_wide and fits and tests * sweeps >= LEAST_TESTS

    @contextmanager
    def chains(self, layout: Layout, starts: Spins, seeds: Sequence[int]) -> Iterator[CudaChains]:
        packed = anneal_parcel(layout, starts, seeds, self._residence.shared_memory)
        with closing(self._residence.start(packed)) as resident:
            yield CudaChains(resident, layout, _with_held_vertex(layout), len(starts))


class EagerAnnealer(CudaAnnealer):
    """For checks, which are too short to repay the device."""

    def takes(self, layout: Layout, count: int, sweeps: int) -> bool:
        return not layout.is_dense
