"""Anneals by chains of flips, ever longer while that pays, and merges each answer with the best."""

import math
import statistics
from functools import cached_property

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.search.flips import FlipChains, Shares, merged
from htaac_gpu.search.pool import Pool
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.task import Task

# Tuned on assignments, tours, knapsacks, portfolios and 3-cuts. The cool one keeps its start.
HOT = Shares(0.2, 0.003)
COOL = Shares(0.02, 0.001)
COOL_LENGTH = 0.1  # beside the hot ones'
FIRST_WORK = 60  # for each entry: a few moves for each spin
AFRESH_WORK = 200  # for each entry; a shorter anneal would spend itself on becoming feasible
LEAST_WORK = 4e6  # of an anneal; less would go on its merge
GROWTH = 3  # of the length
FAST_GROWTH = 6  # where anneals of one length end much alike, as large problems' do
LEAST_REPEATS = 3  # at one length
MOST_REPEATS = 16
MOST_ROUND_WORK = 3e8  # past this it reports, for the checkpoint and the progress bar


class Lengths:
    """How long the next anneal should be, from the energies that the last ones reached.

    It sets what the last step in length gained against what repeats and merges have gained since.
    """

    def __init__(self, first: float) -> None:
        self.next = first
        self._energies: list[float] = []
        self._shorter = math.inf

    def note(self, energy: float, least: float) -> None:
        """`least` is that of all the anneals so far, merged."""
        self._energies.append(energy)
        count, usual = len(self._energies), statistics.median(self._energies)
        by_length, by_repeats = self._shorter - usual, usual - least
        is_known = self._shorter < math.inf
        if count >= 2 and is_known and by_length > 4 * by_repeats:
            self.next *= FAST_GROWTH
        elif count >= MOST_REPEATS or (count >= LEAST_REPEATS and by_length > by_repeats):
            self.next *= GROWTH
        else:
            return
        self._shorter = usual
        self._energies = []


class FlipChainSearch(Search):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._count = task.threads if task.fills_time else 1  # of anneals, side by side
        self._lengths = Lengths(max(FIRST_WORK * self.landscape.entries, LEAST_WORK))
        self._own: Pool | None = None  # what its hot anneals have found, with no help
        self._own_least = math.inf  # the energy at which its last round ended
        self._leads = False
        self._starts_afresh = True

    def applies(self, pool: Pool) -> bool:
        landscape = self.landscape
        return (
            self.task.has_penalties
            if landscape.is_plain
            else bool(landscape.sums and not landscape.higher)
        )

    @cached_property
    def _chains(self) -> list[FlipChains]:
        return [FlipChains(self.landscape) for _ in range(self._count)]

    def run(self, pool: Pool, work: float, work_left: float) -> Round:
        task = self.task
        found = Pool(self.landscape, pool.best)
        spent = 0.0
        while task.budget.allows() and (not spent or spent < min(work, MOST_ROUND_WORK)):
            spent += self._anneal(found, work - spent)
        # It asks for more for as long as no other search has beaten it.
        has_gained = found.least_energy < pool.least_energy
        self._leads = has_gained or (self._leads and self._own_least <= pool.least_energy)
        self._own_least = found.least_energy
        hope = math.nextafter(found.least_energy, -math.inf) if self._leads else math.inf
        return Round(found.ranked(), spent, hope)

    def _anneal(self, found: Pool, work: float) -> float:
        """A hot anneal on each thread, and then a cool one of the best. It returns their work."""
        task, landscape, count = self.task, self.landscape, self._count
        longest = work / (count + COOL_LENGTH)
        length = self._lengths.next
        length = max(longest if longest < 1.5 * length else length, LEAST_WORK / 8)
        starts = task.rng.choice(np.array([-1, 1], np.int8), (count, landscape.size))
        is_brief = landscape.sums and length < AFRESH_WORK * landscape.entries
        if not self._starts_afresh or is_brief:
            starts[:] = found.best
        seeds = [kernel_seed(task.rng) for _ in range(count + 1)]
        chains = self._chains

        def anneal(index: int) -> Spins:
            return chains[index].annealed(starts[index], HOT, length, seeds[index], task.budget)

        annealed = np.array(task.budget.in_parallel(anneal, count, count))
        self._own = self._own or Pool(landscape, annealed[0])
        if sums := landscape.sums:  # where feasible spins are hard to find, it keeps to those
            is_lost = sums.misses(annealed).any(axis=1).all()
            self._starts_afresh = not is_lost or bool(sums.misses(found.best).any())
        for spins in annealed:
            self._merge(self._own, spins)
        self._lengths.note(float(np.median(landscape.energies(annealed))), self._own.least_energy)
        self._merge(found, self._own.best)
        if task.budget.allows():
            cool = chains[0].annealed(
                found.best, COOL, COOL_LENGTH * length, seeds[-1], task.budget
            )
            found.add(cool[None])
        return (count + COOL_LENGTH) * length + count * (15 * landscape.entries + LEAST_WORK / 2)

    def _merge(self, pool: Pool, spins: Spins) -> None:
        earlier = pool.best
        pool.add(spins[None])
        other = earlier if np.array_equal(pool.best, spins) else spins
        if self.task.budget.allows():
            pool.add(merged(self.landscape, pool.best, other)[None])
