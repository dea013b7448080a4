"""One maximum cut or minimum bisection, written down in many ways that all mean the same."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu import HUBO, QUBO, Ising, Max2Sat, MaxCut, MinBisection, Solver
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem


class Form(NamedTuple):
    """The cut is `slope` times the problem's value, plus `offset`."""

    problem: Problem
    slope: float = 1
    offset: float = 0
    fixed: dict[int, int] | None = None

    def solved(self, **settings: Any) -> tuple[float | None, bool]:
        """Returns the cut, or None if the answer is not feasible, and whether it was proved."""
        solver = Solver(threads=1, backend="cpu", progress=False, **settings)
        result = solver.solve(self.problem, fixed=self.fixed)
        cut = self.slope * result.value + self.offset
        return cut if result.feasible else None, result.optimal


class Rewriter:
    def __init__(self, graph: MaxCut, seed: int = 0) -> None:
        edges = graph._model.objective.terms
        self.size = graph.size
        self.first = edges.first
        self.second = edges.second
        self.weights = edges.weights
        self.total = self.weights.sum().item()
        self.rng = np.random.default_rng(seed)
        self.signs = self.rng.choice([-1, 1], self.size)

    def matrix(self, weights: Array | None = None, extra: int = 0) -> sparse.csr_array:
        """It has only one entry for each edge."""
        entries = self.weights if weights is None else weights, (self.first, self.second)
        return sparse.csr_array(entries, (self.size + extra,) * 2)

    def graph(self, extra: int = 0) -> sparse.csr_array:
        return self.matrix(extra=extra) + self.matrix(extra=extra).T

    def relabelled(self) -> sparse.csr_array:
        order = self.rng.permutation(self.size)
        return self.graph()[order][:, order]

    def with_zero_edges(self) -> list[tuple[int, int, float]]:
        ends = self.rng.permutation(self.size).tolist()
        edges = {(min(pair), max(pair)): 0 for pair in pairwise(ends)}
        for u, v, weight in self._edges():
            edges[min(u, v), max(u, v)] = weight
        return [(*pair, weight) for pair, weight in edges.items()]

    def qubo(self, sense: str, constraints: Any = None, *, is_flipped: bool = False) -> Form:
        """A flipped bit is 1 less the vertex's side."""
        products = self._products() if is_flipped else 1
        matrix = self.matrix(self.weights * products)
        degrees = sparse.diags_array(matrix.sum(axis=0) + matrix.sum(axis=1), dtype=matrix.dtype)
        problem = QUBO(degrees - 2 * matrix, sense=sense, constraints=constraints)
        return Form(problem, offset=(self.weights * (1 - products)).sum().item() / 2)

    def ising(self, sense: str, constraints: Any = None, *, is_flipped: bool = False) -> Form:
        matrix = self.matrix(self.weights * (self._products() if is_flipped else 1))
        problem = Ising(np.zeros(self.size), matrix, sense=sense, constraints=constraints)
        return Form(problem, -0.5, self.total / 2)

    def hubo(self, cubic: int, weight: int) -> Form:
        """It has this many terms of three bits, besides those of the cut."""
        terms: dict[tuple[int, ...], float] = {(vertex,): 0 for vertex in range(self.size)}
        for u, v, own in self._edges():
            terms[u, v] = -2 * own
            terms[u,] += own
            terms[v,] += own
        for _ in range(cubic):
            terms[tuple(self.rng.choice(self.size, 3, replace=False).tolist())] = weight
        return Form(HUBO(terms, sense="max"))

    def formula(self) -> Form:
        clauses = []
        for u, v, weight in self._edges():
            other = v + 1 if weight > 0 else -v - 1
            clauses += (u + 1, other), (-u - 1, -other)
        problem = Max2Sat(clauses, np.abs(self.weights).repeat(2))
        return Form(problem, -1, self.weights.clip(0).sum().item())

    def _products(self) -> Array:
        return self.signs[self.first] * self.signs[self.second]

    def _edges(self) -> list[tuple[int, int, float]]:
        columns = self.first.tolist(), self.second.tolist(), self.weights.tolist()
        return list(zip(*columns, strict=True))

    def balance(self, scale: float = 1) -> tuple[Array, float]:
        return np.full(self.size, scale), scale * (self.size // 2)


Forms = dict[str, Callable[[Rewriter], Form]]
CUTS: Forms = {
    "MaxCut": lambda own: Form(MaxCut(own.graph())),
    "Relabelled": lambda own: Form(MaxCut(own.relabelled())),
    "Edges of weight 0": lambda own: Form(MaxCut(own.with_zero_edges())),
    "Unused variables": lambda own: Form(MaxCut(own.graph(extra=own.size // 2))),
    "One vertex fixed": lambda own: Form(MaxCut(own.graph()), fixed={7: 1}),
    "A row that fixes a vertex": lambda own: Form(MaxCut(own.graph(), constraints=[({7: 3}, 3)])),
    "Ising": lambda own: own.ising("min"),
    "Ising, flipped": lambda own: own.ising("min", is_flipped=True),
    "QUBO": lambda own: own.qubo("max"),
    "QUBO, flipped": lambda own: own.qubo("max", is_flipped=True),
    "QUBO, x0 + x1 <= 2": lambda own: own.qubo("max", [({0: 1, 1: 1}, (None, 2))]),
    "QUBO, x0 + x1 <= 1": lambda own: own.qubo("max", [({0: 1, 1: 1}, (None, 1))]),
    "HUBO, a cubic term of 0": lambda own: own.hubo(1, 0),
    "Max-2-SAT": Rewriter.formula,
}
BISECTIONS: Forms = {
    "MinBisection": lambda own: Form(MinBisection(own.graph())),
    "Relabelled": lambda own: Form(MinBisection(own.relabelled())),
    "One vertex fixed": lambda own: Form(MinBisection(own.graph()), fixed={7: 1}),
    "MaxCut of negated weights": lambda own: Form(
        MaxCut(-own.graph(), constraints=[own.balance()]), -1
    ),
    "Ising": lambda own: own.ising("max", [(np.ones(own.size), own.size % 2)]),
    "Ising, flipped": lambda own: own.ising("max", [(own.signs, own.size % 2)], is_flipped=True),
    "QUBO": lambda own: own.qubo("min", [own.balance()]),
    "QUBO, the row scaled": lambda own: own.qubo("min", [own.balance(0.1)]),
    "QUBO, the row twice": lambda own: own.qubo("min", [own.balance(), own.balance(-3)]),
    "QUBO, two inequalities": lambda own: own.qubo(
        "min", [(np.ones(own.size), ends) for ends in [(own.size // 2, None), (0, own.size // 2)]]
    ),
}
