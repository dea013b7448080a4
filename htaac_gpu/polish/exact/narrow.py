"""Max-plus contraction. It costs 2^width, so all depends on the order of the vertices."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.polish.exact.graph import SpinGraph
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed

MOST_WIDTH, HOPEFUL_WIDTH = 23, 32  # least fill can narrow an order of the second to the first
MOST_BYTES = 1 << 29
QUICK_WORK = 1e6  # tensor entries
ORDERING_WORK = 40  # for each entry of the matrix
FILL_TRIALS, MOST_FILL_VERTICES = 4, 20_000
HELD_WIDTH = 8


class Order(NamedTuple):
    """It leaves one vertex out. Flipping every spin changes nothing, so one may be held."""

    vertices: Array
    width: int
    work: float


NO_ORDER = Order(np.empty(0, np.int32), 1 << 30, math.inf)


def best_order(graph: SpinGraph, budget: Budget) -> Order:
    if len(graph) > HOPEFUL_WIDTH * graph.size:
        return NO_ORDER
    hub = np.bincount(np.concatenate([graph.firsts, graph.seconds])).argmax()
    rest, vertices = graph.part(np.flatnonzero((graph.firsts != hub) & (graph.seconds != hub)))
    if not len(rest):
        return Order(np.delete(np.arange(graph.size), hub), 0, graph.size)
    matrix, best = rest.matrix(), NO_ORDER

    def consider(order: Array) -> Order:
        widths = kernels.fill_counts(matrix[order][:, order], HOPEFUL_WIDTH * rest.size)
        if widths is None or widths.max() > HOPEFUL_WIDTH:
            return best
        found = Order(order, int(widths.max()), float(np.exp2(widths).sum()))
        return min(best, found, key=lambda each: each.work)

    for order in _quick_orders(matrix, budget):
        if (best := consider(order)).work <= QUICK_WORK:
            break
    for seed in range(FILL_TRIALS if rest.size <= MOST_FILL_VERTICES else 0):
        if not QUICK_WORK * 4**seed < best.work < math.inf:
            break
        order = kernels.narrow_order(rest, MOST_WIDTH + 2, True, seed, budget.allows)
        if len(order) < rest.size:
            break
        best = consider(order)
    if best.width > MOST_WIDTH:
        return NO_ORDER
    only_on_hub = np.setdiff1d(np.arange(graph.size), [*vertices, hub])
    return best._replace(vertices=np.append(vertices[best.vertices], only_on_hub))


def _quick_orders(matrix: Csr, budget: Budget) -> Iterator[Array]:
    """By least degree, and then as a sweep, which suits a strip."""
    search = kernels.MinimumDegree(matrix)
    for _ in range(ORDERING_WORK):
        if (
            search.is_done()
            or search.least_fill() > HOPEFUL_WIDTH * matrix.shape[0]
            or not budget.allows()
        ):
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
