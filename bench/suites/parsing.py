"""Reading a program of bits beside HiGHS's own reader, on one thread. HiGHS writes the files.

Each variable is in ten rows, with real coefficients. Each time is the least of three.
"""

from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from bench.context import Context, Rows, least_seconds
from bench.results import rounded
from htaac_gpu import read

ENTRIES = 10  # of each variable


def quiet_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def read_by_highs(path: Path) -> None:
    quiet_highs().readModel(str(path))


def write_program(path: Path, size: int) -> None:
    rng = np.random.default_rng(0)
    highs = quiet_highs()
    band = size // 40
    count = ENTRIES * band
    highs.addRows(count, np.ones(count), np.full(count, np.inf), 0, [], [], [])
    rows = (rng.integers(band, size=(size, ENTRIES)) + band * np.arange(ENTRIES)).ravel()
    values = rng.uniform(1, 9, len(rows)).round(6)
    ends = np.zeros(size), np.ones(size)
    starts = ENTRIES * np.arange(size)
    highs.addCols(size, rng.integers(1, 99, size), *ends, len(rows), starts, rows, values)
    highs.changeColsIntegrality(size, np.arange(size), np.ones(size, np.uint8))
    highs.writeModel(str(path))


def run(context: Context) -> Rows:
    for suffix in "mps", "lp":
        for size in context.pick([13_000, 130_000], [400]):
            write_program(path := context.scratch / f"program.{suffix}", size)
            ours, theirs = (least_seconds(partial(f, path), 3) for f in (read, read_by_highs))
            row = {
                "File": f"{suffix}, {path.stat().st_size / 1e6:.0f} MB",
                "Ours, s": rounded(ours, 2),
                "HiGHS, s": rounded(theirs, 2),
            }
            yield "parsing", row
