"""Shrinks a problem to the choices on which several good solutions differ."""

from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import kernels

SCALE_GAP = 16  # an anneal leaves edges this much lighter than the leading ones to chance


def contract(matrix: Csr, best: Spins, others: Spins) -> tuple[Csr, Array]:
    """Merges neighbours whose relative sign is the same in `best` and in up to 64 `others`.

    Returns the clusters' matrix C and each vertex's cluster. For cluster spins c, the energy of
    best * c[cluster] is c^T C c plus a constant; so c = 1 is `best` itself.
    """
    weights, columns, starts, cluster = kernels.contract(matrix, best, others)
    return sparse.csr_array((weights, columns, starts), shape=(len(starts) - 1,) * 2), cluster


def heavy_entries(matrix: Csr) -> Array | None:
    """Which entries dwarf the rest; None if none does."""
    magnitudes = np.abs(matrix.data)
    if not magnitudes.any():
        return None
    magnitudes /= magnitudes.max()
    is_heavy = magnitudes * SCALE_GAP > np.square(magnitudes).sum() / magnitudes.sum()
    return None if is_heavy.all() else np.asarray(is_heavy)


def contract_heavy(matrix: Csr, best: Spins) -> tuple[Csr, Array] | None:
    """As `contract`, but merges across the heavy entries, if there are any."""
    is_heavy = heavy_entries(matrix)
    return None if is_heavy is None else _joined(matrix.tocoo(), best, is_heavy)


def _joined(entries: Any, best: Spins, agree: Array) -> tuple[Csr, Array]:
    from scipy.sparse.csgraph import connected_components

    links = (np.ones(np.count_nonzero(agree), bool), (entries.row[agree], entries.col[agree]))
    count, cluster = connected_components(sparse.csr_array(links, shape=entries.shape), False)
    once = ~agree & (entries.row < entries.col)
    rows, columns = entries.row[once], entries.col[once]
    weights = entries.data[once] * best[rows] * best[columns]
    half = sparse.csr_array((weights, (cluster[rows], cluster[columns])), shape=(count, count))
    return half + half.T, cluster
