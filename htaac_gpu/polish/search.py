"""The polish: merge the circuit's states, then anneal from the best and merge the replicas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from htaac_gpu.numerics.arrays import Csr, Spins
from htaac_gpu.numerics.native import is_dense, kernels
from htaac_gpu.polish.anneal import NO_LIMITS, Accelerator, Annealing, Limits
from htaac_gpu.polish.clusters import contract, contract_heavy, heavy_entries
from htaac_gpu.polish.exact.prover import Prover
from htaac_gpu.polish.merging import Merging
from htaac_gpu.problems.encoding import FixedSum
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import SILENT, Progress

CHAINS = 2  # fixed, so that the thread count changes no result
ROUNDS = 2
ROUNDS_WITH_FIXED_SUM = 12
ROUND_WORK = 5e8  # matrix entries visited by each chain
SWEEPS_RANGE = (200, 3000)
SWEEPS_GROWTH = 1.6  # from round to round, while there is time to fill
MOST_SWEEPS = 1_000_000
OUTDONE = 3  # times an anneal's sweeps
REHEAT, REHEAT_SWEEPS = 0.35, 150
REHEATED, REHEATED_IN_TIME = (16, 2), (32, 16, 8, 4, 2, 1)  # states that each pass starts from
MOST_PASSES = 50
MOST_COMPARED = 16
MOST_TIGHTENINGS = 12
COLDEST_SHARE = 0.1  # of a weak field at the start
HOTTEST_SHARE = 0.3  # of a fairly weak one, among penalties
WANTED_SHRINK = 0.35
LEAST_SHRINK = 0.7
ANNEAL_SHARE = 0.85  # of the time left; the rest is for the clusters


@dataclass(frozen=True, kw_only=True)
class Effort:
    threads: int
    budget: Budget
    fills_time: bool = False
    sweeps_done: int = 0  # what the circuit's run was worth, in sweeps of the annealer
    prover: Prover | None = None
    accelerator: Accelerator | None = None
    bar: Progress = SILENT
    on_round: Callable[[Spins], None] | None = None


class Polish:
    def __init__(
        self, scorer: Scorer, start: Spins, rng: np.random.Generator, effort: Effort
    ) -> None:
        self._scorer, self._rng, self._effort = scorer, rng, effort
        self.matrix, self.fixed_sum = scorer.structure.matrix, scorer.structure.fixed_sum
        self._tightener = scorer.problem._tightener()
        self._best, self._value = start, scorer.value(start)
        self._overhead, self._is_proved = 0.0, False
        self._narrower: Prover | None = None  # set if the search is of its remainder alone

    def improve(self, pool: Sequence[Spins] = ()) -> Spins:
        """Never returns spins that the exact scorer finds worse than the start."""
        began, start, effort = clock.now(), self._best, self._effort
        self._offer(start)
        self._tighten(self._best)
        self._overhead = 4 * (clock.now() - began)  # a first guess at a pass over the graph
        self._reduce()
        if self.matrix.nnz and len(pool) > 1 and self._may_go_on():
            self._offer(self._widened(self._merged(np.array(list(map(self._narrowed, pool))))))
            self._tighten(self._best)
        self._solve_parts()
        if not self.matrix.nnz or not self._annealing_pays() or not self._may_go_on():
            return self._best
        annealing = self._annealing()
        sweeps = float(np.clip(ROUND_WORK / annealing.sweep_work, *SWEEPS_RANGE))
        sweeps /= 4 if self._effort.fills_time else 1
        most_rounds = ROUNDS_WITH_FIXED_SUM if self.fixed_sum else ROUNDS
        rounds, tightenings = 0, MOST_TIGHTENINGS
        while (self._effort.fills_time or rounds < most_rounds) and self._may_go_on():
            found = self._search_every_scale(annealing, self._narrowed(self._best), round(sweeps))
            self._offer(found := self._widened(found))
            self._solve_parts()
            if tightenings and self._tighten(found):
                annealing, tightenings = self._annealing(), tightenings - 1
                continue
            if effort.on_round:
                effort.on_round(self._best)
            rounds += 1
            if self._effort.fills_time:
                sweeps = min(sweeps * SWEEPS_GROWTH, MOST_SWEEPS)
            by_time = (clock.now() - began) / (effort.budget.deadline - began)
            effort.bar.report(
                by_time if self._effort.fills_time else rounds / most_rounds, self._value
            )
        return self._best

    def _reduce(self) -> None:
        if prover := self._effort.prover:
            prover.analyse(self._effort.budget.share(1, reserve=self._overhead))
            self._keep_if_better(prover.best_with(self._best))
            # Hard clauses are searched under their own, gentler penalties.
            self._narrower = (
                prover if prover.remainder is not None and not self._tightener else None
            )

    def _solve_parts(self) -> None:
        if (prover := self._effort.prover) and self._may_go_on():
            budget = self._effort.budget.share(1, reserve=self._overhead)
            self._keep_if_better(prover.improved(self._best, budget))

    def _narrowed(self, spins: Spins) -> Spins:
        return self._narrower.narrowed(spins) if self._narrower else spins

    def _widened(self, spins: Spins) -> Spins:
        return self._narrower.widened(spins) if self._narrower else spins

    @property
    def _searched(self) -> Csr:
        return self._narrower.remainder if self._narrower else self.matrix

    def _offer(self, spins: Spins) -> None:
        self._keep_if_better(self._descend(spins))

    def _descend(self, spins: Spins) -> Spins:
        if self.fixed_sum:
            for _ in range(MOST_PASSES):
                before = spins
                spins = kernels.fixed_sum_pass(self.matrix, spins, int(self.fixed_sum.total))
                if np.array_equal(before, spins) or not self._effort.budget.allows():
                    break
            return spins
        return kernels.descend(self.matrix, spins)

    def _tighten(self, spins: Spins) -> bool:
        if not (tightened := self._tightener and self._tightener.tighten(spins)):
            return False
        mended, self.matrix = tightened[0], tightened[1].matrix
        self._keep_if_better(mended)
        self._offer(mended)
        return True

    def _annealing_pays(self) -> bool:
        """Not after a far longer run of the phase circuit, unless that missed the light edges."""
        sweeps = np.clip(ROUND_WORK / self.matrix.nnz, *SWEEPS_RANGE)
        return (
            self._effort.fills_time
            or self._effort.sweeps_done < OUTDONE * sweeps
            or self._tightener is not None
            or heavy_entries(self.matrix) is not None
        )

    def _merged(self, pool: Spins) -> Spins:
        """A dense matrix does not shrink to clusters, so its states are reheated instead."""
        effort, budget = self._effort, self._effort.budget.share(1, reserve=self._overhead)
        if is_dense(self._searched):
            return self._reheated(pool, budget)
        merging, survival = (
            Merging(self._searched, budget, self._limits()),
            1 if effort.fills_time else 0.5,
        )
        return np.asarray(merging.evolved(pool, survival, effort.threads, self._rng)[0])

    def _reheated(self, pool: Spins, budget: Budget) -> Spins:
        """Each pass starts from fewer of the best states, and so tries each more often."""
        annealing, threads = self._annealing(), self._effort.threads
        energies = annealing.energies(pool)
        for kept in REHEATED_IN_TIME if self._effort.fills_time else REHEATED:
            best = np.unique(energies, return_index=True)[1][:kept]
            if not budget.allows():
                break
            found = annealing.replicas(
                pool[best], REHEAT_SWEEPS, CHAINS, threads, self._rng, budget, REHEAT
            )
            pool = np.concatenate([pool[best], found])
            energies = np.append(energies[best], annealing.energies(found))
        return np.asarray(pool[energies.argmin()])

    def _annealing(self) -> Annealing:
        return Annealing(self._searched, self.fixed_sum, self._limits(), self._effort.accelerator)

    def _limits(self) -> Limits:
        """Linear terms can nearly cancel the couplings, leaving far weaker real fields."""
        structure = self._scorer.structure
        if (
            structure.anchor is None
            or not (fields := self._searched @ self._narrowed(self._best).astype(float)).any()
        ):
            return NO_LIMITS
        weak, fairly_weak = np.quantile(np.abs(fields[fields != 0]), [0.05, 0.2])
        return Limits(
            HOTTEST_SHARE * fairly_weak if structure.has_penalties else None, COLDEST_SHARE * weak
        )

    def _keep_if_better(self, spins: Spins) -> None:
        value = self._scorer.value(spins)
        if self._scorer.merit(value) >= self._scorer.merit(self._value):
            self._best, self._value = spins, value
            prover = self._effort.prover
            self._is_proved = prover is not None and prover.most_gain(spins) == 0

    def _may_go_on(self) -> bool:
        is_done = self._is_proved or self._scorer.meets_target(self._value)
        return not is_done and self._effort.budget.allows(2 * self._overhead)

    def _search_every_scale(self, annealing: Annealing, start: Spins, sweeps: int) -> Spins:
        """The heavy edges are settled first. They are then held while the lighter ones settle."""
        best = self._search(annealing, start, sweeps)
        lighter = None if annealing.fixed_sum else contract_heavy(annealing.matrix, best)
        if lighter and lighter[0].nnz and self._may_go_on():
            coarse, cluster = lighter
            unchanged = np.ones(coarse.shape[0], np.int8)
            coarse.data /= np.abs(coarse.data).max()
            best = best * self._search_every_scale(Annealing(coarse), unchanged, sweeps)[cluster]
        return best

    def _search(self, annealing: Annealing, start: Spins, sweeps: int) -> Spins:
        matrix, threads = annealing.matrix, self._effort.threads
        budget = self._effort.budget.share(ANNEAL_SHARE, reserve=self._overhead)
        chains = threads if self._effort.fills_time else CHAINS
        replicas = annealing.replicas(start, sweeps, chains, threads, self._rng, budget)
        if self.fixed_sum and matrix is self.matrix:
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
                fixed_sum = annealing.fixed_sum and FixedSum(
                    np.bincount(cluster, annealing.fixed_sum.weights * best),
                    annealing.fixed_sum.total,
                )
                if fixed_sum and matrix is self.matrix:
                    self._keep_if_better(best)  # the clusters' best may be off the sum
                inner = Annealing(coarse, fixed_sum, annealing.limits)
                best = best * self._search(inner, unchanged, coarse_sweeps)[cluster]
            break
        return np.asarray(best)
