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


with (CASES / "files" / "expected.csv").open(newline="") as stream:
    FILES = list(csv.DictReader(stream))
REFUSED = {
    "dimod_spin_as_qubo.coo": "declares itself ising",
    "small.sif": "SIF",
    "ucinet.dl": "UCINET",
    "square.tsp": "TSPLIB",
}


@pytest.mark.parametrize("row", FILES, ids=lambda row: row["file"])
@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_a_file_as_its_writer_left_it(row):
    path, problem = CASES / "files" / row["file"], row["options"].partition(" ")[2] or None
    if path.name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[path.name]):
            read(path, problem=problem)
        return
    result = Solver(seed=0, epochs=50, restarts=1).solve(read(path, problem=problem))
    assert result.value == pytest.approx(float(row["value"]), abs=1e-6)
    assert not row["labels"] or " ".join(map(str, result.assignment)) == row["labels"]
