"""A relaxation's gap, and the columns that its factor lacks or has to spare.

Any multipliers bound the energy by a least eigenvalue. Where that eigenvalue is too low, its
eigenvectors are the columns to add.
"""

import math

import numpy as np
from scipy import sparse

from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, inner
from htaac_gpu.problems.continuous import enough_rank
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.sdp.lagrangian import Multipliers, Relaxed, slack_of

GAP = 2e-4  # that will do, beside the energy
MILD_ROUNDS = 10
LANCZOS_STEPS = 120
POWER_STEPS = 50
NEW_COLUMN = 0.03  # its size, beside the others'
IDLE_COLUMN = 1e-7  # of the largest one's share of the trace


class Gap:
    """Multipliers are accurate only under a mild penalty, which may rise once the gap is closed."""

    def __init__(self, structure: Structure, first: Multipliers) -> None:
        self.best = first  # the multipliers that gave the best bound
        self.is_open = True
        self._structure = structure
        self._floor = -math.inf
        self._rounds = 0
        self._most_rank = max(
            enough_rank(structure.vertices, len(first.linear)), structure.rank or 0
        )

    def refitted(
        self, point: Relaxed, miss: float, rng: np.random.Generator, budget: Budget
    ) -> Array:
        """Takes note of a round, and returns its vectors with the columns that they should have."""
        structure, (vectors, multipliers) = self._structure, point
        size, linear = structure.vertices, structure.linear
        slack, mean = slack_of(structure, point)
        if not structure.has_free_diagonal:  # each row's length has a multiplier of its own
            own = np.einsum("ir,ir->i", vectors, slack @ vectors)
            slack = slack - sparse.diags_array(own - mean)
        least, greatest = extreme_eigenvalues(slack, LANCZOS_STEPS, budget)
        pressed = (
            inner(multipliers.linear, linear.pressed_ends(multipliers.linear)) if linear else 0
        )
        if size * least - pressed > self._floor:
            self._floor = size * least - pressed
            self.best = multipliers
        energy = inner(vectors.ravel(), (structure.matrix @ vectors).ravel())
        allowed = GAP * max(abs(energy), 1e-3 * size * structure.mean_weight)
        self._rounds += 1
        is_tight = abs(energy - self._floor) <= allowed and miss < 1e-3
        self.is_open &= self._rounds <= MILD_ROUNDS and not is_tight
        shares, axes = np.linalg.eigh(vectors.T @ vectors)
        if (idle := np.count_nonzero(shares < IDLE_COLUMN * shares[-1])) > len(shares) / 2 + 2:
            return np.asarray(vectors @ axes[:, idle - 2 :])
        lacks_columns = size * (mean - least) > allowed and shares[0] > 1e-6 * shares[-1]
        if self.is_open and lacks_columns and len(shares) < self._most_rank:
            return _widened(vectors, slack, greatest, self._most_rank, rng)
        return vectors


def _widened(
    vectors: Array, slack: Csr, greatest: float, most_rank: int, rng: np.random.Generator
) -> Array:
    size, rank = vectors.shape
    columns = rng.standard_normal((size, min(max(rank // 2, 2), most_rank - rank)))
    for _ in range(POWER_STEPS):
        columns = greatest * columns - slack @ columns
        columns /= np.abs(columns).max()
    return np.hstack([vectors, NEW_COLUMN * columns / np.sqrt(np.square(columns).mean())])
