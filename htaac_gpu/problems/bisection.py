"""Cuts with sides of fixed sizes."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.problems.base import Verdict
from htaac_gpu.problems.convert import as_listing
from htaac_gpu.problems.encoding import Encoding, FixedSum
from htaac_gpu.problems.maxcut import Cut
from htaac_gpu.settings import RATIO


class Bisection(Cut):
    def __init__(self, graph: Any, *, ratio: float = 0.5, weight: Hashable | None = None) -> None:
        ratio = RATIO.accept("ratio", ratio)
        super().__init__(listing := as_listing(graph, weight))
        if listing.has_vertex_weights:
            listing.warn("ignored the weights of the vertices; the sides are balanced by count")
        self._ones = math.ceil(ratio * self.size - 0.5 - 1e-9)

    def _judge(self, solution: Spins) -> Verdict:
        ones = int(np.count_nonzero(self._sides(solution)))
        miss = abs(ones - self._ones)
        unmet = [f"side 1 must have {self._ones:,} vertices, not {ones:,}"]
        return Verdict(miss, unmet, miss) if miss else Verdict()

    def _encode(self) -> Encoding:
        fixed_sum = FixedSum(np.ones(self.size), self.size - 2 * self._ones)
        return replace(super()._encode(), fixed_sum=fixed_sum, needs_every_row=True)


class MaxBisection(Bisection):
    """The heaviest cut with `ratio` of the vertices, to the nearest, on side 1. A half rounds down.

    `graph` is as for `MaxCut`.

    >>> Solver().solve(MaxBisection([(0, 1), (0, 2), (0, 3)])).value
    2
    """

    name = "max-bisection"
    sense = "max"


class MinBisection(Bisection):
    """The lightest cut with `ratio` of the vertices, to the nearest, on side 1. A half rounds down.

    `graph` is as for `MaxCut`.

    >>> Solver().solve(MinBisection([(0, 1), (1, 2), (2, 3)])).value
    1
    """

    name = "min-bisection"
    sense = "min"
