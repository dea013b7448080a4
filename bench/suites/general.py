"""Clauses of three literals, and SDPs whose diagonal is free beside SCS, as whole processes."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from bench.context import Context, Rows, solve
from bench.results import Row, rounded

SCS_SECONDS, SCS_TOLERANCE = 45, 1e-4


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


def with_scs(path: Path) -> Row:
    """An SDPA file is already in SCS's form: least c.x with sum x_k F_k - F_0 semidefinite."""
    import scs

    lines = [line for line in path.read_text().splitlines() if line[:1] not in '"*']
    count, size = int(lines[0].split()[0]), int(lines[2].split()[0])  # of the one block
    costs = np.array(re.sub(r"[{},]", " ", lines[3]).split(), float)
    entries = np.loadtxt(lines[4:], ndmin=2)
    owners, rows, columns = entries[:, 0].astype(int), *(entries[:, 2:4].T.astype(int) - 1)
    places = rows * size - rows * (rows + 1) // 2 + columns
    values = -entries[:, 4] * np.where(rows == columns, 1, math.sqrt(2))
    table = sparse.csc_matrix((values, (places, owners)), (size * (size + 1) // 2, count + 1))
    data = {"A": table[:, 1:], "b": table[:, 0].toarray().ravel(), "c": costs}
    limits = {"eps_abs": SCS_TOLERANCE, "eps_rel": SCS_TOLERANCE, "time_limit_secs": SCS_SECONDS}
    info = scs.solve(data, {"s": [size]}, verbose=False, **limits)["info"]
    seconds = (info["setup_time"] + info["solve_time"]) / 1000
    value = rounded(info["pobj"], 7) if info["status"] == "solved" else "not converged"
    return {"SCS": value, "SCS, s": round(seconds, 1)}


def formulas(context: Context) -> Rows:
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


def run(context: Context) -> Rows:
    yield from formulas(context)
    programs = list(files(context, "sdp"))
    if context.is_quick:
        (path := context.scratch / "two.dat-s").write_text(
            "1\n1\n2\n1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n"
        )
        programs = [(path, 1)]
    for path, optimum in programs:
        process = solve(path, "--bound")
        result = process.result
        yield (
            "programs",
            {
                "File": path.stem,
                "Optimum": optimum,
                "Circuit": rounded(result["circuit_value"], 7),
                "Its violation": f"{result['circuit_violation']:.0e}",
                "Final": rounded(result["value"], 7),
                "Violation": f"{result['violation']:.0e}",
                "Certified bound": rounded(result["bound"], 7)
                if result["bound_certified"]
                else None,
                "s": round(process.seconds, 1),
                **with_scs(path),
            },
        )
