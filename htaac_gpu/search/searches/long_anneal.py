"""One long anneal. On a large random graph it beats the best of any number of short ones."""

import math
from functools import cached_property

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.search.chain import Chains, usual_heat
from htaac_gpu.search.clusters import contract
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.scales import least_heavy
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task

FIRST_SWEEP_WORK = 0.25  # for each entry, until an anneal has shown it
LEAST_SWEEPS = 20
# Past the larger of these, several anneals find a best solution more often than a longer one.
MOST_SWEEPS = 20_000
MOST_SWEEPS_A_VERTEX = 25
DECAY = 0.6  # each fourfold length gains this share of what the last one gained
WARY_GROWTH = 1.5  # of its rounds among penalties, where a gain says little of the next one
OVERREACH = 30  # an anneal that is to fill the time plans too many sweeps, and skips some
# With heavy edges: the share of their least weight from which each stage holds them, and its share
# of the sweeps. The second settles what the first left to chance.
HEAVY_STAGES = (1.0, 0.8), (0.6, 0.2)


class LongAnneal(Search):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._count = task.threads if task.fills_time else 1  # of anneals, side by side
        self._most_sweeps = max(MOST_SWEEPS, MOST_SWEEPS_A_VERTEX * self.landscape.size)
        self._sweep_work = self._count * (FIRST_SWEEP_WORK * self.landscape.entries + 100)
        self._last_work = 0.0
        self._holds = not task.has_penalties  # whose heavy edges must break for anything to move

    def applies(self, pool: Pool) -> bool:
        return self.landscape.is_plain

    @cached_property
    def _chains(self) -> Chains:
        return Chains(
            self.landscape, usual_heat(self.landscape), self._count, self.task.accelerator
        )

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        is_trial = not self._last_work and work < work_left
        if self._last_work and self.task.has_penalties:
            work = min(work, WARY_GROWTH * self._last_work)
        self._last_work = work
        if not is_trial:
            takes_all = self.task.fills_time and work == work_left
            found, spent = self._annealed(pool.best, work * (OVERREACH if takes_all else 1))
            # A heavy edge may be held the wrong way, so a fruitless round changes the method.
            if self.landscape.energies(found).min() >= pool.least_energy:
                self._holds = not self._holds
            return Round(self._with_best_regions(found, pool), spent)
        # A short anneal seldom gains. So two of them show where a long one would end.
        shorter, first_spent = self._annealed(pool.best, work / 5)
        found, spent = self._annealed(pool.best, 4 * work / 5)
        before, after = self.landscape.energies(np.array([shorter[0], found[0]]))
        longest = min(work_left, self._most_sweeps * self._sweep_work)
        steps = math.log(max(longest / spent, 1), 4)
        hope = after - (before - after) * DECAY * (1 - DECAY**steps) / (1 - DECAY)
        hope = math.inf if self.task.has_penalties else hope  # they freeze any anneal early
        return Round(self._with_best_regions(found, pool), first_spent + spent, hope)

    def _annealed(self, start: Spins, work: float) -> tuple[Spins, float]:
        """A row for each chain, and their work."""
        task = self.task
        sweeps = round(min(max(work / self._sweep_work, LEAST_SWEEPS), self._most_sweeps))
        if self._holds and (least := least_heavy(self.landscape)):
            found, spent = self._with_heavy_edges_held(start, least, sweeps)
        else:
            before = self._chains.work
            heats = [usual_heat(self.landscape)] * self._count
            found = self._chains.annealed(start, heats, sweeps, task.rng, task.budget)
            spent = max(self._chains.work - before, 1)
        self._sweep_work = spent / sweeps
        return found, spent

    def _with_heavy_edges_held(
        self, spins: Spins, least: float, sweeps: int
    ) -> tuple[Spins, float]:
        task = self.task
        spent = 1.0
        share_left = 1.0
        for factor, share in HEAVY_STAGES:
            coarse, cluster = contract(self.landscape, spins, spins[None][:0], factor * least)
            if not coarse.entries or not task.budget.allows():
                break
            heats = [usual_heat(coarse)] * self._count
            chains = Chains(coarse, heats[0], self._count, task.accelerator)
            budget = task.budget.share(share / share_left)
            ones = np.ones(coarse.size, np.int8)
            found = chains.annealed(ones, heats, math.ceil(share * sweeps), task.rng, budget)
            spins = spins * found[coarse.energies(found).argmin()][cluster]
            spins = self.landscape.descended(spins, task.budget)
            spent += chains.work
            share_left -= share
        return spins[None], spent

    def _with_best_regions(self, found: Spins, pool: Pool) -> Spins:
        if not (self.landscape.has_clusters and self.task.budget.allows()):
            return found
        merged = kernels.absorb(self.landscape.matrix, pool.best, found)
        return np.concatenate([merged[None], found])
