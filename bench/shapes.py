"""Graphs of the shapes and weights that users bring, at any size, with vertices in random order."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay, KDTree

from htaac_gpu.numerics.arrays import Array

SIZE = 20_000
SQUARE = (0, 1), (1, 0)
Shape = Callable[[int, np.random.Generator], Array]


def lattice(sides: Sequence[int], steps: Sequence[Sequence[int]], wraps: bool) -> Shape:
    """`sides` are those at the usual size. They keep their parity as they are scaled."""

    def edges(size: int, rng: np.random.Generator) -> Array:
        scale = (size / SIZE) ** (1 / len(sides))
        shape = [max(round(side * scale) // 2, 2) * 2 + side % 2 for side in sides]
        places = np.indices(shape).reshape(len(shape), -1).T
        found = []
        for step in steps:
            others = places + step
            kept = wraps | ((others >= 0) & (others < shape)).all(axis=1)
            ends = np.ravel_multi_index(others[kept].T, shape, mode="wrap")
            found.append(np.column_stack([np.flatnonzero(kept), ends]))
        return np.concatenate(found)

    return edges


def mesh(size: int, rng: np.random.Generator) -> Array:
    triangles = Delaunay(rng.random((size, 2))).simplices
    sides = np.concatenate([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])
    return np.unique(np.sort(sides), axis=0)


def geometric(size: int, rng: np.random.Generator) -> Array:
    radius = 0.013 * math.sqrt(SIZE / size)  # about ten neighbours
    return KDTree(rng.random((size, 2))).query_pairs(radius, output_type="ndarray")


def of_networkx(make: Callable[[int, int], nx.Graph]) -> Shape:
    return lambda size, rng: np.array(make(size, int(rng.integers(2**31))).edges)


SHAPES: dict[str, Shape] = {
    "torus": lattice((101, 198), SQUARE, True),
    "grid": lattice((141, 142), SQUARE, False),
    "triangular": lattice((141, 142), [*SQUARE, (1, 1)], True),
    "cubic": lattice((27, 27, 27), [(1, 0, 0), (0, 1, 0), (0, 0, 1)], True),
    "mesh": mesh,
    "geometric": geometric,
    "regular": of_networkx(lambda size, seed: nx.random_regular_graph(3, size, seed)),
    "random": of_networkx(lambda size, seed: nx.gnm_random_graph(size, 5 * size, seed)),
    "hubs": of_networkx(lambda size, seed: nx.barabasi_albert_graph(size, 5, seed)),
    "crowded": of_networkx(lambda size, seed: nx.gnm_random_graph(size, 50 * size, seed)),
}
# These are not among the fifty.
OTHER_SHAPES: dict[str, Shape] = {
    "smallworld": of_networkx(lambda size, seed: nx.watts_strogatz_graph(size, 6, 0.1, seed)),
    "clustered": of_networkx(lambda size, seed: nx.powerlaw_cluster_graph(size, 4, 0.5, seed)),
}
WEIGHTS: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "unit": lambda rng, count: np.ones(count),
    "signed": lambda rng, count: rng.choice([-1.0, 1.0], count),
    "narrow": lambda rng, count: rng.uniform(0.8, 1, count).round(4),
    "normal": lambda rng, count: rng.normal(size=count).round(6),
    "tailed": lambda rng, count: rng.lognormal(0, 2, count).round(6),
}
NAMES = [f"{shape}-{kind}" for shape in SHAPES for kind in WEIGHTS]


def written(folder: Path, name: str, seed: int = 0, size: int = SIZE) -> Path:
    """A Gset file of the graph with this name, such as mesh-unit."""
    path = folder / f"{name}-{size}-{seed}"
    if path.exists():
        return path
    shape, kind = name.split("-")
    rng = np.random.default_rng(seed)
    write(path, (SHAPES | OTHER_SHAPES)[shape](size, rng), kind, rng)
    return path


def write(path: Path, edges: Array, kind: str, rng: np.random.Generator) -> None:
    """Numbers the vertices at random, and gives the edges weights of this kind."""
    vertices = edges.max() + 1
    edges = rng.permutation(vertices)[edges] + 1
    rows = zip(edges.tolist(), WEIGHTS[kind](rng, len(edges)).tolist(), strict=True)
    lines = "".join(f"{u} {v} {weight:.10g}\n" for (u, v), weight in rows)
    path.write_text(f"{vertices} {len(edges)}\n{lines}")
