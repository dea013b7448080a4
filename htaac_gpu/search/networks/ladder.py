"""Pruned contraction of one graph. It widens the regions, or keeps more states, until one fits."""

import math

import numpy as np

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.search.networks.cover import Cover, Rung
from htaac_gpu.search.networks.optima import Optima
from htaac_gpu.search.networks.shares import RegionDevice
from htaac_gpu.search.networks.sweep import find_sweep, refined, without_hubs

COOLING = 0.6, 0.25, 0.1, 0.04, 0.015
# Each about halves the gap of the one before, and takes about RUNG_GROWTH times as long.
RUNGS = (
    Rung(8, 120, 1, (0.4, 0.11, 0.03), 25, 500),
    Rung(10, 200, 1, COOLING, 30, 5000),
    Rung(12, 200, 2, COOLING, 40, 15_000),
    Rung(14, 250, 2, COOLING, 50, 15_000),
    Rung(16, 300, 2, COOLING, 50, 15_000),
)
RUNG_GROWTH = 6
FIRST_WORK = 3e7, 1.7e5  # of the first rung with its sweep: in all, and for each vertex
FEWEST_STATES = 1 << 12
MOST_STATES = 1 << 22  # with the next vertex's, they take about 700 MB
STATE_GROWTH = 4
REACH_GROWTH = 1.2  # of the slack that a sweep can keep, when its states grow once
PROBING_SHARE = 0.1  # of the next rung, which a sweep may cost whatever the forecast
PROMISING = 2.5  # the distance up to which more states may do, with no wider regions
NARROW_FRONTIER = 32  # up to which they may do at any distance, since there can be only so many
MOST_VERTICES = 100_000  # the first regions of a larger graph would not fit in memory
MOST_DEGREE = 16  # as a mean; a narrow region of a denser graph holds too few of its cycles
SMALL_SIZE = 400  # vertices, among which even a random graph's cycles are short enough
BALLS = 16
BALL_SIZE = 100
LEAST_CYCLES = 0.1  # for each vertex of a ball, beyond a random graph's; a honeycomb has 0.35


def suits_regions(graph: SpinGraph) -> bool:
    """Says at once whether the graph is sparse, and yet has many short cycles."""
    if len(graph) > MOST_DEGREE * graph.size or graph.size > MOST_VERTICES:
        return False
    rest = without_hubs(graph)[0]
    degrees = np.bincount(np.concatenate([rest.firsts, rest.seconds]))
    if degrees.sum() > MOST_DEGREE * rest.size or rest.size <= SMALL_SIZE:
        return bool(degrees.sum() <= MOST_DEGREE * rest.size)
    centres = np.arange(BALLS) * (rest.size // BALLS)
    cycles = kernels.ball_cycles(rest, centres, BALL_SIZE) / (BALLS * BALL_SIZE)
    branching = (degrees**2).sum() / degrees.sum()
    by_chance = BALL_SIZE * branching**2 / (2 * degrees.sum())
    return bool(cycles - by_chance >= LEAST_CYCLES)


class Ladder:
    """A move is a rung's regions or one sweep. No edge of the graph may be given twice."""

    def __init__(self, graph: SpinGraph, target: int, rng: np.random.Generator) -> None:
        self.target = target  # it seeks the optima, if their energy is at most this
        self.least = -int(np.abs(graph.weights).sum())  # no spins have a lower energy
        self.optima: Optima | None = None  # all of them, once a sweep has reached them
        self.work = 0.0
        self._graph = graph
        self._rng = rng
        self._order: Array | None = None
        self._cover: Cover | None = None
        self._rungs = list(RUNGS)
        self._rung_work = FIRST_WORK[0] + FIRST_WORK[1] * graph.size  # the next one's
        self._reach: float | None = None  # the slack that the last sweep could keep
        self._states = FEWEST_STATES
        self._sweep_work = 0.0  # the next one's, or 0 for a cover's first
        self._frontier = 0

    @property
    def has_begun(self) -> bool:
        return self._cover is not None

    @property
    def distance(self) -> float:
        """Returns the slack that a proof needs, over what a sweep can keep.

        Ties alone may fill a sweep, so a step is added to each.
        """
        if self._cover is None or self._reach is None:
            return 1
        step = self._graph.step
        return (self.target - self._cover.bound + step) / (max(self._reach, 0) + step)

    @property
    def has_hope(self) -> bool:
        """Says whether the moves that are left may yet end in a proof."""
        is_in_reach = self.distance <= PROMISING * 2 ** len(self._rungs)
        return self._may_sweep or (bool(self._rungs) and is_in_reach)

    @property
    def next_work(self) -> float:
        """It is infinite if no move is left."""
        if self._sweeps_next:
            return self._sweep_work
        return self._rung_work if self._rungs else math.inf

    @property
    def _may_sweep(self) -> bool:
        is_promising = self.distance <= PROMISING or self._frontier <= NARROW_FRONTIER
        is_due = is_promising or not self._sweep_work
        return self.has_begun and self._states <= MOST_STATES and is_due

    @property
    def _sweeps_next(self) -> bool:
        """It forecasts the work of the sweep that will fit, and weighs that against a rung."""
        needed = math.log(max(self.distance, 1), REACH_GROWTH)
        enough = (self._frontier - math.log2(self._states)) / math.log2(STATE_GROWTH) + 1
        work = self._sweep_work * STATE_GROWTH ** max(min(needed, enough) - 1, 0)
        work = min(work, self._sweep_work / PROBING_SHARE)
        return self._may_sweep and (work <= self._rung_work or not self._rungs)

    def frontier(self, budget: Budget) -> int:
        """Returns the size of its sweep's widest."""
        if self._order is None:
            order = find_sweep(self._graph, self._rungs[0].swaps, self._rng, budget)
            self._frontier = int(kernels.frontiers(self._graph, order).max())
            self._order = order if budget.allows() else None
        return self._frontier

    def move(self, device: RegionDevice | None, threads: int, budget: Budget) -> None:
        """The target must be at least `least`."""
        if self._sweeps_next:
            self._sweep(budget)
        else:
            self._climb(device, threads, budget)

    def _climb(self, device: RegionDevice | None, threads: int, budget: Budget) -> None:
        rung = self._rungs[0]
        self.frontier(budget)
        if self._order is None:
            return
        if self.has_begun:
            self._order = refined(
                self._graph, self._order, rung.swaps, self._rng, budget.share(0.2)
            )
        cover = Cover(self._graph, self._order, rung, kernel_seed(self._rng), budget)
        if not cover.tune(device, threads, budget):
            self._rungs = [] if budget.allows() else self._rungs  # its tables were too large
            return
        self._rungs = [] if cover.is_exact else self._rungs[1:]
        self.work += cover.work + (0 if self.has_begun else FIRST_WORK[0])
        self._rung_work = RUNG_GROWTH * cover.work
        self.least = max(self.least, cover.least)
        if not self._cover or cover.bound >= self._cover.bound:
            self._cover = cover
            self._states = max(self._states // STATE_GROWTH, FEWEST_STATES)
            self._sweep_work = 0

    def _sweep(self, budget: Budget) -> None:
        assert self._cover
        least, reach, work, optima = self._cover.sweep(self.target, self._states, budget)
        self.work += work
        if optima and (energy := self._graph.energy(optima.first())) < least:
            self.optima = optima
            least = energy
        self.least = max(self.least, least)
        if budget.allows():
            self._reach = reach
            self._states *= STATE_GROWTH
            self._sweep_work = STATE_GROWTH * work
