"""Default settings on the public instances of every problem, and min bisection beside METIS."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

from bench.context import CORES, SEEDS, Context, Rows
from bench.results import rounded
from htaac_gpu import Result, Solver, read

METIS_TRIES = 200


def solved(path: Path, seed: int = 0, **options: Any) -> Result:
    return Solver(seed=seed, threads=CORES, backend="cpu", progress=False).solve(
        read(path, **options)
    )


def instances(context: Context) -> Iterator[tuple[Path, dict[str, int], float]]:
    """Each file, how to read it, and its optimum."""
    if context.is_quick:
        (path := context.scratch / "one.cnf").write_text("p cnf 1 2\n1 0\n-1 0\n")
        yield path, {}, 1
        return
    for row in context.records("biqmac", "optima.csv"):
        options = {"instance": int(row["index"])} if row["index"] else {}
        yield context.file("biqmac", row["file"]), options, int(row["optimum"])
    for row in context.records("maxsat", "optima.csv"):
        if row["max_clause_len"] == "2":
            yield context.file("maxsat", row["file"]), {}, int(row["min_unsatisfied_weight"])
    for row in context.records("sdplib", "optima.csv"):
        yield context.file("sdplib", row["name"] + ".dat-s"), {}, float(row["optimal_value"])
    for row in context.records("correlation", "distances.csv"):
        yield context.file("correlation", row["file"]), {}, float(row["frobenius_distance"])


def metis(path: Path, tries: int) -> tuple[int | None, float]:
    """Its best cut among those that come out exactly balanced, and its seconds."""
    import pymetis

    problem, start = read(path, problem="min-bisection"), perf_counter()
    matrix, cuts = problem._encode().matrix, []
    for seed in range(tries):
        adjacency = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
        found = pymetis.part_graph(2, adjacency, options=pymetis.Options(seed=seed, ufactor=1))
        spins = 1 - 2 * np.array(found.vertex_part)
        cuts += [problem._score(spins)] if abs(spins.sum()) <= 1 else []
    return min(cuts, default=None), perf_counter() - start


def run(context: Context) -> Rows:
    for path, options, optimum in instances(context):
        result = solved(path, **options)
        yield (
            "problems",
            {
                "File": " ".join([path.name[:24], *map(str, options.values())]),
                "Problem": result.problem,
                "Optimum": rounded(optimum, 7) if isinstance(optimum, float) else optimum,
                **{
                    name: rounded(v, 7) if isinstance(v, float) else v
                    for name, v in {
                        "Circuit": result.circuit_value,
                        "Polished": result.value,
                    }.items()
                },
                "s": round(result.seconds["total"], 1),
            },
        )
    rows = [] if context.is_quick else context.records("bisection", "best_known.csv")
    graphs = [
        (context.file("bisection", r["name"] + ".graph"), int(r["min_bisection_cut"])) for r in rows
    ]
    for path, best in graphs or [(context.graph("torus"), None)]:
        results = [
            solved(path, seed, problem="min-bisection") for seed in range(context.pick(SEEDS, 1))
        ]
        cut, seconds = metis(path, context.pick(METIS_TRIES, 2))
        yield (
            "bisection",
            {
                "Graph": path.stem,
                "Best known": best,
                "Circuit": ", ".join(str(result.circuit_value) for result in results),
                "Polished": ", ".join(str(result.value) for result in results),
                "s": round(median(result.seconds["total"] for result in results), 1),
                f"METIS, best of {METIS_TRIES}": cut,
                "METIS, s": round(seconds, 1),
            },
        )
