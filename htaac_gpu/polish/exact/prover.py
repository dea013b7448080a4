"""Reduces a problem, splits it into blocks, and solves or bounds each block as it can."""

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.polish.exact import narrow
from htaac_gpu.polish.exact.graph import SpinGraph, WholeForm, whole_form
from htaac_gpu.polish.exact.surface import Surface, find_surface
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.budget import Budget

METHODS = ("reduction", "contraction", "matching")  # a proof is named for the last that it used
MOST_EDGES = 4_000_000
LONG_ROW, SMALL_SIZE = 60, 200  # past both, a problem is too dense for any of this
TINY_BLOCK = 24  # edges; all such blocks are contracted together
LARGE_BLOCK = 120_000  # edges; it outgrows the cache, so its numbering matters
EASY_WORK, MOST_WORK = 1e7, 1e8  # tensor entries: before matching is tried, and in all
LEAST_SHRINK = 0.9
PATIENCE = 9  # attempts with no gain
# The edges that the attempts of one call may visit, by matching and by contraction.
MATCHING_WORK, HELD_WORK = 1e6, 3e4


@dataclass
class Block:
    graph: SpinGraph
    vertices: Array  # its numbers in the whole
    edges: Array
    is_whole: bool  # False for the tiny blocks taken together
    method: str = "reduction"
    surface: Surface | None = None
    spins: Spins = field(init=False)
    energy: int = field(init=False)
    least: int = field(init=False)  # no spins have a lower energy

    def __post_init__(self) -> None:
        self.spins = np.ones(self.graph.size, np.int8)
        self.energy = self.graph.energy(self.spins)
        self.raise_least(-int(np.abs(self.graph.weights).sum()))

    @property
    def is_solved(self) -> bool:
        return self.energy == self.least

    def raise_least(self, least: int) -> None:
        self.least = least + (self.energy - least) % self.graph.step

    def offer(self, spins: Spins) -> bool:
        """Returns whether they are better. Equal ones are taken too, to cross a plateau."""
        before = self.energy
        if (energy := self.graph.energy(spins)) <= before:
            self.spins, self.energy = spins, energy
        return energy < before

    def contract(self, order: narrow.Order, budget: Budget) -> None:
        if (best := narrow.contracted(self.graph, order.vertices, self.spins, budget)) is not None:
            self.offer(best)
            self.least, self.method = self.energy, "contraction"

    def match(self, budget: Budget) -> None:
        self.surface = find_surface(self.graph, budget)
        if relaxed := self.surface and self.surface.relaxed(budget):
            self.offer(relaxed[1])
            self.raise_least(max(relaxed[0], self.least))
            self.method = "matching"

    def improve(self, work_share: float, rng: np.random.Generator, budget: Budget) -> None:
        surface, stale, found = self.surface, 0, self.spins
        attempts = int(work_share * (MATCHING_WORK if surface else HELD_WORK) / len(self.graph))
        for _ in range(max(attempts, 1) * (not surface.is_planar) if surface else attempts):
            if self.is_solved or stale == PATIENCE or not budget.allows():
                break
            if surface:
                found = surface.improved(found, rng, budget, afresh=stale % 2 == 1)
            else:
                found = narrow.with_a_narrow_part_solved(self.graph, found, rng, budget)
            stale = 0 if self.offer(found) else stale + 1


class Prover:
    """It keeps the best spins that it has seen for each block. Spins are the structure's."""

    def __init__(self, form: WholeForm, structure: Structure, rng: np.random.Generator) -> None:
        self._form, self._structure, self._rng = form, structure, rng
        self._has_begun = False
        self._reduction: kernels.Reduction | None = None
        self._blocks: list[Block] = []
        self._constant = 0  # the energy that the reduction took away
        self.remainder: Csr | None = None  # what is left to search, if that is much smaller

    @property
    def proof(self) -> str:
        return max((block.method for block in self._blocks), key=METHODS.index, default=METHODS[0])

    @property
    def has_tight_bound(self) -> bool:
        return bool(self._reduction) and all(b.is_solved or b.surface for b in self._blocks)

    def analyse(self, budget: Budget) -> None:
        """Only the first call does anything."""
        if self._has_begun:
            return
        self._has_begun, whole = True, self._form.graph
        reduction = kernels.Reduction(whole, budget.allows)
        if (words := reduction.rest()) is None:
            return
        self._rest = rest = SpinGraph.from_words(whole.size, *words)
        if (blocks := _blocks(rest, budget)) is None:
            return
        self._reduction, self._blocks, ones = reduction, blocks, np.ones(whole.size, np.int8)
        self._constant = whole.energy(reduction.restored(ones)) - rest.energy(ones)
        work_left = MOST_WORK
        for block in blocks:
            if block.is_solved or not budget.allows():
                continue
            order = narrow.best_order(block.graph, budget)
            if order.work > EASY_WORK and block.is_whole:
                block.match(budget)
            if not block.is_solved and order.work <= work_left:
                block.contract(order, budget)
                work_left -= order.work
        left = [block.edges for block in blocks if not block.is_solved]
        if (
            0 < 2 * sum(map(len, left)) < LEAST_SHRINK * self._structure.matrix.nnz
            and not self._form.slack
        ):
            part, self._remaining = rest.part(np.concatenate(left))
            self.remainder = part.matrix()

    def best_with(self, spins: Spins) -> Spins:
        """The best spins known, once these have been offered."""
        self._offer(self._structure.expand(spins))
        return self._best() if self._reduction else spins

    def improved(self, spins: Spins, budget: Budget) -> Spins:
        if not self._reduction:
            return spins
        self._offer(self._structure.expand(spins))
        unsolved = [block for block in self._blocks if not block.is_solved]
        for block in unsolved:
            block.improve(1 / len(unsolved), self._rng, budget)
        return self._best()

    def narrowed(self, spins: Spins) -> Spins:
        """The remainder's spins."""
        return np.asarray(self._structure.expand(spins)[self._remaining])

    def widened(self, found: Spins) -> Spins:
        """The best spins known, once the remainder's have been offered."""
        spins = np.ones(self._rest.size, np.int8)
        spins[self._remaining] = found
        self._offer(spins)
        return self._best()

    def most_gain(self, spins: Spins) -> Fraction | None:
        """No solution's value is better than these spins' by more; None if that is not known."""
        if not self._reduction:
            return None
        least = self._constant + sum(block.least for block in self._blocks)
        energy = self._form.graph.energy(self._structure.expand(spins))
        return (energy - least) * self._form.unit + self._form.slack

    def _offer(self, spins: Spins) -> None:
        for block in self._blocks:
            if not block.is_solved:
                block.offer(spins[block.vertices])

    def _best(self) -> Spins:
        assert self._reduction
        is_cut = np.zeros(len(self._rest), bool)
        for block in self._blocks:
            is_cut[block.edges] = block.graph.is_cut(block.spins)
        spins = self._reduction.restored(kernels.spins_across(self._rest, is_cut))
        return np.asarray(spins[self._structure.kept_rows()])


def _blocks(graph: SpinGraph, budget: Budget) -> list[Block] | None:
    """The smallest come first. None if the budget ran out."""
    labels = kernels.blocks(graph)
    sizes = np.bincount(labels)
    labels = np.where(sizes[labels] <= TINY_BLOCK, -1, labels)
    order, blocks = np.argsort(labels, kind="stable"), []
    for edges in sorted(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1), key=len):
        if not budget.allows():
            return None
        if len(edges):
            piece = (*graph.part(edges), edges)
            if len(edges) > LARGE_BLOCK:
                piece = _with_neighbours_close(*piece)
            blocks.append(Block(*piece, is_whole=labels[edges[0]] >= 0))
    return blocks


def _with_neighbours_close(
    graph: SpinGraph, vertices: Array, edges: Array
) -> tuple[SpinGraph, Array, Array]:
    order = kernels.breadth_first(graph.matrix(), -1)
    places = np.argsort(order).astype(np.int32)
    firsts, seconds = np.sort([places[graph.firsts], places[graph.seconds]], axis=0)
    by_place = np.argsort(firsts, kind="stable")
    renumbered = SpinGraph(graph.size, firsts[by_place], seconds[by_place], graph.weights[by_place])
    return renumbered, vertices[order], edges[by_place]


def prover_for(scorer: Scorer, rng: np.random.Generator) -> Prover | None:
    """None where the exact methods cannot apply."""
    structure = scorer.structure
    entries, size = structure.matrix.nnz, structure.vertices
    if not structure.signs_solve or entries > min(2 * MOST_EDGES, LONG_ROW * max(size, SMALL_SIZE)):
        return None
    terms = scorer.problem._spin_terms()
    return terms and Prover(whole_form(terms), structure, rng)
