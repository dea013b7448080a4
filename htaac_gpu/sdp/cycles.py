"""Tightens the SDP bound with the inequalities of triangles and four-cycles.

Round a cycle, with an odd number of minus signs, spins keep the sum of sign * X_ij at most the
cycle's length less 2. Any multipliers that are not negative give a valid bound, so an augmented
Lagrangian may find them roughly. They change only W and a constant, which `dual.py` then certifies.
"""

import math

import numpy as np
from scipy import sparse

from htaac_gpu.model.encoding import Linear, symmetric
from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.lbfgs import minimise
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.numerics.spectrum import row_norms
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import Progress
from htaac_gpu.sdp.certificate import Bound
from htaac_gpu.sdp.constrained import with_linear
from htaac_gpu.sdp.dual import lower_bound
from htaac_gpu.sdp.rounding import unit_rows

RANK = 16
FIRST_SWEEPS = 100
STEPS = 20  # in a round
WORK = 5e6  # steps times edges, with no time limit
ROUNDS_RANGE = 8, 30
MOST_ROUNDS = 200  # under a time limit
RELAXING_SHARE = 0.6  # of that time; the rest is for the certificate
LEAST_GAIN = 1e-6  # of the energy, in a round
MOST_EDGES = 150_000
MOST_PATHS = 3e7  # of two edges; those through the busiest vertices are left out
LEAST_BREACH = 1e-2
LOAD = 0.3  # what each inequality adds to the curvature at its vertices, beside the stiffness
LEAST_PROMISE = 0.02  # of the gap; if two rounds close less, the graph has too few short cycles
STIFFNESS = 0.5  # beside the mean weight; more makes the multipliers swing on a clustered graph


class Cycles:
    """The inequalities in use: four literals each, as `kernels.broken_cycles` gives them."""

    def __init__(self, graph: SpinGraph) -> None:
        self._graph = graph
        degrees = np.sort(np.bincount(np.append(graph.firsts, graph.seconds)))
        is_affordable = np.cumsum(np.square(degrees, dtype=np.float64)) <= MOST_PATHS
        self._most_degree = int(np.append(degrees, graph.size)[is_affordable.sum()]) - 1
        self._use(np.empty((0, 4), np.int32), np.empty(0))

    def _use(self, literals: Array, multipliers: Array) -> None:
        self._literals = literals
        self.multipliers = multipliers
        owners, used = np.nonzero(literals >= 0)[0], literals[literals >= 0]
        shape = len(literals), len(self._graph)
        self.signs = sparse.csr_array((1.0 - 2 * (used % 2), (owners, used // 2)), shape=shape)
        self.limits = (literals >= 0).sum(axis=1) - 2.0

    def renew(self, products: Array, budget: Budget) -> None:
        """Drops those that are idle, and adds those that these products break."""
        found = kernels.broken_cycles(
            self._graph, products, 2 - LEAST_BREACH, self._most_degree, budget.allows
        )
        fresh = np.sort(found.reshape(-1, 4), axis=1)
        if len(fresh) > (most := 2 * len(self._graph)):
            costs = np.append(1 - np.outer(products, [1, -1]), 0)[fresh].sum(axis=1)
            fresh = fresh[np.argsort(costs, kind="stable")[:most]]
        is_active = self.multipliers > 0
        both = np.concatenate([self._literals[is_active], fresh])
        multipliers = np.append(self.multipliers[is_active], np.zeros(len(fresh)))
        # Three edges, with their signs, determine the cycle's fourth.
        keys = both[:, 1:].astype(np.int64) @ (1 << 20 * np.arange(3))
        firsts = np.unique(keys, return_index=True)[1]
        self._use(both[firsts], multipliers[firsts])

    def pressed(self, products: Array, stiffness: float) -> Array:
        return np.maximum(self.multipliers + stiffness * (self.signs @ products - self.limits), 0)

    def loads(self) -> Array:
        """Returns how many of the inequalities hold each vertex."""
        graph, counts = self._graph, np.bincount(self.signs.indices, minlength=len(self._graph))
        ends = np.append(graph.firsts, graph.seconds)
        return np.bincount(ends, np.tile(counts, 2), graph.size) / 2

    def as_linear(self) -> Linear:
        entries, graph, none = self.signs.tocoo(), self._graph, np.zeros(len(self.limits))
        ends = graph.firsts[entries.col], graph.seconds[entries.col]
        return Linear(entries.row, *ends, entries.data, none - np.inf, self.limits, none > 0, none)


def bound_with_cycles(
    matrix: Csr, reached: float, rng: np.random.Generator, budget: Budget, bar: Progress
) -> Bound | None:
    """`reached` is the best energy known. It returns None if the graph is too large for this."""
    if not 0 < matrix.nnz <= 2 * MOST_EDGES or not budget.allows():
        return None
    relaxed = _relaxed(matrix, reached, rng, budget.share(RELAXING_SHARE), bar)
    if not relaxed or not relaxed[0].multipliers.any():
        return None
    cycles, vectors = relaxed
    tightened, constant = with_linear(matrix, cycles.as_linear(), cycles.multipliers)
    found = lower_bound(tightened, rng, budget, reached=reached - constant, start=vectors)
    return found and found.plus(constant)


def _relaxed(
    matrix: Csr, reached: float, rng: np.random.Generator, budget: Budget, bar: Progress
) -> tuple[Cycles, Array] | None:
    size, upper = matrix.shape[0], sparse.triu(matrix, format="coo")
    firsts, seconds, slopes = upper.row, upper.col, 2 * upper.data
    cycles = Cycles(SpinGraph(size, firsts, seconds, slopes))
    # Entry k of the pattern belongs to this edge, so one gather refills it.
    pattern = symmetric(firsts, seconds, np.arange(1, len(slopes) + 1), size)
    edge_of, stiffness = pattern.data.astype(np.int64) - 1, STIFFNESS * np.abs(slopes).mean()

    def products_of(vectors: Array) -> Array:
        return np.asarray(
            np.einsum("er,er->e", vectors.take(firsts, 0), vectors.take(seconds, 0)), np.float64
        )

    def loss(point: Array) -> tuple[float, Array]:
        rows = point.reshape(size, RANK)
        lengths = np.sqrt(np.einsum("ir,ir->i", rows, rows))[:, None]
        vectors = rows / lengths
        pressed = cycles.pressed(products := products_of(vectors), stiffness)
        pattern.data = (slopes + pressed @ cycles.signs).astype(np.float32)[edge_of]
        pull = pattern @ vectors
        pull -= np.einsum("ir,ir->i", pull, vectors)[:, None] * vectors
        value = (slopes * products).sum() + np.square(pressed).sum() / (2 * stiffness)
        return float(value), (pull / lengths).ravel()

    vectors = unit_rows(rng.standard_normal((size, RANK))).astype(np.float32)
    kernels.relax(simd_path(), matrix.astype(np.float32), vectors, FIRST_SWEEPS, 1.5)
    norms = row_norms(matrix)
    rounds = int(np.clip(WORK / STEPS / len(slopes), *ROUNDS_RANGE))
    rounds = rounds if budget.seconds_left == math.inf else MOST_ROUNDS
    energy = first_energy = (slopes * products_of(vectors)).sum()
    for done in range(rounds):
        cycles.renew(products_of(vectors), budget)
        if not len(cycles.limits) or not budget.allows():
            break
        # A longer row turns more slowly, which evens out the curvature.
        lengths = np.sqrt(norms + stiffness * (1 + LOAD * cycles.loads()))[:, None]
        point = (lengths * vectors).astype(np.float32).ravel()
        point, _ = minimise(loss, point, STEPS, 1e-9, budget)
        if not budget.allows() and done:  # half a round would leave the multipliers worse
            break
        vectors = unit_rows(point.reshape(size, RANK))
        cycles.multipliers = cycles.pressed(products := products_of(vectors), stiffness)
        bar.report((done + 1) / rounds)
        before = energy
        energy = (slopes * products).sum()
        if done == 1 and energy - first_energy < LEAST_PROMISE * (reached - first_energy):
            return None
        if abs(energy - before) < LEAST_GAIN * abs(energy):
            break
    return cycles, vectors
