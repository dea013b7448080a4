"""What an SDP's own constraints say of its trace."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.problems.stack import Stack

ROUNDING = 1e-12  # of the trace; the bound allows for more than this
MOST_DENSE = 1000  # rows of a constraint whose least eigenvalue is worked out
MOST_SECONDS = 20.0  # for the linear program, which cannot be interrupted; few take 0.1


class Trace(NamedTuple):
    least: float
    most: float

    @property
    def is_fixed(self) -> bool:
        return self.least == self.most


def _floors(stack: Stack, sign: int, size: int) -> tuple[Csr, Array, Array]:
    """For each useful matrix A, a column D with sign * A - diag(D) semidefinite.

    Also returns each one's limit, and whether <diag(D), X> is fixed at that limit.
    """
    count, weights = len(stack.lower), sign * stack.values
    limits = stack.upper if sign > 0 else -stack.lower
    is_on = stack.rows == stack.columns
    is_diagonal = np.bincount(stack.owners, ~is_on, count) == 0
    positives = np.bincount(stack.owners, is_on & (weights > 0), count)
    halves = np.where(is_on, weights, -np.abs(weights)) / 2  # Gershgorin's
    parts = []
    for owner in np.flatnonzero(~is_diagonal & (positives >= size) & (size <= MOST_DENSE)):
        own = slice(*np.searchsorted(stack.owners, [owner, owner + 1]))
        dense = sparse.coo_array(
            (weights[own], (stack.rows[own], stack.columns[own])), (size, size)
        )
        values = np.linalg.eigvalsh((dense + dense.T).toarray() / 2)
        if (least := values[0] - 1e-10 * np.abs(values).max()) > 0:
            halves[own] = 0
            parts.append((np.full(size, least), np.arange(size), np.full(size, owner)))
    parts += [(halves, ends, stack.owners) for ends in (stack.rows, stack.columns)]
    entries, rows, owners = map(np.concatenate, zip(*parts, strict=True))
    floors = sparse.csc_array((entries, (rows, owners)), (size, count))
    scales = abs(floors).max(axis=0).toarray().ravel()
    kept = np.flatnonzero(np.isfinite(limits) & (scales > 0) & (is_diagonal | (positives > 0)))
    floors = floors[:, kept]
    floors.data /= np.repeat(scales[kept], np.diff(floors.indptr))
    return floors, limits[kept] / scales[kept], (is_diagonal & (stack.lower == stack.upper))[kept]


def _stated_trace(stack: Stack, size: int) -> Trace | None:
    """Of a constraint that fixes a multiple of the trace."""
    counts = np.bincount(stack.owners, minlength=len(stack.lower))
    for owner in np.flatnonzero((counts == size) & (stack.lower == stack.upper)):
        own = slice(*np.searchsorted(stack.owners, [owner, owner + 1]))
        rows, values = stack.rows[own], stack.values[own]
        is_identity = (rows == stack.columns[own]).all() and len(np.unique(rows)) == size
        if is_identity and values[0] and (values == values[0]).all():
            return Trace(*[float(stack.lower[owner] / values[0])] * 2)
    return None


def trace_of(stack: Stack, size: int) -> Trace | None:
    """Any sum of the constraints that outweighs the identity bounds it. This finds the best."""
    if not len(stack.values):
        return None
    if stated := _stated_trace(stack, size):
        return stated
    from scipy.optimize import linprog

    floors, limits, are_exact = zip(*(_floors(stack, sign, size) for sign in (1, -1)), strict=True)
    diagonals, costs = sparse.hstack(floors, "csr"), np.concatenate(limits)
    if not len(costs):
        return None
    options = {"time_limit": MOST_SECONDS}
    best = linprog(costs / (np.abs(costs).max() or 1), -diagonals, -np.ones(size), options=options)
    if best.x is None or (total := diagonals @ (shares := np.maximum(best.x, 0))).min() <= 0:
        return None
    most = float((shares * costs).sum() / total.min())
    error = (
        1e-15
        * (np.abs(shares * costs).sum() + abs(most) * (abs(diagonals) @ shares).max())
        * np.count_nonzero(shares) ** 0.5
    )
    if (
        np.concatenate(are_exact)[shares > 0].all()
        and np.ptp(total) <= ROUNDING
        and error <= 100 * ROUNDING * most
    ):
        return Trace(most, most)
    return Trace(0.0, most + 1000 * error)
