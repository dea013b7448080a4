"""The fifty graphs with `--bound`, on one thread.

The SDP's value lies between `sdp_bound` and that of the relaxation's own solution, so their
distance is the most that the bound can have lost. The seconds are for that bound, and for them all.
"""

from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

from bench import shapes
from bench.context import Context, Rows
from bench.hard import workers
from bench.results import Row, rounded
from htaac_gpu import Solver, read
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.sdp import constrained, dual


def measured(path: Path) -> Row:
    solve_dual, energy_bound = dual._solve_dual, constrained.energy_bound
    duals = []
    seconds = []

    def noting(*arguments: Any) -> Any:
        duals.append(solve_dual(*arguments))
        return duals[-1]

    def timing(*arguments: Any) -> Any:
        start = perf_counter()
        found = energy_bound(*arguments)
        seconds.append(perf_counter() - start)
        return found

    problem = read(path)
    with (
        patch.object(dual, "_solve_dual", noting),
        patch.object(constrained, "energy_bound", timing),
    ):
        result = Solver(seed=0, threads=1, backend="cpu", bound=True).solve(problem)
    primal = duals[0].energy(duals[0].diagonal + duals[0].shift) + duals[0].gap
    reached = float(Scorer.of(problem._model, drop_isolated=True).structure.value(primal))
    return {
        "Certificate": result.certificate,
        "Gap, %": rounded(100 * result.gap),
        "SDP lost, %": rounded(100 * (result.sdp_bound / reached - 1), 2),
        "SDP, s": round(seconds[0], 1),
        "Bound, s": round(result.seconds["bound"], 1),
    }


def run(context: Context) -> Rows:
    names = context.pick(shapes.NAMES, ["random-unit"])
    size = context.pick(shapes.SIZE, 100)
    paths = [shapes.written(context.scratch, name, 0, size) for name in names]
    with workers() as pool:
        for name, row in zip(names, pool.map(measured, paths), strict=True):
            yield "certified", {"Graph": name} | row
