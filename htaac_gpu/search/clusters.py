"""Shrinks a problem to the choices on which good solutions differ, and anneals those."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htaac_gpu.model.encoding import FixedSum
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import is_dense, kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.chain import Accelerator
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.replicas import replicas_for
from htaac_gpu.search.scales import least_leading

# Shares of the entries that a contraction keeps. Fewer solutions are compared until it reaches the
# first, since more would leave little to gain by it. Past the second, it is not annealed at all.
SHRINKS = 0.55, 0.8
FIXED_SUM_SHRINKS = 0.35, 0.7  # its anneals cost more
INNER_SWEEPS = 200  # each contraction halves the sweeps, down to this, as its clusters are fewer
SETUP_WORK = 12  # for each entry: contracting, ordering and scoring, beside one sweep
LEAST_WORK = 1e6  # of a contraction, however small: Python's share


def contract(
    landscape: Landscape, best: Spins, others: Spins, least_weight: float = 0
) -> tuple[Landscape, Array]:
    """Joins neighbours whose relative sign is the same in `best` and in up to 64 `others`.

    Returns the clusters' landscape and each vertex's cluster. For cluster spins c, the energy of
    best * c[cluster] is that of c plus a constant; so c = 1 is `best` itself.
    """
    *entries, cluster = kernels.contract(landscape.matrix, best, others, least_weight)
    matrix = sparse.csr_array(tuple(entries), shape=(len(entries[2]) - 1,) * 2)
    whole = landscape.fixed_sum
    fixed_sum = whole and FixedSum(np.bincount(cluster, whole.weights * best), whole.total)
    units = landscape.units if len(others) else None  # light edges need their own temperatures
    return Landscape(matrix, None, fixed_sum, units), cluster


@dataclass
class Merging:
    """It serves one thread, and counts its work."""

    sweeps: int
    rng: np.random.Generator
    budget: Budget
    accelerator: Accelerator | None = None
    work: float = 0
    has_annealed: bool = False

    def merged(self, landscape: Landscape, best: Spins, others: Spins) -> Spins:
        """Holds what the solutions agree on. With no fixed sum, it is no worse than `best`."""
        # In a dense matrix, feeble edges would tie distant regions into one cluster.
        least = (is_dense(landscape.matrix) and least_leading(landscape)) or 0
        wanted, most = FIXED_SUM_SHRINKS if landscape.fixed_sum else SHRINKS
        while len(others) and self.budget.allows():
            coarse, cluster = self.contract(landscape, best, others, least)
            if coarse.entries > wanted * landscape.entries and len(others) > 1:
                others = others[: len(others) // 2]
                continue
            if coarse.entries > most * landscape.entries:
                return self._absorbed(landscape, best, others)
            members = np.empty(coarse.size, np.intp)  # one of each cluster
            members[cluster] = np.arange(landscape.size)
            parents = np.ones((len(others) + 1, coarse.size), np.int8)
            parents[1:] = others.take(members, axis=1) * best[members]
            return np.asarray(best * self.searched(coarse, parents)[cluster])
        return best

    def contract(
        self, landscape: Landscape, best: Spins, others: Spins, least_weight: float = 0
    ) -> tuple[Landscape, Array]:
        self.work += SETUP_WORK * landscape.entries + LEAST_WORK
        return contract(landscape, best, others, least_weight)

    def searched(self, coarse: Landscape, parents: Spins) -> Spins:
        """Anneals replicas of the first parent, and merges them with each other and the parents."""
        if not coarse.entries or not self.budget.allows():
            return np.asarray(parents[0])
        self.has_annealed = True
        replicas = replicas_for(coarse, accelerator=self.accelerator)
        annealed = replicas.annealed(parents[0], self.sweeps, self.rng, self.budget)
        found = np.concatenate([parents, annealed])
        found = found[np.argsort(replicas.energies(found), kind="stable")]
        self.work += replicas.work + len(found) * coarse.entries
        best = self._absorbed(coarse, found[0], found[1:])
        self.sweeps = max(self.sweeps // 2, min(self.sweeps, INNER_SWEEPS))
        return self.merged(coarse, best, found[1 : len(annealed) + 1])

    def _absorbed(self, landscape: Landscape, best: Spins, others: Spins) -> Spins:
        if landscape.fixed_sum:
            return best
        self.work += SETUP_WORK / 3 * landscape.entries * len(others)
        return kernels.absorb(landscape.matrix, best, others)
