"""Reduces a problem, splits it into blocks, and solves or bounds each block as it can."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from htaac_gpu.model.integer_graph import SpinGraph, WholeForm, whole_form
from htaac_gpu.model.model import Model
from htaac_gpu.model.structure import Structure
from htaac_gpu.model.terms import sides_of, spins_of
from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream, generator
from htaac_gpu.search.exact.block import Block, split_into_blocks

# A proof is named for the last of these that it used.
METHODS = ("reduction", "contraction", "matching", "pruned contraction", "branch and bound")
MOST_EDGES = 4_000_000  # the reduction takes about 100 bytes for each
DENSE_ROW = 60  # entries in a mean row, past which only a few problems repay the analysis
SMALL_SIZE = 200  # vertices, up to which it costs little
MOST_DENSE_ENTRIES = 500_000  # in a dense problem that may be reduced
ANALYSIS_WORK = 20  # for each entry, in steps of a matching, as measured on lattices
LEAST_SHRINK = 0.9  # a remainder with more of the edges would not repay a matrix of its own


class Prover:
    """It keeps the best spins that it has seen for each block."""

    def __init__(self, model: Model, entries: int, seed: int) -> None:
        self._model = model
        self._entries = entries
        self._seed = seed
        self._reduction: kernels.Reduction | None = None
        self._is_split = False
        self._blocks: list[Block] = []
        self._constant = 0  # the energy that the reduction took away

    @cached_property
    def _rng(self) -> np.random.Generator:
        return generator(self._seed, Stream.EXACT)

    @cached_property
    def _form(self) -> WholeForm:
        return whole_form(self._model)

    @property
    def slack(self) -> Fraction:
        return self._form.slack

    @property
    def work(self) -> float:
        """Counts the steps of a matching since the analysis."""
        return sum(block.work for block in self._blocks)

    @property
    def least_work(self) -> float:
        """Returns what the analysis is likely to take, or after that one attempt at a gain."""
        if self._is_split:
            return max((block.attempt_work for block in self._blocks), default=0)
        return ANALYSIS_WORK * self._entries

    @property
    def proof(self) -> str:
        return max((block.method for block in self._blocks), key=METHODS.index, default=METHODS[0])

    @property
    def has_tight_bound(self) -> bool:
        return self._is_split and all(block.has_tight_bound for block in self._blocks)

    @property
    def is_analysed(self) -> bool:
        return self._is_split and all(block.is_analysed for block in self._blocks)

    def analyse(self, budget: Budget) -> None:
        """It goes on from wherever the last call's budget stopped it."""
        if self.is_analysed or not budget.allows():
            return
        if not self._is_split:
            self._split(budget)
        for block in self._blocks:
            block.analyse(budget)

    def unsolved_blocks(self) -> list[Block]:
        return [block for block in self._blocks if not block.is_solved]

    def blocks_to_branch_on(self) -> list[Block]:
        """Returns the unsolved ones, or none if any is too large."""
        left = self.unsolved_blocks()
        return left if all(own.graph.size <= kernels.MOST_NODE_VERTICES for own in left) else []

    def find_remainder(self) -> Csr | None:
        """Returns what is left to search, if that is much less. See `narrowed` and `widened`."""
        left = [block.edges for block in self.unsolved_blocks()]
        entries = 2 * sum(map(len, left))
        if not 0 < entries < LEAST_SHRINK * self._entries or self._form.is_rounded:
            return None
        part, self._remaining = self._rest.part(np.concatenate(left))
        return part.matrix()

    def tighten(self, x: Array, budget: Budget) -> None:
        """Does all that serves the bound, given a good answer."""
        self.analyse(budget)
        self._offer(spins_of(x))
        for block in self._blocks:
            block.tighten(budget)

    def _split(self, budget: Budget) -> None:
        whole = self._form.graph
        self._reduction = self._reduction or kernels.Reduction(whole)
        if not self._reduction.advance(budget.allows):
            return
        self._rest = SpinGraph.of_words(whole.size, *self._reduction.rest())
        if (blocks := split_into_blocks(self._rest, budget)) is None:
            return
        ones = np.ones(whole.size, np.int8)
        self._constant = whole.energy(self._reduction.restored(ones)) - self._rest.energy(ones)
        self._blocks = blocks
        self._is_split = True

    def best_with(self, x: Array) -> Array:
        """Offers an answer, and returns the best one known."""
        if not self._is_split:
            return x
        self._offer(spins_of(x))
        return self._best()

    def improved(self, x: Array, budget: Budget) -> Array:
        if not self._is_split:
            return x
        self._offer(spins_of(x))
        unsolved = self.unsolved_blocks()
        for block in unsolved:
            block.improve(1 / len(unsolved), self._rng, budget)
        return self._best()

    def narrowed(self, x: Array) -> Spins:
        """Returns the remainder's spins."""
        return np.asarray(spins_of(x)[self._remaining])

    def widened(self, found: Spins) -> Array:
        """Offers the remainder's spins, and returns the best answer known."""
        spins = np.ones(self._rest.size, np.int8)
        spins[self._remaining] = found
        self._offer(spins)
        return self._best()

    def most_gain(self, x: Array) -> Fraction | None:
        """Returns the most by which any answer beats this one, or None if that is not known."""
        if not self._is_split:
            return None
        least = self._constant + sum(block.least for block in self._blocks)
        energy = self._form.graph.energy(spins_of(x))
        return (energy - least) * self._form.unit + self._form.slack

    def _offer(self, spins: Spins) -> None:
        for block in self._blocks:
            if not block.is_solved:
                block.offer(spins[block.vertices])

    def _best(self) -> Array:
        assert self._reduction
        is_cut = np.zeros(len(self._rest), bool)
        for block in self._blocks:
            is_cut[block.edges] = block.graph.is_cut(block.spins)
        spins = self._reduction.restored(kernels.spins_across(self._rest, is_cut))
        return sides_of(spins, self._model.size)


def prover_for(
    model: Model, structure: Structure, seed: int, *, is_eager: bool = False
) -> Prover | None:
    """Returns None if the pair terms are too many, or too dense for a proof to be likely."""
    entries = structure.entries
    is_sparse = entries <= min(2 * MOST_EDGES, DENSE_ROW * max(structure.vertices, SMALL_SIZE))
    strengths, norms = structure.row_measures
    may_reduce = (
        entries <= min(MOST_DENSE_ENTRIES, 2 * MOST_EDGES) and (2 * norms > strengths).any()
    )
    may_branch = structure.vertices <= (kernels.MOST_NODE_VERTICES if is_eager else SMALL_SIZE)
    is_worth_it = is_sparse or may_reduce or (may_branch and entries <= 2 * MOST_EDGES)
    return Prover(model, entries, seed) if is_worth_it else None
