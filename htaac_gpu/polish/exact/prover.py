"""Reduces a problem, splits it into blocks, and solves or bounds each block as it can."""

from fractions import Fraction

import numpy as np

from htaac_gpu.numerics.arrays import Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.polish.exact.block import Block, split_into_blocks
from htaac_gpu.polish.exact.graph import SpinGraph, WholeForm, from_words, whole_form
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.budget import Budget

METHODS = ("reduction", "contraction", "matching")  # a proof is named for the last that it used
MOST_EDGES = 4_000_000  # the reduction takes about 100 bytes for each
# Past both, a problem is too dense for any of this: entries in a mean row, and vertices.
DENSE_ROW = 60
SMALL_SIZE = 200
LEAST_SHRINK = 0.9  # a remainder with more of the edges would not repay a matrix of its own


class Prover:
    """It keeps the best spins that it has seen for each block. Spins are the structure's."""

    def __init__(self, form: WholeForm, structure: Structure, rng: np.random.Generator) -> None:
        self._form = form
        self._structure = structure
        self._rng = rng
        self._reduction: kernels.Reduction | None = None
        self._is_split = False
        self._blocks: list[Block] = []
        self._constant = 0  # the energy that the reduction took away
        self.remainder: Csr | None = None  # what is left to search, if that is much smaller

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
        left = [block.edges for block in self._blocks if not block.is_solved]
        entries = 2 * sum(map(len, left))
        if 0 < entries < LEAST_SHRINK * self._structure.matrix.nnz and not self._form.slack:
            part, self._remaining = self._rest.part(np.concatenate(left))
            self.remainder = part.matrix()

    def tighten(self, spins: Spins, budget: Budget) -> None:
        """Does all that serves the bound, given good spins."""
        self.analyse(budget)
        self._offer(self._structure.expand(spins))
        for block in self._blocks:
            block.tighten(budget)

    def _split(self, budget: Budget) -> None:
        whole = self._form.graph
        self._reduction = self._reduction or kernels.Reduction(whole)
        if not self._reduction.advance(budget.allows):
            return
        firsts, seconds, words = self._reduction.rest()
        self._rest = SpinGraph(whole.size, firsts, seconds, from_words(words))
        if (blocks := split_into_blocks(self._rest, budget)) is None:
            return
        ones = np.ones(whole.size, np.int8)
        self._constant = whole.energy(self._reduction.restored(ones)) - self._rest.energy(ones)
        self._blocks = blocks
        self._is_split = True

    def best_with(self, spins: Spins) -> Spins:
        """The best spins known, once these have been offered."""
        self._offer(self._structure.expand(spins))
        return self._best() if self._is_split else spins

    def improved(self, spins: Spins, budget: Budget) -> Spins:
        if not self._is_split:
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
        if not self._is_split:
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


def prover_for(scorer: Scorer, rng: np.random.Generator) -> Prover | None:
    """None where the exact methods cannot apply."""
    structure = scorer.structure
    entries, size = structure.matrix.nnz, structure.vertices
    if not structure.signs_solve or entries > min(
        2 * MOST_EDGES, DENSE_ROW * max(size, SMALL_SIZE)
    ):
        return None
    terms = scorer.problem._spin_terms()
    return terms and Prover(whole_form(terms), structure, rng)
