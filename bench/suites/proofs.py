"""Proofs of Biq Mac's instances with `--prove`, on one thread, and beside BiqBin.

Neither is told the optimum, and the seconds leave out start-up. BiqBin has the parameters that it
ships, and runs on the instances of up to 101 variables. It is stopped after a minute, which then
counts as its time, so the ratio is too low if anything.
"""

import re
import subprocess
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter

from scipy import sparse

from bench.context import Context, Rows
from bench.hard import stem, workers
from bench.results import Row, rounded
from htaac_gpu import MaxCut, Solver, read
from htaac_gpu.model.scorer import Scorer

SECONDS = 300
BEYOND_US = {"gka10b": 20}  # seconds
BIQBIN_SECONDS = 60
BIQBIN_SIZE = 101


def ours(path: Path, optimum: int | None, threads: int = 1) -> Row:
    problem = read(path)
    seconds = BEYOND_US.get(stem(path), SECONDS)
    Solver(prove=True, progress=False).solve(MaxCut([(0, 1)]))  # which loads the code
    solver = Solver(seed=0, threads=threads, prove=True, time_limit=seconds, progress=False)
    start = perf_counter()
    result = solver.solve(problem)
    assert optimum in (None, result.value) or not result.optimal
    name = re.sub(r"\.(xz|sparse|mc)", "", path.name) + ", two threads" * (threads > 1)
    row = {"Instance": name, "Variables": problem.size, "Proof": result.proof}
    return row | {"Gap, %": rounded(100 * result.gap), "s": rounded(perf_counter() - start)}


def biqbin_seconds(program: Path, path: Path, scratch: Path) -> float:
    """It gets the problem as a cut with whole weights."""
    structure = Scorer.of(read(path)._model, drop_isolated=True).structure
    edges = sparse.triu(structure.matrix * structure.scale, format="coo")
    weights = next(own for k in (1, 2, 4) if ((own := k * edges.data) % 1 == 0).all())
    lines = map("{} {} {:.0f}\n".format, edges.row + 1, edges.col + 1, weights)
    (graph := scratch / path.name).write_text(f"{edges.shape[0]} {edges.nnz}\n{''.join(lines)}")
    start = perf_counter()
    try:
        command = [program, graph, program.with_name("params")]
        subprocess.run(command, capture_output=True, check=True, timeout=BIQBIN_SECONDS)
    except subprocess.TimeoutExpired:
        return BIQBIN_SECONDS
    return perf_counter() - start


def measured(path: Path, optimum: int | None, program: Path | None, scratch: Path) -> Row:
    row = ours(path, optimum)
    if program and row["Variables"] <= BIQBIN_SIZE:
        seconds = biqbin_seconds(program, path, scratch)
        row |= {"BiqBin, s": rounded(seconds), "Ratio": rounded(seconds / row["s"], 2)}
    return row


def run(context: Context) -> Rows:
    known = [] if context.is_quick else context.records("exact", "optima.csv")
    cases = [(context.file("exact", row["file"]), int(row["optimum"])) for row in known]
    with workers() as pool:
        jobs = [
            pool.submit(measured, *case, context.biqbin, context.scratch)
            for case in (cases or [(context.generated("random", 40), None)])[::-1]
        ]
        rows = [job.result() for job in jobs[::-1]]
    yield from (("proofs", row) for row in rows)
    if ratios := [row["Ratio"] for row in rows if "Ratio" in row]:
        yield "proofs", {"Instance": "Geometric mean", "Ratio": rounded(geometric_mean(ratios), 2)}
    for path, optimum in cases:
        if path.name.startswith("g05_150"):
            yield "proofs", ours(path, optimum, threads=2)
