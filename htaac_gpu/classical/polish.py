"""The polish: anneal replicas from the circuit's cut, then anneal the clusters they differ by."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from htaac_gpu.arrays import Csr, Spins
from htaac_gpu.classical.anneal import Annealing
from htaac_gpu.classical.clusters import contract
from htaac_gpu.classical.rounding import energies
from htaac_gpu.native import kernels
from htaac_gpu.watch import Watch

CHAINS = 2  # fixed, so that the thread count changes no result
ROUNDS = 2
ROUND_WORK = 5e8  # matrix entries visited by each chain
SWEEPS_RANGE = (200, 3000)
SWEEPS_GROWTH = 1.6  # from round to round, while there is time to fill
MOST_SWEEPS = 1_000_000
MOST_COMPARED = 16
WANTED_SHRINK = 0.35
LEAST_SHRINK = 0.7
ANNEAL_SHARE = 0.85  # of the time left; the rest is for the clusters


@dataclass
class Polish:
    matrix: Csr
    score: Callable[[Spins], int | float]
    rng: np.random.Generator
    watch: Watch
    threads: int
    deadline: float = math.inf
    fill_time: bool = False
    on_round: Callable[[Spins], None] | None = None
    hurried: bool = False

    def improve(self, start: Spins) -> Spins:
        """Never returns spins that the exact scorer finds worse than `start`."""
        began = perf_counter()
        self._best, self._value = start, self.score(start)
        self._offer(start)
        self._overhead = 4 * (perf_counter() - began)  # a first guess at a pass over the graph
        if not self.matrix.nnz or not self._may_go_on():
            return self._best
        annealing = Annealing(self.matrix)
        sweeps = float(np.clip(ROUND_WORK / self.matrix.nnz, *SWEEPS_RANGE))
        sweeps /= 4 if self.fill_time else 1
        rounds = 0
        while (self.fill_time or rounds < ROUNDS) and self._may_go_on():
            self._offer(self._search(annealing, self._best, round(sweeps)))
            if self.on_round:
                self.on_round(self._best)
            rounds += 1
            if self.fill_time:
                sweeps = min(sweeps * SWEEPS_GROWTH, MOST_SWEEPS)
            by_time = (perf_counter() - began) / (self.deadline - began)
            self.watch.report(by_time if self.fill_time else rounds / ROUNDS, self._value)
        return self._best

    def _offer(self, spins: Spins) -> None:
        spins = kernels.descend(self.matrix, spins)
        value = self.score(spins)
        if self.watch.merit(value) >= self.watch.merit(self._value):
            self._best, self._value = spins, value

    def _may_go_on(self) -> bool:
        if self.watch.interrupted or self.watch.meets_target(self._value):
            return False
        has_time = perf_counter() + 2 * self._overhead < self.deadline
        self.hurried |= not has_time
        return has_time

    def _search(self, annealing: Annealing, start: Spins, sweeps: int) -> Spins:
        matrix, now = annealing.matrix, perf_counter()
        deadline = now + ANNEAL_SHARE * (self.deadline - self._overhead - now)
        chains = self.threads if self.fill_time else CHAINS
        replicas = annealing.replicas(
            start, sweeps, deadline, chains, self.threads, self.rng, self.watch
        )
        self.hurried |= annealing.hurried
        found = np.concatenate([start[None], replicas])
        energy = energies(matrix, found)
        best, *others = found[np.argsort(energy, kind="stable")[: MOST_COMPARED + 1]]
        while others and self._may_go_on():
            coarse, cluster = contract(matrix, best, np.array(others))
            if coarse.nnz > WANTED_SHRINK * matrix.nnz and len(others) > 1:
                others = others[: len(others) // 2]
                continue
            if 0 < coarse.nnz < LEAST_SHRINK * matrix.nnz:
                unchanged = np.ones(coarse.shape[0], dtype=np.int8)
                coarse_sweeps = max(sweeps // 2, SWEEPS_RANGE[0])
                best = best * self._search(Annealing(coarse), unchanged, coarse_sweeps)[cluster]
            break
        return np.asarray(best)
