"""A part of a reduced graph that can be solved by itself, with its best spins and its bound."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact import narrow
from htaac_gpu.search.exact.faces import find_faces
from htaac_gpu.search.exact.surface import Relaxed, Surface

if TYPE_CHECKING:
    from htaac_gpu.search.exact.tree import Tree
    from htaac_gpu.search.networks.ladder import Ladder
    from htaac_gpu.search.networks.shares import RegionDevice

TINY_BLOCK = 24  # edges; all such blocks are contracted together, to spare a call for each
LARGE_BLOCK = 5000  # edges; past this, a numbering that suits the cache repays its sort
EASY_WORK = 1e7  # tensor entries, about 0.1 s; a wider block tries matching first
# A narrow block that is not easy first gets this much work of pruned contraction, about 0.3 s.
PRUNING_WORK = 3e8
SLENDER = 1 / 3  # the width, beside the size; branch and bound is quicker on a stouter block
WORK_AN_ENTRY = 20  # of a tensor
PATIENCE = 9  # attempts with no gain; fewer leave more tori unproved, and more only take time
PATIENCE_NEAR_PROOF = 24  # where any gain at all would be a proof
# In steps of a matching, of about 100 ns: what an attempt costs for each edge, and what all the
# attempts of one call may spend. A held contraction seldom gains, so it gets far less.
MATCHING_STEPS = 12
MATCHING_WORK = 1.2e7
HELD_STEPS = 30
HELD_WORK = 5e5


@dataclass
class Allowance:
    """The tensor entries that all the blocks may still contract: about a second's worth."""

    work: float = 1e8


class Block:
    """`vertices` and `edges` are its numbers in the whole."""

    def __init__(
        self,
        graph: SpinGraph,
        vertices: Array,
        edges: Array,
        allowance: Allowance,
        *,
        is_whole: bool,
    ) -> None:
        self.graph = graph
        self.vertices = vertices
        self.edges = edges
        self.method = "reduction"
        self.work = 0.0  # of its attempts, in steps of a matching
        self.spins: Spins = np.ones(graph.size, np.int8)
        self.energy = graph.energy(self.spins)
        self.least = -int(np.abs(graph.weights).sum())  # no spins have a lower energy
        if graph.weights.dtype != object:  # the step of wide weights is slow, and of little use
            self._raise_least(self.least)
        self.tree: Tree | None = None
        self.has_tried_pruning = False
        self._allowance = allowance
        self._is_whole = is_whole  # False for the tiny blocks taken together
        self._ordering: narrow.Ordering | None = None
        self._surface: Surface | None = None
        self._has_sought_seam = False
        steps = [self._order, self._find_faces, self._match, self._contract]
        if len(graph) > LARGE_BLOCK:  # a matching then costs less than the search for an order
            steps.insert(2, steps.pop(0))
        self._steps: deque[Callable[[Budget], None]] = deque(steps)

    @property
    def is_solved(self) -> bool:
        return self.energy == self.least

    @property
    def is_analysed(self) -> bool:
        return self.is_solved or not self._steps

    @property
    def has_tight_bound(self) -> bool:
        return self.is_solved or self.method == "matching"

    @cached_property
    def ladder(self) -> "Ladder | None":
        """It is None if the block does not suit regions, and once they have solved it."""
        from htaac_gpu.search.networks.ladder import Ladder, suits_regions

        if not suits_regions(self.graph):
            return None
        return Ladder(self.graph, self.energy - self.graph.step, np.random.default_rng(0))

    @property
    def _patience(self) -> int:
        is_near_proof = self.method == "matching" and self.energy - self.least == self.graph.step
        return PATIENCE_NEAR_PROOF if is_near_proof else PATIENCE

    @property
    def attempt_work(self) -> float:
        steps = MATCHING_STEPS if self.method == "matching" else HELD_STEPS
        return 0 if self.is_solved else steps * len(self.graph)

    def offer(self, spins: Spins) -> bool:
        """Returns whether they are better. Equal ones are taken too, to cross a plateau."""
        before = self.energy
        if (energy := self.graph.energy(spins)) <= before:
            self.spins = spins
            self.energy = energy
            if self.tree:
                self.tree.offer(energy, spins)
            if "ladder" in vars(self) and self.ladder:
                self.ladder.target = energy - self.graph.step
        return energy < before

    def analyse(self, budget: Budget) -> None:
        """A step that the budget cut short stays first in line for the next call."""
        while not self.is_analysed and budget.allows():
            self._steps[0](budget)
            if self.is_solved or budget.allows():
                self._steps.popleft()

    def improve(self, work_share: float, rng: np.random.Generator, budget: Budget) -> None:
        surface = self._surface if self.method == "matching" else None
        attempt = self.attempt_work
        most = self.work + work_share * (MATCHING_WORK if surface else HELD_WORK)
        most = max(most, self.work + attempt) if surface else most
        stale = 0
        found = self.spins
        while (
            self.work + attempt <= most
            and stale < self._patience
            and not self.is_solved
            and budget.allows()
        ):
            if surface:
                found = surface.improved(found, rng, budget, afresh=stale % 4 == 3)
            else:
                found = narrow.with_a_narrow_part_solved(self.graph, found, rng, budget)
            self.work += max(attempt, surface.work if surface else 0)
            stale = 0 if self.offer(found) else stale + 1
            if surface and stale:
                self.tighten(budget)
        self.tighten(budget)

    def tighten(self, budget: Budget) -> None:
        """Seeks the seam of a torus. Good spins come first, since they say when to give up."""
        if self.method != "matching" or self.is_solved or self._has_sought_seam:
            return
        assert self._surface
        if budget.allows():
            self._take(self._surface.with_seam(self.energy, budget))
            self._has_sought_seam = budget.allows()

    def planted(self, rng: np.random.Generator) -> "Tree":
        from htaac_gpu.search.exact.tree import Tree

        self.tree = self.tree or Tree(self.graph, self.spins, self.least, rng)
        return self.tree

    def branch(self, work: float, threads: int, budget: Budget) -> None:
        assert self.tree
        self.tree.grow(work, threads, budget)
        self.offer(self.tree.spins)
        self._bound_by(self.tree.least, "branch and bound")

    def prune(self, device: "RegionDevice | None", threads: int, budget: Budget) -> None:
        """Makes one move of pruned contraction."""
        ladder = self.ladder
        assert ladder
        self.has_tried_pruning = True
        ladder.move(device, threads, budget)
        if ladder.optima:
            self.offer(ladder.optima.first())
        self._bound_by(ladder.least, "pruned contraction")
        if self.is_solved:
            self.ladder = None  # which frees its tables

    def _bound_by(self, least: int, method: str) -> None:
        """A matching keeps its name until the block is solved, since it still guides the search."""
        self._raise_least(max(least, self.least))
        if self.is_solved or self.method != "matching":
            self.method = method

    def _order(self, budget: Budget) -> None:
        if self._surface and self._surface.girth() > narrow.MOST_WIDTH:
            return
        self._ordering = narrow.Ordering(self.graph)
        self._ordering.try_quick_orders(budget)

    def _find_faces(self, budget: Budget) -> None:
        is_easy = self._ordering is not None and self._ordering.best.work <= EASY_WORK
        if self._is_whole and not self._surface and not is_easy:
            faces = find_faces(self.graph, budget)
            self._surface = faces and Surface(self.graph, faces)

    def _match(self, budget: Budget) -> None:
        if self._surface:
            self._take(self._surface.relaxed(budget))

    def _contract(self, budget: Budget) -> None:
        if not self._ordering:
            return
        self._try_pruning(self._ordering.best, budget)
        if self.is_solved:
            return
        self._ordering.try_slow_orders(budget)
        order = self._ordering.best
        if order.work > self._allowance.work:
            return
        best = narrow.contracted(self.graph, order.vertices, self.spins, budget)
        if best is not None:
            self.offer(best)
            self.least = self.energy
            self.method = "contraction"
        if best is not None or budget.allows():
            self._allowance.work -= order.work

    def _try_pruning(self, order: narrow.Order, budget: Budget) -> None:
        """It is usually far quicker than a wide contraction, but it may fail."""
        is_slender = order.width <= SLENDER * self.graph.size
        if not is_slender or order.work <= EASY_WORK or self.has_tight_bound:
            return
        most = min(PRUNING_WORK, WORK_AN_ENTRY * min(order.work, self._allowance.work) / 2)
        while (
            (ladder := self.ladder) and ladder.work + ladder.next_work <= most and budget.allows()
        ):
            before = ladder.work
            self.prune(None, 1, budget)
            self._allowance.work -= (ladder.work - before) / WORK_AN_ENTRY

    def _take(self, relaxed: Relaxed | None) -> None:
        if relaxed:
            self.offer(relaxed.spins)
            self._raise_least(max(relaxed.least, self.least))
            self.method = "matching"

    def _raise_least(self, least: int) -> None:
        self.least = least + (self.energy - least) % self.graph.step


def split_into_blocks(graph: SpinGraph, budget: Budget) -> list[Block] | None:
    """The smallest come first. None if the budget ran out."""
    labels = kernels.blocks(graph)
    sizes = np.bincount(labels)
    labels = np.where(sizes[labels] <= TINY_BLOCK, -1, labels)
    order = np.argsort(labels, kind="stable")
    allowance = Allowance()
    blocks = []
    for edges in sorted(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1), key=len):
        if not budget.allows():
            return None
        if len(edges):
            piece = (*graph.part(edges), edges)
            if len(edges) > LARGE_BLOCK:
                piece = _with_neighbours_close(*piece)
            blocks.append(Block(*piece, allowance, is_whole=labels[edges[0]] >= 0))
    return blocks


def _with_neighbours_close(
    graph: SpinGraph, vertices: Array, edges: Array
) -> tuple[SpinGraph, Array, Array]:
    order = kernels.breadth_first(graph.matrix(), -1)
    places = np.argsort(order).astype(np.int32)
    ends = places[graph.firsts], places[graph.seconds]
    firsts = np.minimum(*ends)
    seconds = np.maximum(*ends)
    by_place = np.argsort(firsts, kind="stable")
    renumbered = graph.rewired(graph.size, firsts[by_place], seconds[by_place], by_place)
    return renumbered, vertices[order], edges[by_place]
