"""Default solves of fifty graphs of 20,000 vertices: ten shapes, with five kinds of weight.

Each is a whole process on one thread. Run the `older` suite first, to compare with a release.

A gap is the distance to the matching's bound. A gain is the change in value from the older release,
whose solves count as 60 s if they hung.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np

from bench import shapes
from bench.context import Context, Rows, solve
from bench.results import Row, rounded
from htaac_gpu import read
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact.prover import prover_for

PATIENCE = 60  # seconds, after which a solve counts as hung
ON_A_TORUS = ("torus", "triangular")


def matching_gap(path: Path, result: dict[str, Any]) -> float:
    """In percent: what `--bound` would report, without the time that its SDP takes."""
    model = read(path)._model
    prover = prover_for(model, Scorer.of(model, drop_isolated=True).structure, 0)
    sides = np.int8(list(result["assignment"].values()))
    prover.tighten(sides, Budget())
    gain = prover.most_gain(sides)
    return float(100 * gain / (result["value"] + gain))


def default_solves(context: Context, interpreter: str) -> Iterator[Row]:
    for seed in range(context.pick(3, 1)):
        for name in context.pick(shapes.NAMES, ["torus-normal"]):
            path = shapes.written(context.scratch, name, seed, context.pick(shapes.SIZE, 100))
            row: Row = {"Graph": name, "Seed": seed}
            options = "--threads=1", f"--seed={seed}"
            try:
                done = solve(path, *options, interpreter=interpreter, patience=PATIENCE)
            except subprocess.CalledProcessError:
                yield row | {"s": None}
                continue
            result = done.result
            row["s"] = round(done.seconds, 2)
            row["Circuit"] = result["circuit_value"]
            row["Value"] = result["value"]
            row["Proved"] = result["optimal"]
            is_ours = interpreter == sys.executable
            if is_ours and name.startswith(ON_A_TORUS) and not result["optimal"]:
                row["Gap, %"] = rounded(matching_gap(path, result), 2)
            yield row


def summary(shape: str, rows: list[Row], older: list[Row]) -> Row:
    """A solve of the older release that hung counts as taking its whole patience."""
    row = {
        "Shape": shape,
        "Median s": round(median(each["s"] for each in rows), 1),
        "Most s": round(max(each["s"] for each in rows), 1),
        "Proved": f"{sum(each['Proved'] for each in rows)} of {len(rows)}",
        "Largest gap, %": max((each["Gap, %"] for each in rows if "Gap, %" in each), default=None),
    }
    by_case = {(each["Graph"], each["Seed"]): each for each in older}
    if not by_case:
        return row
    pairs = [(each, by_case[each["Graph"], each["Seed"]]) for each in rows]
    changes = [100 * (new["Value"] / old["Value"] - 1) for new, old in pairs if old["s"]]
    return row | {
        "Older median s": round(median(old["s"] or PATIENCE for _, old in pairs), 1),
        "Largest time ratio": round(
            max(new["s"] / (old["s"] or PATIENCE) for new, old in pairs), 2
        ),
        "Mean gain, %": round(fmean(changes), 4) + 0,
        "Least gain, %": round(min(changes), 4) + 0,
    }


def run(context: Context) -> Rows:
    rows = []
    for row in default_solves(context, sys.executable):
        rows.append(row)
        yield "fifty-solves", row
    older = context.tables.get("fifty-older", [])
    for shape in shapes.SHAPES:
        if own := [row for row in rows if row["Graph"].startswith(shape)]:
            yield "fifty", summary(shape, own, older)
    yield "fifty", summary("all", rows, older)
