"""Random formulas with clauses of three literals, as whole processes.

A value is the number of clauses left unsatisfied.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.context import Context, Rows, solve


def random_formula(context: Context, variables: int) -> Path:
    rng, count = np.random.default_rng(0), 4 * variables
    literals = rng.integers(1, variables + 1, (count, 3)) * rng.choice([-1, 1], (count, 3))
    path = context.scratch / f"random-{variables}.cnf"
    np.savetxt(path, literals, "%d %d %d 0", header=f"p cnf {variables} {count}", comments="")
    return path


def files(context: Context, problem: str) -> Iterator[tuple[Path, float]]:
    for row in [] if context.is_quick else context.records("general", "best_known.csv"):
        if row["problem"] == problem:
            yield context.file("general", row["file"]), float(row["best_known"])


def run(context: Context) -> Rows:
    known = [*files(context, "maxsat"), (random_formula(context, context.pick(100_000, 20)), None)]
    if not context.is_quick:
        row = next(r for r in context.records("maxsat", "optima.csv") if r["max_clause_len"] == "3")
        known.insert(0, (context.file("maxsat", row["file"]), float(row["min_unsatisfied_weight"])))
    for path, best in known:
        process = solve(path)
        yield (
            "clauses",
            {
                "File": path.stem,
                "Clauses": process.result["terms"],
                "Best known": best and int(best),
                "Circuit": process.result["circuit_value"],
                "Final": process.result["value"],
                "s": round(process.seconds, 1),
                "MB": process.megabytes,
            },
        )
