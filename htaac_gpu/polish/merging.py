"""Merges good solutions: what they agree on is held, and what they dispute is annealed."""

from dataclasses import dataclass

import numpy as np

from htaac_gpu.numerics.arrays import Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.polish.anneal import NO_LIMITS, Annealing, Limits
from htaac_gpu.polish.clusters import contract
from htaac_gpu.polish.rounding import energies
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed

PARTNERS = 2
WANTED_SHRINK = 0.35  # of the matrix's entries
SWEEPS = 100
PATIENCE = 2  # generations with no gain
MOST_GENERATIONS = 100


@dataclass(frozen=True)
class Merging:
    matrix: Csr
    budget: Budget
    limits: Limits = NO_LIMITS

    def merged(self, best: Spins, others: Spins, rng: np.random.Generator) -> Spins:
        """A solution that is no worse than `best`."""
        if not self.budget.allows():
            return best
        coarse, cluster = contract(self.matrix, best, others)
        while coarse.nnz > WANTED_SHRINK * self.matrix.nnz and len(others) > 1:
            others = others[: len(others) // 2]
            coarse, cluster = contract(self.matrix, best, others)
        if not coarse.nnz:
            return best
        flips = np.ones(coarse.shape[0], np.int8)
        replicas = Annealing(coarse, limits=self.limits).replicas(
            flips, SWEEPS, 1, 1, rng, self.budget
        )
        parents = np.ones((len(others), len(flips)), np.int8)
        parents[:, cluster] = others * best
        found = np.concatenate([parents, replicas])
        found = found[np.argsort(energies(coarse, found), kind="stable")]
        flips = kernels.absorb(coarse, found[0], found[1:])
        return kernels.descend(self.matrix, best * flips[cluster])

    def evolved(
        self, pool: Spins, survival: float, threads: int, rng: np.random.Generator
    ) -> Spins:
        """Merges the pool's members with each other, generation by generation. The best is first.

        Each generation is `survival` times as large as the last.
        """
        pool, least = self._distinct(pool)
        stale = 0
        for _ in range(MOST_GENERATIONS):
            if len(pool) < 2 or stale >= PATIENCE or not self.budget.allows():
                break
            pool, energy = self._distinct(self._children(pool, survival, threads, rng))
            stale, least = (0, energy) if energy < least else (stale + 1, least)
        return pool

    def _children(
        self, pool: Spins, survival: float, threads: int, rng: np.random.Generator
    ) -> Spins:
        count = max(int(survival * len(pool)), 1)
        partners = min(PARTNERS, len(pool) - 1)
        seeds = [kernel_seed(rng) for _ in range(count)]

        def child(index: int) -> Spins:
            own = np.random.default_rng(seeds[index])
            others = (index + 1 + own.choice(len(pool) - 1, partners, replace=False)) % len(pool)
            return self.merged(pool[index], pool[others], own)

        return np.array(self.budget.in_parallel(child, count, threads))

    def _distinct(self, pool: Spins) -> tuple[Spins, float]:
        """Best first, with the best one's energy."""
        pool = np.array(list({(spins * spins[0]).tobytes(): spins for spins in pool}.values()))
        found = energies(self.matrix, pool)
        return pool[np.argsort(found, kind="stable")], float(found.min())
