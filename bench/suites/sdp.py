"""SDPs whose diagonal is free beside SCS, and many small ones beside Clarabel.

Errors are relative. Each program is solved once on one thread, with our defaults. SCS has a
tolerance of 1e-4 and 60 s. Neither time counts start-up or reading.
"""

import lzma
import math
import re
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

from bench.context import Context, Rows
from bench.hard import Recipe, hard_files, our_solves, stem, workers
from bench.programs import random_program
from bench.results import Row
from bench.suites.general import files
from htaac_gpu import Solver, read

SCS_SECONDS = 60
SCS_TOLERANCE = 1e-4
NEEDS_A_TRACE = ("truss1", "infd1")


def error(value: float, optimum: float) -> str:
    return f"{abs(value / optimum - 1):.0e}"


def with_scs(path: Path, optimum: float) -> Row:
    """An SDPA file is already in SCS's form: least c.x with sum x_k F_k - F_0 semidefinite."""
    import scs

    text = lzma.decompress(path.read_bytes()).decode() if path.suffix == ".xz" else path.read_text()
    lines = [line for line in text.splitlines() if line[:1] not in '"*']
    count = int(lines[0].split()[0])
    sizes = np.array(lines[2].split()[: int(lines[1].split()[0])], int)  # of the blocks
    starts = np.cumsum([0, *(sizes * (sizes + 1) // 2)])
    costs = np.array(re.sub(r"[{},]", " ", lines[3]).split(), float)
    entries = np.loadtxt(lines[4:], ndmin=2)
    owners = entries[:, 0].astype(int)
    blocks, rows, columns = entries[:, 1:4].T.astype(int) - 1
    places = starts[blocks] + rows * sizes[blocks] - rows * (rows + 1) // 2 + columns
    values = -entries[:, 4] * np.where(rows == columns, 1, math.sqrt(2))
    table = sparse.csc_matrix((values, (places, owners)), (starts[-1], count + 1))
    data = {"A": table[:, 1:], "b": table[:, 0].toarray().ravel(), "c": costs}
    limits = {"eps_abs": SCS_TOLERANCE, "eps_rel": SCS_TOLERANCE, "time_limit_secs": SCS_SECONDS}
    info = scs.solve(data, {"s": sizes.tolist()}, verbose=False, **limits)["info"]
    seconds = (info["setup_time"] + info["solve_time"]) / 1000
    is_solved = info["status"] == "solved"
    return {
        "SCS's error": error(info["pobj"], optimum) if is_solved else "not converged",
        "SCS, s": round(seconds, 2),
    }


def small_error(seed: int) -> float:
    """Beside Clarabel's value. It is infinite if our answer is not feasible."""
    with warnings.catch_warnings(action="ignore"):
        problem, best = random_program(seed)
    result = Solver(seed=seed, threads=1, progress=False).solve(problem)
    return abs(result.value - best) / max(abs(best), 1) if result.feasible else math.inf


def run(context: Context) -> Rows:
    programs = list(files(context, "sdp"))
    for path, _, best in hard_files(context, "sdp"):
        if stem(path) not in NEEDS_A_TRACE:
            programs.append((path, float(best)))
    if context.is_quick:
        programs = [(context.scratch / "two.dat-s", 1)]
        programs[0][0].write_text("1\n1\n2\n1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n")
    with workers() as pool:
        errors = np.array(list(pool.map(small_error, range(context.pick(1000, 2)))))
        feasible = errors[np.isfinite(errors)]
        counts = {"Programs": len(errors), "Feasible": len(feasible)}
        yield "small-programs", counts | {"Largest error": f"{feasible.max():.0e}"}
        for path, optimum in programs:
            theirs = pool.submit(with_scs, path, optimum)
            ((value, seconds, _),) = our_solves(pool, Recipe(read, (path,)), None, 1)
            row = {"File": stem(path), "Optimum": optimum}
            row["Our error"] = "not feasible" if value is None else error(value, optimum)
            yield "programs", row | {"Our s": round(seconds, 2)} | theirs.result()
