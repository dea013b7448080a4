"""Small inputs of the kinds that break solvers."""

import csv
import warnings

import pytest
from helpers import CASES

from htaac_gpu import InputError, Solver, read

with (CASES / "expected.csv").open(newline="") as stream:
    ROWS = list(csv.DictReader(stream))
ERRORS = {
    "truncated.txt": "promises 4 edges, and 2 follow",
    "out-of-range.txt": "line 3: vertex 7 is not between 1 and 3",
    "nan.txt": "line 2: the weight .*nan.* is not finite",
    "huge-header.txt": "line 1: 99,999,999,999 vertices is past the limit",
}
WARNINGS = {"loop.txt": "1 loop", "parallel.txt": "1 repeated edge", "both-ways.edges": "both dir"}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_case(row):
    name = row["file"]
    if row["value"] == "error":
        with pytest.raises(InputError, match=f"{name}.*{ERRORS[name]}"):
            read(CASES / name)
        return
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        problem = read(
            CASES / name, problem=row["problem"] if "bisection" in row["problem"] else None
        )
    if name in WARNINGS:
        assert WARNINGS[name] in str(heard[0].message)
    assert problem.name == row["problem"]
    result = Solver(seed=0).solve(problem)
    assert result.value == pytest.approx(float(row["value"]), rel=1e-14, abs=0)
    assert result.size == len(result.assignment) == int(row["size"])
