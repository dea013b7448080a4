"""Simulated annealing of one solution, in integers, so that every processor gives the same bits.

A sweep takes the vertices one colour at a time. A spin s with the field h flips if -s h is at most
T/2 times -ln(u), for a uniform u. The values of -ln(u) come from a table, at a hashed place.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import is_dense, kernels, simd_path
from htaac_gpu.runtime.blocks import BlockPlanner, Pace
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed, scramble
from htaac_gpu.search.dense import ByteChain, DenseLandscape
from htaac_gpu.search.landscape import Landscape

# In units of the typical field, tuned on random graphs of degree 3 to 100. A hotter start is spent
# on flips that leave no trace, and a colder end on a frozen state.
FIRST_TEMPERATURE = 0.65
LAST_TEMPERATURE = 0.12
QUENCH_SHARE = 0.02  # of the sweeps, in which the last temperature falls to zero
TEMPERATURE_UNIT = 8  # a draw of 2^12 times a temperature of 8 T, over 2^16, is T / 2
# For 16 bits and for 32: the largest field, and the largest temperature whose draws still fit.
NARROW_RANGE = 32_000, 7000
WIDE_RANGE = 2**30, 2**27
FINEST = 16  # steps of weight in the last temperature; with fewer, rounding would misguide it
SETUP_WORK = 6  # for each entry
GROUP_WORK = 0.7, 3  # in a sweep of a group of chains, for each entry and each vertex
WIDE_GROUP = 1.6  # times that, with fields of 32 bits
FIRST_SWEEP_WORK = 0.08, 1  # the same for one chain, until an anneal has shown it
AT_ONCE = 1e7  # sweeps times entries that take a few milliseconds, and so need no planning


def _draws() -> Array:
    """Evenly spaced quantiles, in a hashed order."""
    count = kernels.ANNEAL_DRAWS + kernels.ANNEAL_BLOCK
    ranks = np.argsort(scramble(np.arange(count)))
    return np.asarray(np.rint(-np.log((ranks + 0.5) / count) * 2**12), np.uint16)


DRAWS = _draws()


class Heat(NamedTuple):
    """The first and the last temperature, in the matrix's own units."""

    first: float
    last: float

    def at(self, progress: Array) -> Array:
        cooled = np.minimum(progress / (1 - QUENCH_SHARE), 1)
        quench = np.minimum((1 - progress) / QUENCH_SHARE, 1)
        return np.asarray(quench * self.first * (self.last / self.first) ** cooled)


def usual_heat(landscape: Landscape) -> Heat:
    return Heat(FIRST_TEMPERATURE * landscape.field, LAST_TEMPERATURE * landscape.last_field)


class Layout(NamedTuple):
    """What the kernel is made from."""

    matrix: Csr
    scale: float
    order: Array
    colour_starts: Array
    is_narrow: bool
    is_dense: bool
    draws: Array = DRAWS


def layout_for(landscape: Landscape, heat: Heat) -> Layout:
    """The strongest vertex is held. That loses nothing, and it may carry every linear term."""
    matrix = landscape.matrix
    strengths = landscape.row_measures[0]
    lengths = np.diff(matrix.indptr)
    moving = np.delete(np.arange(landscape.size), strengths.argmax())
    colours = moving if is_dense(matrix) else kernels.colours(matrix)[moving]
    order = moving[np.lexsort((lengths[moving], colours))]  # rows of one length predict well
    counts = np.bincount(colours)

    def scale_within(most_field: int, most_temperature: int) -> float:
        room = most_field - lengths[moving].max()  # each weight may be rounded up
        most = min(room / (strengths[moving].max() or 1), most_temperature / heat.first)
        return math.ldexp(1, math.frexp(most)[1] - 1) if most > 0 else 0.0

    scale = scale_within(*NARROW_RANGE)
    is_narrow = landscape.size <= 1 << 16 and scale * heat.last >= FINEST
    scale = scale if is_narrow else scale_within(*WIDE_RANGE)
    starts = np.cumsum(np.append(0, counts[counts > 0]))
    return Layout(matrix, scale, order, starts, is_narrow, is_dense(matrix))


class DeviceChains(Protocol):
    pace: Pace

    def sweep(self, temperatures: Array, seconds: float) -> int:
        """A column for each chain. It returns the count of rows that it took, at least 1."""

    def spins(self) -> Spins: ...

    def work(self) -> int: ...


class Accelerator(Protocol):
    """A device that gives the CPU's own spins, and its count of the work."""

    def takes(self, layout: Layout, count: int, sweeps: int) -> bool: ...

    def chains(
        self, layout: Layout, starts: Spins, seeds: Sequence[int]
    ) -> AbstractContextManager[DeviceChains]: ...


class Chains:
    """Anneals of one landscape, none hotter than `hottest`. It counts their work."""

    def __init__(
        self,
        landscape: Landscape,
        hottest: Heat,
        threads: int = 1,
        accelerator: Accelerator | None = None,
    ) -> None:
        self.work: float = SETUP_WORK * landscape.entries
        self._entries = landscape.entries
        self._sweep_work = (
            FIRST_SWEEP_WORK[0] * self._entries + FIRST_SWEEP_WORK[1] * landscape.size
        )
        self._threads = threads
        self._accelerator = accelerator
        self._rounded = landscape.rounded if isinstance(landscape, DenseLandscape) else None
        if self._rounded:
            self.work = 0
            self._accelerator = None
            self._scale = kernels.FINE / self._rounded.step
        else:
            self._layout = layout_for(landscape, hottest)
            self._scale = self._layout.scale

    @cached_property
    def _kernels(self) -> list[kernels.Chain | ByteChain]:
        if self._rounded:
            return [ByteChain(self._rounded, DRAWS) for _ in range(self._threads)]
        return [kernels.Chain(simd_path(), self._layout) for _ in range(self._threads)]

    def annealed(
        self,
        starts: Spins,
        heats: Sequence[Heat],
        sweeps: int,
        rng: np.random.Generator,
        budget: Budget,
    ) -> Spins:
        """A row for each heat. They take the starts' rows in turn."""
        found = np.atleast_2d(starts).take(range(len(heats)), axis=0, mode="wrap")
        seeds = [kernel_seed(rng) for _ in heats]
        device = self._accelerator
        if device and device.takes(self._layout, len(heats), sweeps) and budget.allows():
            with device.chains(self._layout, found, seeds) as chains:
                found, work = self._on_device(chains, heats, sweeps, budget)
        elif self._are_lanes_quicker(len(heats)):
            work = self._in_lanes(found, np.array(seeds), heats, sweeps, budget)
        else:
            work = self._one_by_one(found, seeds, heats, sweeps, budget)
        self._sweep_work = work / len(heats) / sweeps
        # The charge is that of the quicker way on one thread, so no machine changes a result.
        groups = math.ceil(len(heats) / kernels.GROUP_CHAINS)
        self.work += min(work, groups * sweeps * self._group_work + len(heats) * self._entries)
        return found

    @cached_property
    def _group_work(self) -> float:
        """It is the work of one sweep of a whole group."""
        if self._rounded or self._layout.is_dense:
            return math.inf
        each = GROUP_WORK[0] * self._entries + GROUP_WORK[1] * len(self._layout.order)
        return each * (1 if self._layout.is_narrow else WIDE_GROUP)

    def _are_lanes_quicker(self, count: int) -> bool:
        """Both ways give the same spins. Without AVX2 the lanes are always the slower."""
        groups = math.ceil(count / kernels.GROUP_CHAINS)
        in_lanes = math.ceil(groups / self._threads) * self._group_work
        one_by_one = math.ceil(count / self._threads) * self._sweep_work
        return in_lanes < one_by_one and simd_path() != "portable"

    @cached_property
    def _groups(self) -> dict[int, kernels.ChainGroup]:
        return {}

    def _in_lanes(
        self, found: Spins, seeds: Array, heats: Sequence[Heat], sweeps: int, budget: Budget
    ) -> int:
        """Anneals the rows of `found` in place, and returns their work."""
        width = kernels.GROUP_CHAINS
        groups = [slice(first, first + width) for first in range(0, len(heats), width)]
        threads = min(self._threads, len(groups))
        for thread in set(range(threads)) - self._groups.keys():
            self._groups[thread] = kernels.ChainGroup(simd_path(), self._layout)

        def anneal(thread: int) -> int:
            kernel = self._groups[thread]
            own = groups[thread::threads]
            work = 0
            for done, rows in enumerate(own):
                if not budget.allows():
                    break
                kernel.start(found[rows], seeds[rows])
                for progress in self._blocks(sweeps, budget.share(1 / (len(own) - done))):
                    kernel.sweep(self._columns(heats[rows], progress))
                found[rows] = kernel.spins()
                work += kernel.work() + len(heats[rows]) * self._entries
            return work

        return sum(budget.in_parallel(anneal, threads, threads))

    def _one_by_one(
        self, found: Spins, seeds: list[int], heats: Sequence[Heat], sweeps: int, budget: Budget
    ) -> int:
        """Anneals the rows of `found` in place, and returns their work."""
        own_kernels = self._kernels
        threads = min(self._threads, len(heats))

        def anneal(thread: int) -> int:
            kernel, work = own_kernels[thread], 0
            own = range(thread, len(heats), threads)
            for left, row in zip(range(len(own), 0, -1), own, strict=True):
                if not budget.allows():
                    break
                kernel.start(found[row], seeds[row])
                for progress in self._blocks(sweeps, budget.share(1 / left)):
                    kernel.sweep(self._temperatures(heats[row], progress))
                found[row] = kernel.spins()
                work += kernel.work() + self._entries
            return work

        return sum(budget.in_parallel(anneal, threads, threads))

    def _on_device(
        self, chains: DeviceChains, heats: Sequence[Heat], sweeps: int, budget: Budget
    ) -> tuple[Spins, int]:
        planner = BlockPlanner(sweeps, budget, chains.pace)
        while len(progress := planner.next_block()):
            planner.advance(chains.sweep(self._columns(heats, progress), budget.seconds_left))
        return chains.spins(), chains.work() + len(heats) * self._entries

    def _columns(self, heats: Sequence[Heat], progress: Array) -> Array:
        firsts, lasts = np.array(heats).T
        return self._temperatures(Heat(firsts, lasts), progress[:, None])

    def _temperatures(self, heat: Heat, progress: Array) -> Array:
        return np.rint(TEMPERATURE_UNIT * self._scale * heat.at(progress))

    def _blocks(self, sweeps: int, budget: Budget) -> Iterator[Array]:
        if sweeps * self._entries <= AT_ONCE:
            yield np.arange(1, sweeps + 1) / sweeps
            return
        planner = BlockPlanner(sweeps, budget)
        while len(progress := planner.next_block()):
            yield progress
            planner.advance(len(progress))
