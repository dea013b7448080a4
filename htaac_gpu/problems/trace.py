"""What an SDP's own constraints say of its trace."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.graph import Listing

ROUNDING = 1e-12  # of the trace; the bound allows for more than this
MOST_DENSE = 1000  # rows of a constraint whose least eigenvalue is worked out


class Trace(NamedTuple):
    least: float
    most: float

    @property
    def is_fixed(self) -> bool:
        return self.least == self.most


def _floor(matrix: Listing, sign: int) -> tuple[Array, Array, bool]:
    """A diagonal D with sign * A - D semidefinite: its rows, its entries, and whether it is A's."""
    weights, size = sign * matrix.weights.astype(np.float64), len(matrix.labels)
    is_on = matrix.tails == matrix.heads
    rows = np.concatenate([matrix.tails, matrix.heads])
    halves = np.tile(np.where(is_on, weights, -np.abs(weights)) / 2, 2)  # Gershgorin's
    if not is_on.all() and np.count_nonzero(is_on & (weights > 0)) >= size <= MOST_DENSE:
        dense = sparse.coo_array((weights, (matrix.tails, matrix.heads)), (size, size)).toarray()
        values = np.linalg.eigvalsh((dense + dense.T) / 2)
        if (least := values[0] - 1e-10 * np.abs(values).max()) > 0:
            return np.arange(size), np.full(size, least), False
    return rows, halves, bool(is_on.all())


def trace_of(constraints: Sequence[tuple[Listing, tuple[float, float]]], size: int) -> Trace | None:
    """Any sum of the constraints that outweighs the identity bounds it. This finds the best."""
    from scipy.optimize import linprog

    floors, are_exact = [], []
    limits: list[float] = []
    for matrix, (lower, upper) in constraints:
        for sign, limit in (1, upper), (-1, -lower):
            rows, entries, is_whole = (
                _floor(matrix, sign) if np.isfinite(limit) else (np.empty(0), np.empty(0), False)
            )
            if (entries > 0).any() or (is_whole and len(entries)):
                scale = np.abs(entries).max()
                floors.append((rows, np.full(len(rows), len(limits)), entries / scale))
                limits.append(limit / scale)
                are_exact.append(is_whole and lower == upper)
    if not floors:
        return None
    rows, columns, entries = map(np.concatenate, zip(*floors, strict=True))
    diagonals, costs = (
        sparse.csr_array((entries, (rows, columns)), (size, len(limits))),
        np.array(limits),
    )
    best = linprog(costs / (np.abs(costs).max() or 1), -diagonals, -np.ones(size))
    if best.x is None or (total := diagonals @ (shares := np.maximum(best.x, 0))).min() <= 0:
        return None
    most = float((shares * costs).sum() / total.min())
    error = (
        1e-15
        * (np.abs(shares * costs).sum() + abs(most) * (abs(diagonals) @ shares).max())
        * np.count_nonzero(shares) ** 0.5
    )
    if (
        np.array(are_exact)[shares > 0].all()
        and np.ptp(total) <= ROUNDING
        and error <= 100 * ROUNDING * most
    ):
        return Trace(most, most)
    return Trace(0.0, most + 1000 * error)
