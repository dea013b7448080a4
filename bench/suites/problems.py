"""Default settings on the public instances of every problem.

Each is solved once, on two threads. The seconds leave out start-up.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench.context import CORES, Context, Rows
from bench.results import rounded
from htaac_gpu import Result, Solver, read


def solved(path: Path, **options: Any) -> Result:
    return Solver(seed=0, threads=CORES, backend="cpu", progress=False).solve(read(path, **options))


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
