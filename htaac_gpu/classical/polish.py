"""The polish: anneal replicas from the circuit's cut, then anneal the clusters they differ by."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from htaac_gpu.arrays import Csr, Spins
from htaac_gpu.classical.anneal import Annealing
from htaac_gpu.classical.clusters import contract
from htaac_gpu.native import kernels
from htaac_gpu.problems.base import Tightener
from htaac_gpu.problems.encoding import Balance
from htaac_gpu.watch import Watch

CHAINS = 2  # fixed, so that the thread count changes no result
ROUNDS = 2
ROUNDS_WITH_BALANCE = 12
ROUND_WORK = 5e8  # matrix entries visited by each chain
SWEEPS_RANGE = (200, 3000)
SWEEPS_GROWTH = 1.6  # from round to round, while there is time to fill
MOST_SWEEPS = 1_000_000
MOST_COMPARED = 16
MOST_TIGHTENINGS = 12
COLDEST_SHARE = 0.1  # of a weak field at the start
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
    balance: Balance | None = None
    has_reference: bool = False
    tightener: Tightener | None = None
    hurried: bool = False

    def improve(self, start: Spins) -> Spins:
        """Never returns spins that the exact scorer finds worse than `start`."""
        began = perf_counter()
        self._best, self._value = start, self.score(start)
        self._offer(start)
        self._tighten(self._best)
        self._overhead = 4 * (perf_counter() - began)  # a first guess at a pass over the graph
        if not self.matrix.nnz or not self._may_go_on():
            return self._best
        annealing = self._annealing()
        sweeps = float(np.clip(ROUND_WORK / self.matrix.nnz, *SWEEPS_RANGE))
        sweeps /= 4 if self.fill_time else 1
        most_rounds = ROUNDS_WITH_BALANCE if self.balance else ROUNDS
        rounds, tightenings = 0, MOST_TIGHTENINGS
        while (self.fill_time or rounds < most_rounds) and self._may_go_on():
            found = self._search(annealing, self._best, round(sweeps))
            self._offer(found)
            if tightenings and self._tighten(found):
                annealing, tightenings = self._annealing(), tightenings - 1
                continue
            if self.on_round:
                self.on_round(self._best)
            rounds += 1
            if self.fill_time:
                sweeps = min(sweeps * SWEEPS_GROWTH, MOST_SWEEPS)
            by_time = (perf_counter() - began) / (self.deadline - began)
            self.watch.report(by_time if self.fill_time else rounds / most_rounds, self._value)
        return self._best

    def _offer(self, spins: Spins) -> None:
        self._keep_if_better(self._descend(spins))

    def _descend(self, spins: Spins) -> Spins:
        if self.balance:
            return kernels.descend_balanced(self.matrix, spins, int(self.balance.total))
        return kernels.descend(self.matrix, spins)

    def _tighten(self, spins: Spins) -> bool:
        if not (tightened := self.tightener and self.tightener.tighten(spins)):
            return False
        mended, self.matrix = tightened
        self._keep_if_better(mended)
        self._offer(mended)
        return True

    def _annealing(self) -> Annealing:
        """Linear terms can nearly cancel the couplings, leaving far weaker real fields."""
        coldest = None
        if self.has_reference and (fields := self.matrix @ self._best.astype(np.float64)).any():
            coldest = COLDEST_SHARE * float(np.quantile(np.abs(fields[fields != 0]), 0.05))
        return Annealing(self.matrix, self.balance, coldest)

    def _keep_if_better(self, spins: Spins) -> None:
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
        if self.balance and matrix is self.matrix:
            replicas = np.array(
                [self._descend(s) if self._may_go_on() else start for s in replicas]
            )
        found = np.concatenate([start[None], replicas])
        energy = annealing.energies(found)
        best, *others = found[np.argsort(energy, kind="stable")[: MOST_COMPARED + 1]]
        while others and self._may_go_on():
            coarse, cluster = contract(matrix, best, np.array(others))
            if coarse.nnz > WANTED_SHRINK * matrix.nnz and len(others) > 1:
                others = others[: len(others) // 2]
                continue
            if 0 < coarse.nnz < LEAST_SHRINK * matrix.nnz:
                unchanged = np.ones(coarse.shape[0], dtype=np.int8)
                coarse_sweeps = max(sweeps // 2, SWEEPS_RANGE[0])
                balance = annealing.balance and Balance(
                    np.bincount(cluster, annealing.balance.weights * best), annealing.balance.total
                )
                if balance and matrix is self.matrix:
                    self._keep_if_better(best)  # the clusters' best may be out of balance
                inner = Annealing(coarse, balance, annealing.coldest)
                best = best * self._search(inner, unchanged, coarse_sweeps)[cluster]
            break
        return np.asarray(best)
