"""The sign optimiser's edges and angles, as sign.cu wants them."""

from typing import NamedTuple

import numpy as np

from htaac_gpu.backends.gpu.pace import BARRIER_WORK
from htaac_gpu.circuits.phase.matchings import Edges
from htaac_gpu.numerics.arrays import Array

WARP = 32
TAIL_AHEAD = 4  # as in sign.cu
TAIL_WORK = 200  # of a matching that one warp takes
MOST_SHORT_NUMBERS = 1 << 16
SHARED_KERNELS = {4: "sign.four_states", 2: "sign.two_states", 1: "sign.one_state"}


class Packing(NamedTuple):
    kernel: str
    lanes: int  # states in a block
    shared_bytes: int


def packing_for(vertices: int, shared_memory: int) -> Packing:
    """As many states to a block as its shared memory holds."""
    for lanes, kernel in SHARED_KERNELS.items():
        needed = 4 * -(-lanes * vertices // 2)
        if needed <= shared_memory and vertices <= MOST_SHORT_NUMBERS:
            return Packing(kernel, lanes, needed)
    return Packing("sign.four_states_in_global", 4, 0)


def most_vertices(lanes: int, shared_memory: int) -> int:
    return min(shared_memory // (2 * lanes), MOST_SHORT_NUMBERS)


class Schedule:
    """The whole block takes the wide matchings. One warp takes the tail of narrow ones."""

    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        changes = np.flatnonzero(np.diff(edges.matchings, prepend=-1))
        starts = np.append(changes, len(edges.firsts))
        sizes = np.diff(starts)
        wide = int(np.flatnonzero(sizes > WARP).max(initial=-1)) + 1
        self.starts = starts[: wide + 1].astype(np.int64)
        self.widest = int(sizes.max(initial=0))
        self._tail_sizes = sizes[wide:]
        self.tail = len(self._tail_sizes) + -len(self._tail_sizes) % TAIL_AHEAD
        self.work = int(self.starts[-1]) + (wide + 1) * BARRIER_WORK + self.tail * TAIL_WORK

    def table(self, *, has_short_ends: bool) -> Array:
        """A row for each ShortEdge or LongEdge."""
        edges = self._edges
        ends = np.column_stack([edges.firsts, edges.seconds])
        ends = ends.astype(np.uint16 if has_short_ends else np.uint32).view(np.int16)
        padding = np.zeros((len(ends), 0 if has_short_ends else 2), np.int16)
        rows = np.hstack([ends, edges.shares * np.array([1, -1], np.int16), padding])
        tail = np.zeros((self.tail, WARP, rows.shape[1]), np.int16)
        is_used = np.arange(WARP) < self._tail_sizes[:, None]
        tail[: len(is_used)][is_used] = rows[self.starts[-1] :]
        return np.concatenate([rows[: self.starts[-1]], *tail])
