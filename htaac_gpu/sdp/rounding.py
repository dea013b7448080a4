"""Hyperplane rounding of mixed states."""

from collections.abc import Iterator

import numpy as np

from htaac_gpu.model.encoding import FixedSum
from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.runtime.budget import Budget

BATCH_ENTRIES = 1 << 20


def energies(matrix: Csr, spins: Spins) -> Array:
    """s^T W s for each row s."""
    batch, parts = max(1, BATCH_ENTRIES // spins.shape[1]), []
    for first in range(0, len(spins), batch):
        columns = np.ascontiguousarray(spins[first : first + batch].T, dtype=np.float64)
        parts.append(np.einsum("ik,ik->k", columns, matrix @ columns))
    return np.concatenate(parts)


def unit_rows(rows: Array) -> Array:
    rows = np.array(rows, np.float64)
    rows[~rows.any(axis=1), 0] = 1
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def lengths_of(rows: Array, has_free_diagonal: bool) -> Array:
    """Each row's own; or, where only the trace is fixed, their root mean square."""
    squares = np.einsum("ir,ir->i", rows, rows)[:, None]
    return np.sqrt(squares.mean(keepdims=True) if has_free_diagonal else squares)


def normalised(rows: Array, has_free_diagonal: bool) -> Array:
    if not (has_free_diagonal and rows.any()):
        return unit_rows(rows)
    return np.asarray(rows / lengths_of(rows.astype(np.float64), True), np.float64)


def split(heights: Array, fixed_sum: FixedSum | None) -> Spins:
    """For each row: -1 below zero or, under a fixed sum, for as many of the lowest as it wants."""
    if fixed_sum is None:
        return np.where(heights < 0, np.int8(-1), np.int8(1))
    spins, count = np.ones(heights.shape, np.int8), int(heights.shape[1] - fixed_sum.total) // 2
    np.put_along_axis(spins, np.argsort(heights, axis=1, kind="stable")[:, :count], -1, axis=1)
    return spins


def hyperplane_splits(
    matrix: Csr,
    rows: Array,
    count: int,
    rng: np.random.Generator,
    fixed_sum: FixedSum | None = None,
) -> Iterator[tuple[Spins, Array]]:
    """Yields the splits of the rows by random hyperplanes, in batches, with their energies."""
    batch = max(1, BATCH_ENTRIES // len(rows))
    for first in range(0, count, batch):
        normals = rng.standard_normal((min(batch, count - first), rows.shape[1]), dtype=np.float32)
        spins = split(np.einsum("ir,kr->ki", rows, normals), fixed_sum)
        yield spins, energies(matrix, spins)


def best_hyperplane(
    matrix: Csr,
    rows: Array,
    count: int,
    rng: np.random.Generator,
    budget: Budget,
    fixed_sum: FixedSum | None = None,
) -> Spins | None:
    """The best split of the rows by `count` random hyperplanes; None if there was no time."""
    best, least = None, np.inf
    batches = hyperplane_splits(matrix, rows, count, rng, fixed_sum)
    while count and budget.allows():
        spins, found = next(batches)
        count -= len(spins)
        if found.min() < least:
            best, least = spins[found.argmin()].copy(), found.min()
    return best
