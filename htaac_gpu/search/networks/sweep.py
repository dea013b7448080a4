"""A sweep is an order in which few of the vertices so far have a neighbour still to come.

Those vertices are its frontier.
"""

import math
from itertools import product

import numpy as np
from scipy import sparse

from htaac_gpu.model.encoding import symmetric
from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed

HUB_DEGREE = 6  # times the mean; such a vertex is in nearly every frontier, so it goes first
ANY_ORDER_SIZE = 9  # vertices, for which any order is quicker than the search for a good one
SMALL_SIZE = 1200  # vertices; past this, fewer waves and trials keep the cost in proportion
WAVES = 6, 3  # that are mixed, on a small graph and on a large one
TRIALS = 200, 60
SPARE_WAVES = 3  # which make the wanted ones converge sooner
FILTER_ROUNDS = 8
SETTLED = 0.7  # the share of its highest estimate that a last round keeps
MOST_FILTER_STEPS = 200  # in a round; a longer graph is a strip, which breadth first suits
FILTER_GROWTH = 8  # as a power of e, in a round; more would lose the higher waves to rounding
DELAYS = 3, 30  # in frontiers; a longer one lets the greedy sweep stray further from the waves
TREE_WIDTH = 16  # past this, the tree of an elimination gives no good sweep
TREE_WORK = 40  # for each entry


def pattern_of(graph: SpinGraph) -> Csr:
    return symmetric(graph.firsts, graph.seconds, np.ones(len(graph)), graph.size)


def without_hubs(graph: SpinGraph) -> tuple[SpinGraph, Array, Array]:
    """Returns the rest of the graph, its vertices' numbers in the whole, and the hubs."""
    degrees = np.bincount(np.concatenate([graph.firsts, graph.seconds]), minlength=graph.size)
    is_hub = degrees > min(HUB_DEGREE * degrees.mean(), graph.size / 2)
    hubs = np.argsort(-degrees, kind="stable")[: np.count_nonzero(is_hub)]
    return *graph.part(np.flatnonzero(~is_hub[graph.firsts] & ~is_hub[graph.seconds])), hubs


def find_sweep(graph: SpinGraph, swaps: int, rng: np.random.Generator, budget: Budget) -> Array:
    """`swaps`, for each vertex, is the length of the anneal. No edge may be given twice."""
    if graph.size <= ANY_ORDER_SIZE:
        return np.arange(graph.size)
    rest, vertices, hubs = without_hubs(graph)
    order = np.concatenate(
        [hubs, vertices[_first_sweep(rest, rng, budget)] if len(rest) else hubs[:0]]
    )
    order = np.append(order, np.setdiff1d(np.arange(graph.size), order))
    return refined(graph, order, swaps, rng, budget)


def refined(
    graph: SpinGraph, order: Array, swaps: int, rng: np.random.Generator, budget: Budget
) -> Array:
    """Anneals all but the first vertex, which is to be held."""
    places = np.argsort(order).astype(np.int32) - 1
    edges = np.flatnonzero((graph.firsts != order[0]) & (graph.seconds != order[0]))
    ends = places[graph.firsts[edges]], places[graph.seconds[edges]]
    rest = graph.rewired(graph.size - 1, *ends, edges)
    start = np.arange(rest.size)
    found = kernels.annealed_sweep(rest, start, swaps * rest.size, kernel_seed(rng), budget.allows)
    return (
        np.append(order[0], order[1:][found]) if _cost(rest, found) < _cost(rest, start) else order
    )


def _cost(graph: SpinGraph, order: Array) -> float:
    return float((kernels.frontiers(graph, order).astype(np.float64) ** 3).sum())


def _first_sweep(graph: SpinGraph, rng: np.random.Generator, budget: Budget) -> Array:
    pattern = pattern_of(graph)
    far = kernels.breadth_first(pattern, -1)[-1]
    moved = np.roll(np.arange(graph.size), -far)
    orders = [moved[kernels.breadth_first(pattern[moved][:, moved], -1)]]
    search = kernels.MinimumDegree(pattern)
    for _ in range(TREE_WORK):
        if not search.is_done() and search.width() <= TREE_WIDTH and budget.allows():
            search.advance(pattern.nnz + 1000)
    if search.is_done():
        orders.append(kernels.tree_sweep(graph, search.order()))
    is_narrow = any(kernels.frontiers(graph, order).max() <= ANY_ORDER_SIZE for order in orders)
    if not is_narrow and budget.allows():
        orders.append(guide := _spectral_sweep(graph, pattern, rng, budget))
        frontier = int(kernels.frontiers(graph, guide).max())
        for delay, direction in product(DELAYS, (1, -1)):
            if budget.allows():
                orders.append(kernels.greedy_sweep(graph, guide[::direction], delay * frontier))
    return min(orders, key=lambda order: _cost(graph, order))


def _spectral_sweep(
    graph: SpinGraph, pattern: Csr, rng: np.random.Generator, budget: Budget
) -> Array:
    """Sorts by a mix of the lowest waves, since on a square one of them may point anywhere."""
    is_large = graph.size > SMALL_SIZE
    waves = lowest_waves(pattern, WAVES[is_large], rng, budget)

    def tried(mix: Array) -> tuple[float, Array, Array]:
        order = np.argsort(np.einsum("vw,w->v", waves, mix))
        return _cost(graph, order), mix, order

    best = min(map(tried, np.eye(waves.shape[1])), key=lambda own: own[0])
    for size in np.geomspace(1, 0.03, TRIALS[is_large]):
        if not budget.allows():
            break
        mix = best[1] + size * rng.standard_normal(len(best[1])) * (rng.random(len(best[1])) < 0.5)
        best = min(best, tried(mix / np.abs(mix).max()), key=lambda own: own[0])
    return best[2]


def lowest_waves(pattern: Csr, count: int, rng: np.random.Generator, budget: Budget) -> Array:
    """Estimates the Laplacian's lowest eigenvectors, after the constant one.

    Chebyshev's filter has a known cost, where ARPACK would have to converge or to factorise.
    """
    degrees = pattern.sum(axis=1)
    laplacian = sparse.csr_array(sparse.diags_array(degrees) - pattern)
    top = 2 * degrees.max()
    waves = rng.standard_normal((len(degrees), count + SPARE_WAVES))
    floor = top / 10
    for _ in range(FILTER_ROUNDS):
        steps = min(math.ceil(FILTER_GROWTH / 2 * math.sqrt(top / floor)), MOST_FILTER_STEPS)
        shifted = (sparse.eye_array(len(degrees)) * (top + floor) - 2 * laplacian) / (top - floor)
        twice = sparse.csr_array(2 * shifted, dtype=np.float32)
        earlier = (waves - waves.mean(axis=0)).astype(np.float32)
        waves = twice @ earlier / 2
        for _ in range(steps):
            if not budget.allows():
                break
            earlier, waves = waves, twice @ waves - earlier
        waves = np.linalg.qr(waves - waves.mean(axis=0, dtype=np.float64))[0]
        values, turns = np.linalg.eigh(np.einsum("va,vb->ab", waves, laplacian @ waves))
        waves = np.einsum("va,ab->vb", waves, turns)
        if SETTLED * floor < values[-1] < floor or steps == MOST_FILTER_STEPS:
            break
        floor = min(max(values[-1], 1e-9), top / 2)
    return np.asarray(waves[:, :count])
