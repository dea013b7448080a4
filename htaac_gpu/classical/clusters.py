"""Shrinks a problem to the choices on which several good solutions differ."""

import numpy as np
from scipy import sparse

from htaac_gpu.arrays import Array, Csr, Spins


def contract(matrix: Csr, best: Spins, others: Spins) -> tuple[Csr, Array]:
    """Merges neighbours whose relative sign is the same in `best` and in up to 32 `others`.

    Returns the clusters' matrix C and each vertex's cluster. For cluster spins c, the energy of
    best * c[cluster] is c^T C c plus a constant; so c = 1 is `best` itself.
    """
    from scipy.sparse.csgraph import connected_components

    signature = np.zeros(len(best), dtype=np.uint32)
    for other in others:
        signature = (signature << 1) | (other != best)
    entries = matrix.tocoo()
    agree = signature[entries.row] == signature[entries.col]
    links = (np.ones(np.count_nonzero(agree), bool), (entries.row[agree], entries.col[agree]))
    count, cluster = connected_components(sparse.csr_array(links, shape=matrix.shape), False)
    once = ~agree & (entries.row < entries.col)
    rows, columns = entries.row[once], entries.col[once]
    weights = entries.data[once] * best[rows] * best[columns]
    half = sparse.csr_array((weights, (cluster[rows], cluster[columns])), shape=(count, count))
    return half + half.T, cluster
