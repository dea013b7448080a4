"""Seeded graphs of the families in Gset, so that trying the solver needs no download."""

import math
from collections.abc import Callable
from typing import IO

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size

Rng = np.random.Generator


def _torus(size: int, degree: int, rng: Rng) -> Array:
    """The squarest grid with this many vertices, wrapped both ways."""
    if degree != 4:
        raise InputError(f"a torus has degree 4, not {degree}")
    height = next((h for h in range(math.isqrt(size), 2, -1) if size % h == 0), None)
    if height is None:
        raise InputError(f"a torus needs a product of two numbers of at least 3, not {size}")
    grid = np.arange(size).reshape(height, -1)
    return np.concatenate(
        [np.column_stack([grid.ravel(), np.roll(grid, -1, axis).ravel()]) for axis in (0, 1)]
    )


def _random(size: int, degree: int, rng: Rng) -> Array:
    """Every set of size * degree / 2 edges is equally likely."""
    chosen = rng.choice(size * (size - 1) // 2, size * degree // 2, replace=False)
    # Pair k joins vertex k % size to the one k // size + 1 places further round a circle.
    step, tails = np.divmod(chosen, size)
    return np.column_stack([tails, (tails + step + 1) % size])


def _skewed(size: int, degree: int, rng: Rng) -> Array:
    """Each vertex joins earlier ones, favouring the first, so low numbers become hubs."""
    links = max(1, degree // 2)
    heads = np.repeat(np.arange(1, size), links)
    tails = (heads * rng.random(len(heads)) ** 1.5).astype(np.int64)
    return np.unique(np.column_stack([tails, heads]), axis=0)


def _regular(size: int, degree: int, rng: Rng) -> Array:
    """A circulant graph, shuffled by swaps of edge ends that keep it simple."""
    if size * degree % 2:
        raise InputError(f"no graph has {size} vertices, all of degree {degree}: both are odd")
    ring = np.arange(size)
    parts = [np.column_stack([ring, (ring + step) % size]) for step in range(1, degree // 2 + 1)]
    if degree % 2:
        parts.append(ring.reshape(2, -1).T)
    edges = np.concatenate(parts)

    def keys(pairs: Array) -> Array:
        return np.asarray(pairs.min(axis=1) * size + pairs.max(axis=1))

    half = len(edges) // 2
    for _ in range(12):
        edges = rng.permuted(rng.permutation(edges), axis=1)
        swapped = edges[: 2 * half].copy()
        swapped[:, 1] = np.roll(swapped[:, 1], half)
        both = np.concatenate([keys(swapped), keys(edges)])
        _, which, counts = np.unique(both, return_inverse=True, return_counts=True)
        is_new = (counts[which[: 2 * half]] == 1) & (swapped[:, 0] != swapped[:, 1])
        accepted = np.flatnonzero(is_new & np.roll(is_new, half))
        edges[accepted] = swapped[accepted]
    return np.asarray(rng.permutation(size)[edges])


# The maker, the default degree and the default weights.
FAMILIES: dict[str, tuple[Callable[[int, int, Rng], Array], int, str]] = {
    "torus": (_torus, 4, "signed"),
    "skewed": (_skewed, 12, "unit"),
    "random": (_random, 10, "unit"),
    "regular": (_regular, 3, "unit"),
}


def generate(
    family: str, size: int, *, degree: int | None = None, weights: str | None = None, seed: int = 0
) -> Listing:
    make, usual_degree, usual_weights = FAMILIES[family]
    if size < 2:
        raise InputError(f"a graph needs at least 2 vertices, not {size}")
    if degree is None:
        degree = usual_degree if family == "torus" else min(usual_degree, size - 1)
    if family != "torus" and not 1 <= degree < size:
        raise InputError(f"degree must be between 1 and {size - 1}, not {degree}")
    if seed < 0:
        raise InputError(f"seed must be at least 0, not {seed}")
    check_graph_size(size, size * degree // 2, family)
    rng = np.random.default_rng(seed)
    edges = np.sort(make(size, degree, rng), axis=1)
    edges = edges[np.lexsort(edges.T[::-1])]
    values = np.ones(len(edges), dtype=np.int64)
    if (weights or usual_weights) == "signed":
        values = rng.choice([-1, 1], len(edges))
    elif weights == "gaussian":
        values = np.rint(1e5 * rng.standard_normal(len(edges))).astype(np.int64)
    return Listing(family, range(1, size + 1), edges[:, 0], edges[:, 1], values)


def write_gset(listing: Listing, stream: IO[str]) -> None:
    stream.write(f"{len(listing.labels)} {len(listing.weights)}\n")
    rows = np.column_stack([listing.tails + 1, listing.heads + 1, listing.weights])
    for first in range(0, len(rows), 65536):
        block = rows[first : first + 65536]
        stream.write("%d %d %d\n" * len(block) % tuple(block.ravel().tolist()))
