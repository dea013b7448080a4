"""An assignment that satisfies clauses of two literals, if there is one, in linear time."""

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr


def _arcs(tails: Array, heads: Array, size: int) -> Csr:
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return sparse.csr_array((np.ones(len(tails), bool), ends), shape=(size, size))


def satisfy(clauses: Array, preferred: Array) -> Array | None:
    """Keeps the preferred sides, except where a broken clause or what it implies needs a change.

    Literal 2v + s says that variable v is on side s, so its negation differs in the last bit.
    """
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    literals, root = 2 * (np.abs(clauses) - 1) + (clauses > 0), 2 * len(preferred)
    causes, effects = literals.ravel() ^ 1, literals[:, ::-1].ravel()
    _, component = connected_components(_arcs(causes, effects, root), connection="strong")
    if (component[::2] == component[1::2]).any():
        return None
    # Components are numbered effects first, so the earlier of each pair of literals can be true.
    is_safe = component < component[np.arange(root) ^ 1]
    broken = literals[(preferred[literals >> 1] != literals & 1).all(axis=1)]
    mends = np.where(is_safe[broken[:, 0]], broken[:, 0], broken[:, 1])
    rooted = _arcs(
        np.append(causes, np.full(len(mends), root)), np.append(effects, mends), root + 1
    )
    implied = breadth_first_order(rooted, root, return_predecessors=False)[1:]
    sides = preferred.astype(np.int8)
    sides[implied >> 1] = implied & 1
    return sides
