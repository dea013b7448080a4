"""Reduces a problem, splits it into blocks, and solves or bounds each block as it can."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from htaac_gpu.numerics.arrays import Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.polish.exact.block import Block, split_into_blocks
from htaac_gpu.polish.exact.graph import SpinGraph, WholeForm, whole_form
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.runtime.budget import Budget

METHODS = ("reduction", "contraction", "matching")  # a proof is named for the last that it used
MOST_EDGES = 4_000_000  # the reduction takes about 100 bytes for each
# Past both, a problem is too dense for any of this: entries in a mean row, and vertices.
DENSE_ROW = 60
SMALL_SIZE = 200
ANALYSIS_WORK = 20  # for each entry, in steps of a matching, as measured on lattices
LEAST_SHRINK = 0.9  # a remainder with more of the edges would not repay a matrix of its own


class Prover:
    """It keeps the best spins that it has seen for each block. Spins are the structure's."""

    def __init__(self, scorer: Scorer, rng: np.random.Generator) -> None:
        self._problem = scorer.problem
        self._structure = scorer.structure
        self._rng = rng
        self._reduction: kernels.Reduction | None = None
        self._is_split = False
        self._blocks: list[Block] = []
        self._constant = 0  # the energy that the reduction took away

    @cached_property
    def _form(self) -> WholeForm:
        terms = self._problem._spin_terms()
        assert terms
        return whole_form(terms)

    @property
    def work(self) -> float:
        """Since the analysis, in steps of a matching."""
        return sum(block.work for block in self._blocks)

    @property
    def least_work(self) -> float:
        """What the analysis is likely to take, or after that one attempt at a gain."""
        if self._is_split:
            return max((block.attempt_work for block in self._blocks), default=0)
        return ANALYSIS_WORK * self._structure.matrix.nnz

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

    def find_remainder(self) -> Csr | None:
        """What is left to search, if it is much smaller. `narrowed` and `widened` serve it."""
        left = [block.edges for block in self._blocks if not block.is_solved]
        entries = 2 * sum(map(len, left))
        if not 0 < entries < LEAST_SHRINK * self._structure.matrix.nnz or self._form.slack:
            return None
        part, self._remaining = self._rest.part(np.concatenate(left))
        return part.matrix()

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
        self._rest = SpinGraph.of_words(whole.size, *self._reduction.rest())
        if (blocks := split_into_blocks(self._rest, budget)) is None:
            return
        ones = np.ones(whole.size, np.int8)
        self._constant = whole.energy(self._reduction.restored(ones)) - self._rest.energy(ones)
        self._blocks = blocks
        self._is_split = True

    def best_with(self, spins: Spins) -> Spins:
        """The best spins known, once these have been offered."""
        if not self._is_split:
            return spins
        self._offer(self._structure.expand(spins))
        return self._best()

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
    is_sparse = entries <= min(2 * MOST_EDGES, DENSE_ROW * max(size, SMALL_SIZE))
    return (
        Prover(scorer, rng)
        if structure.signs_solve and is_sparse and not structure.higher
        else None
    )
