"""Several distinct good answers: every one of a tiny problem, or else those near the best known."""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np

from htaac_gpu.model.model import Model
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.search.flips import FlipChains, Shares
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.sums import Sums

MOST_ENUMERATED = 17  # spins
MOST_ENUMERATED_HIGHER = 13  # whose energies are taken one at a time
TRIES = 20  # for each answer that is wanted; most may break a constraint, or be known already
# The shares of uphill moves and the work of each walk. The first ones stay closest to the best.
WALKS = (0.003, 1e6), (0.01, 3e6), (0.03, 1e7), (0.1, 3e7), (0.2, 3e7)


class Alternatives:
    """Only feasible answers are kept. The scorer's structure must have every row."""

    def __init__(self, scorer: Scorer, count: int, budget: Budget) -> None:
        self._scorer = scorer
        self._count = count
        self._budget = budget
        self._seen: set[bytes] = set()
        self._kept: list[tuple[Fraction, int, Spins]] = []  # a heap, with the worst on top

    def ranked(self) -> list[Spins]:
        """Returns the best first, and among equals the one that came first."""
        return [spins for *_, spins in sorted(self._kept, key=lambda kept: kept[:2], reverse=True)]

    def offer(self, spins: Spins) -> bool:
        """Returns whether they are kept."""
        model, x = self._scorer.model, self._scorer.answer(spins)
        assert isinstance(model, Model)
        if (identity := model.identity(x)) in self._seen:
            return False
        if not (found := model.evaluate(x)).is_feasible:
            return False
        self._seen.add(identity)
        entry = -found.cost, -len(self._seen), spins
        if len(self._kept) < self._count:
            heapq.heappush(self._kept, entry)
            return True
        return heapq.heappushpop(self._kept, entry) is not entry

    def offer_all(self, found: Iterable[Spins]) -> None:
        for spins in found:
            if not self._budget.allows():
                return
            self.offer(spins)

    def offer_least_values(self) -> None:
        """A general model may have few answers, and yet many bits."""
        from htaac_gpu.search.every_value import CostTable, is_small

        if isinstance(model := self._scorer.model, Model) and is_small(model):
            least = islice(CostTable(model, self._budget).in_order(), 2 * self._count)
            self.offer_all(self._scorer.spins(x) for x, _ in least)

    def search(self, rng: np.random.Generator) -> None:
        landscape = Landscape.of(self._scorer.structure)
        if landscape.size <= (MOST_ENUMERATED_HIGHER if landscape.higher else MOST_ENUMERATED):
            self._enumerate(landscape)
            return
        if not landscape.higher:
            self._walk(landscape, rng)
        if not landscape.fixed_sum:
            self._flood(landscape)

    def _enumerate(self, landscape: Landscape) -> None:
        has_reference = self._scorer.structure.ends_in_reference
        bits = np.arange(1 << landscape.size - has_reference)[:, None] >> np.arange(landscape.size)
        every = (1 - 2 * (bits & 1)).astype(np.int8)
        if fixed_sum := landscape.fixed_sum:
            every = every[every @ fixed_sum.weights == fixed_sum.total]
        order = np.argsort(landscape.energies(every), kind="stable")
        first = TRIES * self._count + 1000
        self.offer_all(every[order[:first]])
        if landscape.higher:  # whose energies know nothing of any rows
            self.offer_all(spins for spins in every[order[first:]] if len(self._kept) < self._count)

    def _walk(self, landscape: Landscape, rng: np.random.Generator) -> None:
        for share, work in WALKS:
            if not self._kept or not self._budget.allows():
                return
            best = self.ranked()[0]
            if fixed_sum := landscape.fixed_sum:
                landscape = replace(landscape, sums=Sums.of_fixed_sum(fixed_sum, int(best[-1])))
            chains = FlipChains(landscape, collected=2 * self._count)
            work *= max(self._count / 100, 1)
            chains.annealed(best, Shares(share, share / 4), work, kernel_seed(rng), self._budget)
            self.offer_all(chains.collected())

    def _flood(self, landscape: Landscape) -> None:
        """From each answer in turn, its cheapest single flips, until they are too dear."""
        flooded: set[bytes] = set()
        tries = TRIES * self._count + 100
        while (waiting := [s for s in self.ranked() if s.tobytes() not in flooded]) and tries > 0:
            for spins in waiting[: 1 + len(waiting) // 4]:
                flooded.add(spins.tobytes())
                for row in np.argsort(_flip_costs(landscape, spins), kind="stable").tolist():
                    if (tries := tries - 1) < 0 or not self._budget.allows():
                        return
                    flipped = spins.copy()
                    flipped[row] *= -1
                    seen = len(self._seen)
                    if not self.offer(flipped) and len(self._seen) > seen:
                        break


def _flip_costs(landscape: Landscape, spins: Spins) -> Array:
    """Up to a common factor."""
    if not (terms := landscape.higher):
        return np.asarray(-spins * (landscape.matrix @ spins.astype(np.float64)))
    rows = terms.literals >> 1
    if terms.are_spins:
        changes = -np.repeat(terms.weights * terms.products(spins), terms.lengths)
    else:
        is_false = spins[rows] * spins[-1] * (1 - 2 * (terms.literals & 1)) < 0
        owners = terms.owners
        others_hold = np.bincount(owners, is_false)[owners] == is_false
        changes = terms.weights[owners] * others_hold * np.where(is_false, 1, -1)
    return np.append(np.bincount(rows, changes, terms.rows - 1), np.inf)
