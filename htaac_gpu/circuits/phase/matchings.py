"""The sign optimiser: one matching at a time, by the sign of its Hadamard test's gradient.

Each t_i is a 16-bit integer that wraps at a whole circle. In an epoch, each edge in turn moves
each of its ends away from the other, or towards it if the weight is negative. The move is the
step times the edge's share of that end's mass. Every fourth epoch ends with a twist, which turns
the vertices in two opposite quarters of the circle. All is integer arithmetic, so every
processor gives the same bits. It follows what we know of Zick's Cosm (arXiv:2605.30355).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, rows_in_order
from htaac_gpu.numerics.native import kernels

CIRCLE = 1 << 16
VERTICES_AT_ONCE = 1 << 16  # in rounding, so that its copies stay small
WHOLE_SHARE = (1 << 15) - 1
LEAST_MASS = 0.3  # of the typical one
# States differ in their steps, since no one step suits every graph.
SPEEDS = np.rint(WHOLE_SHARE * np.linspace(0.6, 1, kernels.STATES)).astype(np.int16)
LAST_STEP = 0.2  # of the first, where the quench begins
QUENCH_SHARE = 0.03
COSINE_SHIFT = 4
COSINES = np.rint(
    2**14 * np.cos(np.linspace(0, 2 * np.pi, 2 * CIRCLE >> COSINE_SHIFT, endpoint=False)[1::2])
).astype(np.int16)


class Edges(NamedTuple):
    """Sorted by matching. An edge to the anchor is a matching by itself, and is not among them."""

    firsts: Array
    seconds: Array
    shares: Array  # for each edge, its first end's and its second end's
    matchings: Array


class Matchings:
    """Vertices are renumbered, so that neighbours lie together, with any anchor last.

    The anchor is pinned: its edges move only their other ends, after all the other edges.
    """

    def __init__(self, structure: Structure) -> None:
        self.is_pinned = structure.anchor is not None
        self.order = kernels.breadth_first(
            structure.matrix, -1 if structure.anchor is None else structure.anchor
        )
        self.places = np.empty_like(self.order)
        self.places[self.order] = np.arange(len(self.order))
        starts, columns, weights = rows_in_order(structure.matrix, self.order)
        columns = self.places[columns]
        masses = np.maximum(structure.norms, LEAST_MASS * structure.field)[self.order]
        self.edges, self.pin_shares = self._shared_out(starts, columns, weights, masses)
        # Cuts are scored in whole multiples of this unit, and no row's sum can overflow.
        self.unit = math.ldexp(1, math.frexp(float(structure.strengths.max()))[1] - 30)
        whole = np.rint(weights / self.unit).astype(np.int32)
        self.scoring = sparse.csr_array((whole, columns, starts), shape=structure.matrix.shape)

    def _shared_out(
        self, starts: Array, columns: Array, weights: Array, masses: Array
    ) -> tuple[Edges, Array]:
        size = len(masses)
        rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(starts))

        def shares(entries: Array, ends: Array) -> Array:
            return np.rint(WHOLE_SHARE * weights[entries] / masses[ends[entries]]).astype(np.int16)

        pin_shares = np.zeros((size - 1) * self.is_pinned, np.int16)
        if self.is_pinned:
            to_anchor = np.arange(starts[-2], starts[-1])
            pin_shares[columns[to_anchor]] = shares(to_anchor, columns)
        kept = np.flatnonzero((rows < columns) & (columns < size - self.is_pinned))
        colours = kernels.colour_edges(rows[kept], columns[kept], size)
        by_colour = stable_order(colours)
        kept = kept[by_colour]
        pairs = np.column_stack([shares(kept, rows), shares(kept, columns)])
        return Edges(rows[kept], columns[kept], pairs, colours[by_colour]), pin_shares

    def first_state(self, rng: np.random.Generator) -> Array:
        return rng.integers(CIRCLE, size=(len(self.order), kernels.STATES), dtype=np.uint16)

    def place(self, state: Array, phases: Array) -> None:
        """Puts every state at these phases."""
        state[:] = (np.rint(phases[self.order] * CIRCLE / (2 * np.pi)) % CIRCLE)[:, None]

    def controls(self, progress: Array, step: float, twist: float) -> Array:
        """The step and the twist at each fraction of the run, as whole turns."""
        left = 1 - progress
        steps = step * (LAST_STEP + (1 - LAST_STEP) * left) * np.minimum(left / QUENCH_SHARE, 1)
        return np.rint(np.outer(steps, [1, twist]) * CIRCLE / (2 * np.pi))

    def spins(self, angles: Array, diameters: Array) -> Array:
        """For each column of angles, the sides of its diameter, in the structure's numbering."""
        turns = (diameters * (CIRCLE // 2 // kernels.DIAMETERS)).astype(np.uint16)
        spins = np.empty((len(turns), len(self.places)), np.int8)
        for first in range(0, len(self.places), VERTICES_AT_ONCE):
            span = slice(first, first + VERTICES_AT_ONCE)
            turned = angles.take(self.places[span], axis=0) - turns
            spins[:, span] = (turned.view(np.int16) >> 15 | 1).T
        return spins


def stable_order(labels: Array) -> Array:
    """NumPy sorts 16-bit labels in linear time."""
    is_short = labels.max(initial=0) < CIRCLE
    return np.argsort(labels.astype(np.uint16) if is_short else labels, kind="stable")
