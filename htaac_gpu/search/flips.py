"""Annealing by chains of flips, for problems in which any single flip breaks a constraint.

A move draws its Metropolis threshold, and flips a random spin. While the total change is above the
threshold, it flips the spin that best mends the harm so far. It keeps the first prefix that passes,
or else undoes the chain. The constraints may be declared, or hidden in the matrix as penalties.

Penalties make the size of the weights a poor guide. So the temperature is steered, until the share
of moves that go uphill is the one that the schedule asks for.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.blocks import BlockPlanner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.scales import held_spin, least_penalty, movers_weights
from htaac_gpu.search.sums import Sums

DEPTH = 16  # flips; a swap in an assignment takes 4, and a carry in a binary slack up to a dozen
STEP_WORK = 50_000  # the kernel's own, between two changes of the share
WORK_RATIO = 2  # one unit of the kernel's work, in the polish's units
AGILITY = 0.02  # the temperature's fall at each uphill move; more is noisy, and less lags


class Shares(NamedTuple):
    """Of the moves, those that go uphill at an anneal's start and at its end."""

    first: float
    last: float


class FlipChains:
    """It serves one thread. One spin is held: the reference, or else the strongest."""

    def __init__(self, landscape: Landscape, collected: int = 0) -> None:
        self._size = size = landscape.size
        self._sign = np.int8(1)
        self._held = held_spin(landscape)
        sums = landscape.sums or Sums(sparse.csr_array((0, size)), np.empty(0), np.empty(0))
        movers = np.delete(np.arange(size), self._held)
        objective, penalties = _parts(landscape)
        self._kernel = kernels.FlipChains(objective, penalties, movers, *sums, DEPTH, collected)

    def annealed(
        self, start: Spins, shares: Shares, work: float, seed: int, budget: Budget
    ) -> Spins:
        """The best spins on the way, which may be the start. The held spin keeps its sign."""
        self._sign = start[self._held]
        self._kernel.start(start * self._sign, seed)
        planner = BlockPlanner(max(round(work / WORK_RATIO / STEP_WORK), 1), budget)
        while len(progress := planner.next_block()):
            targets = shares.first * (shares.last / shares.first) ** progress
            self._kernel.anneal(targets, STEP_WORK, AGILITY)
            planner.advance(len(progress))
        return self._kernel.best() * self._sign

    def collected(self) -> Spins:
        """A row for each of the best feasible states that the last anneal passed through."""
        return self._kernel.collected().reshape(-1, self._size) * self._sign


def _parts(landscape: Landscape) -> list[Csr]:
    """The objective, and the penalties. With no gap between them, every weight may be a penalty."""
    matrix = landscape.matrix
    is_penalty = np.zeros(matrix.nnz, bool)
    if not landscape.sums:
        is_penalty = movers_weights(landscape) > least_penalty(landscape)
    parts = []
    for is_own in ~is_penalty, is_penalty:
        kept = np.flatnonzero(is_own)
        entries = matrix.data[kept], matrix.indices[kept], np.searchsorted(kept, matrix.indptr)
        parts.append(sparse.csr_array(entries, shape=matrix.shape))
    parts[0].sort_indices()
    return parts


def merged(landscape: Landscape, best: Spins, other: Spins) -> Spins:
    """Takes from `other` each group of its differences that gains.

    Differences are one group if they share a constraint, or a penalty.
    """
    held = held_spin(landscape)
    other = other * (other[held] * best[held])
    differing = np.flatnonzero(other != best)
    if not len(differing):
        return best
    rows = landscape.matrix[differing]
    among = rows[:, differing]
    if landscape.sums:
        groups, costs = _groups_by_constraint(landscape, differing, best, other)
    else:
        groups = _components(abs(among) > least_penalty(landscape))
        costs = np.zeros(groups.max() + 1)
    # A spin for each group, and one more for all that the two agree on.
    members = sparse.csr_array((best[differing].astype(float), (groups, np.arange(len(groups)))))
    couplings = members @ among @ members.T
    couplings -= sparse.diags_array(couplings.diagonal())
    fields = (members @ (rows @ np.where(other == best, best, 0.0)) - costs / 4)[:, None]
    coarse = sparse.block_array([[couplings, fields], [fields.T, None]], format="csr")
    choices = kernels.descend(coarse, np.ones(len(fields) + 1, np.int8))
    found = best.copy()
    found[differing] *= (choices * choices[-1])[groups]
    return found


def _components(links: Csr) -> Array:
    from scipy.sparse.csgraph import connected_components  # which takes tenths of a second to load

    return connected_components(links, directed=False)[1]


def _groups_by_constraint(
    landscape: Landscape, differing: Array, best: Spins, other: Spins
) -> tuple[Array, Array]:
    """Each difference's group, and what taking each group would add to the penalties."""
    sums = landscape.sums
    assert sums
    links = sums.matrix[:, differing]
    both = sparse.block_array([[None, links.T], [links, None]], format="csr")
    labels = _components(both)
    kept, groups = np.unique(labels[: len(differing)], return_inverse=True)
    changes = landscape.penalty * (sums.misses(other) - sums.misses(best))
    return groups, np.bincount(labels[len(differing) :], changes, labels.max() + 1)[kept]
