"""Hyperplane rounding of mixed states."""

from collections.abc import Callable

import numpy as np

from htaac_gpu.arrays import Array, Csr, Spins

BATCH_ENTRIES = 1 << 20


def energies(matrix: Csr, spins: Spins) -> Array:
    """s^T W s for each row s."""
    batch, parts = max(1, BATCH_ENTRIES // spins.shape[1]), []
    for first in range(0, len(spins), batch):
        columns = np.ascontiguousarray(spins[first : first + batch].T, dtype=np.float64)
        parts.append(np.einsum("ik,ik->k", columns, matrix @ columns))
    return np.concatenate(parts)


def best_hyperplane(
    matrix: Csr, rows: Array, count: int, rng: np.random.Generator, must_stop: Callable[[], bool]
) -> Spins | None:
    """The best split of the rows by `count` random hyperplanes; None if there was no time."""
    best, least = None, np.inf
    batch = max(1, BATCH_ENTRIES // len(rows))
    for first in range(0, count, batch):
        if must_stop():
            break
        normals = rng.standard_normal((min(batch, count - first), rows.shape[1]), dtype=np.float32)
        spins = np.where(np.einsum("ir,kr->ki", rows, normals) < 0, np.int8(-1), np.int8(1))
        found = energies(matrix, spins)
        if found.min() < least:
            best, least = spins[found.argmin()].copy(), found.min()
    return best
