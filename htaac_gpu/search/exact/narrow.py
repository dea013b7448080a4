"""Max-plus contraction. It costs 2^width, so all depends on the order of the vertices."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed

MOST_WIDTH = 23  # a tensor then takes 128 MB
HOPEFUL_WIDTH = 32  # least fill has narrowed orders of this width to the most
MOST_BYTES = 1 << 29
QUICK_WORK = 1e6  # tensor entries, about 10 ms: a better order would not repay its search
ANY_ORDER_SIZE = 13  # vertices, for which any order is quicker than the search for a good one
ORDERING_PORTIONS = 40  # each visits the matrix once; narrow graphs need under ten
FILL_TRIALS = 4
FILL_WORK = 4e6  # cubed widths, summed over the trials: about 0.15 s, whether they win or not
SWEEP_SWAPS = 2000  # for each vertex; seven times as many seldom narrow a sweep further
SWEEP_WORK = 2e4  # tensor entries for each vertex, past which a sweep may repay its search
SWEEP_SIZE = 200  # a smaller graph's search costs as much
HELD_WIDTH = 8  # wider parts gain little more, at twice the cost for each step


class Order(NamedTuple):
    """It leaves one vertex out. Flipping every spin changes nothing, so one may be held."""

    vertices: Array
    widths: Array

    @property
    def work(self) -> float:
        """In tensor entries. It is infinite if the order is too wide."""
        return float(np.exp2(self.widths).sum()) if self.width <= MOST_WIDTH else math.inf

    @property
    def width(self) -> float:
        return float(self.widths.max(initial=0))


NO_ORDER = Order(np.empty(0, np.int32), np.array([math.inf]))


class Ordering:
    """The search for a narrow order of a connected graph. The busiest vertex is the one held."""

    def __init__(self, graph: SpinGraph) -> None:
        self.best = NO_ORDER
        self._size = graph.size
        if graph.size <= ANY_ORDER_SIZE:
            self.best = Order(np.arange(1, graph.size), np.arange(graph.size - 1.0)[::-1])
            return
        self._hub = np.bincount(np.concatenate([graph.firsts, graph.seconds])).argmax()
        is_kept = (graph.firsts != self._hub) & (graph.seconds != self._hub)
        self._rest, self._vertices = graph.part(np.flatnonzero(is_kept))

    def try_quick_orders(self, budget: Budget) -> None:
        if self._size <= ANY_ORDER_SIZE:
            return
        if not len(self._rest):
            self._keep(np.empty(0, np.int32), np.empty(0))
        elif len(self._rest) <= HOPEFUL_WIDTH * self._rest.size:
            matrix = self._rest.matrix()
            for order in _quick_orders(matrix, budget):
                self._consider(matrix, order)
                if self.best.work <= QUICK_WORK:
                    break

    def try_slow_orders(self, budget: Budget) -> None:
        self._try_least_fill(budget)
        if self.best is not NO_ORDER and self.best.work > SWEEP_WORK * max(self._size, SWEEP_SIZE):
            from htaac_gpu.search.networks.sweep import find_sweep

            order = find_sweep(self._rest, SWEEP_SWAPS, np.random.default_rng(0), budget)
            for direction in 1, -1:
                self._consider(self._rest.matrix(), order[::direction])

    def _try_least_fill(self, budget: Budget) -> None:
        """It costs about the cube of the width for each vertex, so it suits only small graphs."""
        work_left = FILL_WORK
        for seed in range(FILL_TRIALS):
            work_left -= float((self.best.widths**3).sum())
            if work_left < 0 or self.best.work <= QUICK_WORK * 4**seed:
                return
            order = kernels.narrow_order(self._rest, MOST_WIDTH + 2, True, seed, budget.allows)
            if len(order) < self._rest.size:
                return
            self._consider(self._rest.matrix(), order)

    def _consider(self, matrix: Csr, order: Array) -> None:
        widths = kernels.fill_counts(matrix[order][:, order], HOPEFUL_WIDTH * len(order))
        if widths is None or widths.max() > HOPEFUL_WIDTH:
            return
        if np.exp2(widths).sum() < np.exp2(self.best.widths).sum():
            self._keep(order, widths)

    def _keep(self, order: Array, widths: Array) -> None:
        is_only_on_hub = np.ones(self._size, bool)
        is_only_on_hub[self._vertices] = is_only_on_hub[self._hub] = False
        vertices = np.append(self._vertices[order], np.flatnonzero(is_only_on_hub))
        self.best = Order(vertices, widths.astype(float))


def _quick_orders(matrix: Csr, budget: Budget) -> Iterator[Array]:
    """By least degree, and then breadth first, which suits a strip."""
    search = kernels.MinimumDegree(matrix)
    for _ in range(ORDERING_PORTIONS):
        if search.is_done() or search.width() > HOPEFUL_WIDTH or not budget.allows():
            break
        search.advance(matrix.nnz + 10_000)
    if search.is_done():
        yield search.order()
    if budget.allows():
        far = kernels.breadth_first(matrix, -1)[-1]
        moved = np.roll(np.arange(matrix.shape[0]), -far)
        yield moved[kernels.breadth_first(matrix[moved][:, moved], -1)][::-1]


def contracted(graph: SpinGraph, order: Array, spins: Spins, budget: Budget) -> Spins | None:
    """The best spins for the order's vertices, with the rest held. None if it did not finish."""
    return kernels.contract_exactly(graph, order, spins, MOST_BYTES, budget.allows)


def with_a_narrow_part_solved(
    graph: SpinGraph, spins: Spins, rng: np.random.Generator, budget: Budget
) -> Spins:
    order = kernels.narrow_order(graph, HELD_WIDTH, False, kernel_seed(rng), budget.allows)
    found = contracted(graph, order, spins, budget)
    return spins if found is None else found
