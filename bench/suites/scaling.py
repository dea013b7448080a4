"""Default solves of ever larger lattices, and the reading of a large file, as whole processes.

The planar one has whole weights of up to 9 and either sign, and the tori have +1 and -1.
"""

import math
from pathlib import Path

import numpy as np

from bench.context import Context, Rows, python, solve
from htaac_gpu.formats.generate import write_gset
from htaac_gpu.problems.graph import Listing

READ = "import sys, htaac_gpu; htaac_gpu.read(sys.argv[1])"


def planar_lattice(context: Context, vertices: int) -> Path:
    """A square with open edges and small integer weights, numbered at random."""
    rng, side = np.random.default_rng(0), math.isqrt(vertices)
    grid = rng.permutation(side**2).reshape(side, side)
    tails, heads = np.append(grid[1:], grid[:, 1:]), np.append(grid[:-1], grid[:, :-1])
    weights = rng.integers(1, 10, len(tails)) * rng.choice([-1, 1], len(tails))
    with (path := context.scratch / "planar").open("w") as stream:
        write_gset(Listing("planar", range(side**2), tails, heads, weights), stream)
    return path


def run(context: Context) -> Rows:
    cases = [("Torus", size) for size in context.pick([200_000, 10_000_000], [100])]
    for shape, vertices in [("Planar", context.pick(1_000_000, 100)), *cases]:
        path = (
            planar_lattice(context, vertices)
            if shape == "Planar"
            else context.generated("torus", vertices)
        )
        process = solve(path)
        found = process.result
        yield (
            "scaling",
            {
                "Lattice": f"{shape}, {vertices:,} vertices",
                "Qubits": found["qubits"],
                "s": round(process.seconds, 1),
                "MB": process.megabytes,
                "Circuit / N": round(found["circuit_value"] / vertices, 4),
                "Final / N": round(found["value"] / vertices, 4),
                "Proved": found["optimal"],
            },
        )
    edges = context.pick(10_000_000, 500)
    path, releases = context.generated("random", edges // 5), {"this release": {}}
    if context.baseline:
        releases["older release"] = {"interpreter": str(context.baseline)}
    for name, how in releases.items():
        reading = min((python("-c", READ, path, **how) for _ in range(2)), key=lambda p: p.seconds)
        yield (
            "reading",
            {
                f"Reading {edges:,} edges": name,
                "s": round(reading.seconds, 1),
                "MB": reading.megabytes,
            },
        )
