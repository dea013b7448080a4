"""One node of branch and bound: a graph in which some vertices have been merged."""

import math
from fractions import Fraction

import numpy as np

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import EPSILON
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.sdp.cutting_planes import CuttingPlanes, Start
from htaac_gpu.search.exact import narrow

LEAF_SIZE = 14  # vertices, up to which a contraction is quicker than a round
WORK_AN_ENTRY = 2000  # of a node's dense matrix, for all its rounds
# The first rounds at the root also seek good spins, since the forecast depends on them.
YOUNG_ROUNDS = 2
YOUNG_ROUNDINGS = 6
GAP_A_LEVEL = 1.6  # each level of a tree closes about this much, as measured on Biq Mac's graphs


class Root:
    """It holds what all the nodes of a tree share."""

    def __init__(self, graph: SpinGraph) -> None:
        self.graph = graph
        self.matrix = graph.matrix()
        self.weights = graph.weights.astype(np.float64)
        total = float(np.abs(self.weights).sum())
        # The most that summing the weights in doubles can move any energy.
        self.error = Fraction(0 if total < 2**52 else (len(graph) + 4) * EPSILON * total)
        spread = _dense(graph.size, graph.firsts, graph.seconds, self.weights)
        spread -= 2 * self.weights.sum() / (graph.size * (graph.size - 1))
        np.fill_diagonal(spread, 0)
        # A clique of equal weights has no spread about its mean.
        self.scale = float(max(np.linalg.norm(spread, axis=1).mean(), total / len(graph) / 4))


def _dense(size: int, firsts: Array, seconds: Array, weights: Array) -> Array:
    half = np.bincount(firsts * size + seconds, weights, size * size).reshape(size, size)
    return np.asarray(half + half.T)


class Node:
    """The graph's vertex v is signs[v] times the node's vertex places[v].

    The graph's energy is a constant, plus half the root's scale times z^T B z for the node's spins.
    """

    def __init__(
        self, root: Root, places: Array, signs: Spins, start: Start, least: int, seed: int
    ) -> None:
        self.least = least  # no spins of the node have a lower energy
        self.size = len(start.vectors)
        self.depth = root.graph.size - self.size
        self.forecast = math.inf  # of the bound that its rounds will reach
        self.work = 0.0
        self.best: tuple[int, Spins] | None = None  # that it has found, with their energy
        self.children: list[Node] = []
        self._root = root
        self._places = places
        self._signs = signs
        self._start = start
        self._seed = seed
        self._planes: CuttingPlanes | None = None
        self._constant = Fraction()

    @classmethod
    def at_root(cls, root: Root, least: int, rng: np.random.Generator) -> "Node":
        size = root.graph.size
        places = np.arange(size)
        return cls(
            root, places, np.ones(size, np.int8), Start.random(size, rng), least, kernel_seed(rng)
        )

    @property
    def bytes(self) -> int:
        return sum(part.nbytes for part in (*self._start, self._places))

    def work_to_go(self, target: int) -> float:
        """Returns a rough forecast of the work that will close it, which errs on the low side."""
        levels = max(2 * (target - self.forecast) / self._root.scale / GAP_A_LEVEL, 0)
        return WORK_AN_ENTRY * self.size**2 * (2 ** min(levels + 1, 500) - 1)

    def advance(self, target: int, most_work: float, budget: Budget) -> None:
        """Works until `least` passes the target, or it has children. It can be resumed."""
        if self.size <= LEAF_SIZE:
            self._solve_exactly(budget)
            return
        planes = self._planes = self._planes or self._first_planes()
        most_work += self.work
        while self.least <= target and self.work < most_work and budget.allows():
            goal = self._scaled(target)
            is_worn_out = planes.run_round(goal, budget)
            is_young = not self.depth and planes.rounds <= YOUNG_ROUNDS
            if planes.may_reach(goal) or (is_young and planes.rounds == 1):
                self._close(planes, goal, budget)
            # The root may last long, and a search that is stopped needs its bound.
            if self.least <= target and (
                is_worn_out or (not self.depth and planes.rounds % 4 == 0)
            ):
                self._raise_least(planes.any_bound(budget))
            for _ in range(YOUNG_ROUNDINGS if is_young else is_worn_out or not self.depth):
                self._round(planes)
            if self.best:
                target = min(target, self.best[0] - self._root.graph.step)
            self.work = planes.work
            self.forecast = float(self._constant) + self._root.scale / 2 * planes.forecast()
            if is_worn_out and self.least <= target and not planes.carries_on_wider():
                self._branch(planes)
                break

    def _edges(self) -> tuple[Array, Array, Spins]:
        graph = self._root.graph
        signs = self._signs[graph.firsts] * self._signs[graph.seconds]
        return self._places[graph.firsts], self._places[graph.seconds], signs

    def _first_planes(self) -> CuttingPlanes:
        firsts, seconds, signs = self._edges()
        matrix = _dense(self.size, firsts, seconds, self._root.weights * signs)
        self._constant = Fraction(matrix.trace()) / 2 - self._root.error
        np.fill_diagonal(matrix, 0)
        rng = np.random.default_rng(self._seed)
        return CuttingPlanes(matrix / self._root.scale, self._start, self.depth, rng)

    def _scaled(self, energy: int) -> float:
        return float(energy - self._constant) * 2 / self._root.scale

    def _raise_least(self, bound: float | None, most: float = math.inf) -> None:
        if bound is not None:
            least = math.ceil(self._constant + Fraction(self._root.scale) * Fraction(bound) / 2)
            self.least = max(self.least, int(min(least, most)))

    def _close(self, planes: CuttingPlanes, goal: float, budget: Budget) -> None:
        bound, left_out = planes.bound_above(goal, budget)
        self._raise_least(
            bound, math.inf if left_out is None else self._note(self._whole(left_out))
        )

    def _solve_exactly(self, budget: Budget) -> None:
        firsts, seconds, signs = self._edges()
        apart = firsts != seconds
        weights = (self._root.graph.weights * signs)[apart]
        graph = SpinGraph(self.size, firsts[apart], seconds[apart], weights)
        ones = np.ones(self.size, np.int8)
        if (spins := narrow.contracted(graph, np.arange(1, self.size), ones, budget)) is not None:
            self.least = self._note(self._whole(spins))
            self.work += WORK_AN_ENTRY * self.size**2

    def _round(self, planes: CuttingPlanes) -> None:
        self._note(kernels.descend(self._root.matrix, self._whole(planes.rounded())))

    def _whole(self, spins: Spins) -> Spins:
        return np.asarray(spins[self._places] * self._signs)

    def _note(self, spins: Spins) -> int:
        """Keeps the graph's spins if they are its best, and returns their exact energy."""
        energy = self._root.graph.energy(spins)
        if not self.best or energy < self.best[0]:
            self.best = energy, spins
        return energy

    def _branch(self, planes: CuttingPlanes) -> None:
        for places, signs, start in planes.branches():
            whole = places[self._places], signs[self._places] * self._signs
            child = Node(self._root, *whole, start, self.least, kernel_seed(planes.rng))
            child.forecast = self.forecast + GAP_A_LEVEL * self._root.scale / 2
            self.children.append(child)
        self._planes = None
