"""A batch that runs again and again: its table, its latest lines, and what a signal may cost."""

import csv
import json
import os
import shutil
import signal
from datetime import UTC, datetime
from pathlib import Path

import pytest
from helpers import STORED, write_graph

from htaac_gpu import MaxCut, Solver
from htaac_gpu.batch.journal import Journal
from htaac_gpu.batch.table import csv_table
from htaac_gpu.cli import main
from htaac_gpu.formats.generate import generate
from htaac_gpu.formats.summary import short_gap
from htaac_gpu.result import Result


@pytest.fixture(autouse=True)
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    write_graph(Path("in/torus"), 36, family="torus")
    write_graph(Path("in/hard"), 250)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def batch(capsys, *arguments):
    flags = "--seed=0", "--epochs=20", "--restarts=1", "--workers=1", "--output=out"
    status = main(["batch", "in", *flags, "--table=t.csv", *arguments])
    return status, capsys.readouterr().out.partition(", in ")[0]


def rows(name="t.csv"):
    with Path(name).open(newline="", encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def test_a_week_of_nights(capsys):
    began = datetime.now(UTC).replace(microsecond=0)
    Path("in/README").write_text("These are tonight's graphs.\n")
    assert batch(capsys, "--profile") == (1, "2 solved, 0 already done, 1 failed")
    readme, hard, torus = rows()
    assert "README" in readme["error"] and readme["value"] == ""
    assert (torus["optimal"], torus["gap"], torus["bound_certified"]) == ("true", "0.0", "true")
    assert float(torus["bound"]) == int(torus["value"]) and int(torus["peak_bytes"]) > 1e7
    assert (hard["optimal"], hard["bound"], hard["status"]) == ("false", "", "feasible")
    assert began <= datetime.fromisoformat(hard["finished"]) <= datetime.now(UTC)

    assert batch(capsys, "--exclude=READ*", "--bound") == (0, "1 solved, 1 already done, 0 failed")
    assert [float(row["gap"]) > 0 for row in rows()] == [True, False]

    write_graph(Path("in/torus"), 64, family="torus")
    assert batch(capsys, "--exclude=README") == (0, "1 solved, 1 already done, 0 failed")
    assert [(row["size"], bool(row["bound"])) for row in rows()] == [("250", False), ("64", True)]
    assert main(["report", "out", "--output=r.csv"]) == 0
    assert rows("r.csv") == rows()
    assert main(["report", "out", "--output=r.csv", "--all"]) == 0
    assert [row["superseded"] for row in rows("r.csv")].count("false") == 2 < len(rows("r.csv"))
    assert main(["report", "out"]) == 0
    assert "2 solved (1 proved optimal) and 0 failed" in Path("out.html").read_text()


@pytest.mark.parametrize("table", ["out", "in/hard", "nowhere/t.csv", "in"])
def test_a_table_that_cannot_be_written_is_refused_before_any_solve(capsys, table):
    before = Path("in/hard").read_bytes()
    assert main(["batch", "in", "--output=out", f"--table={table}"]) == 2
    assert f"cannot write {table}" in capsys.readouterr().err
    assert Path("in/hard").read_bytes() == before
    assert not Path("out").exists() or not Path("out").read_text()


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x", "007", "1-2", "1e5", "a;=b", "\t=1"])
def test_a_name_stays_text_in_a_spreadsheet(name):
    Path("t.csv").write_text(csv_table([{"input": name, "error": name}]), newline="")
    (row,) = rows()
    assert row["input"] == row["error"] != name
    assert row["input"].replace("'", "") == name


def test_a_batch_of_the_third_release_resumes_and_keeps_its_proofs(capsys):
    shutil.copytree(STORED / "inputs", "inputs")
    shutil.copy(STORED / "batch-1-third.jsonl", "out")
    command = ["batch", "inputs", "--seed=0", "--epochs=4", "--output=out", "--table=t.csv"]
    assert main(command) == 0
    assert capsys.readouterr().out.startswith("0 solved, 5 already done")
    assert Path("out").read_bytes() == (STORED / "batch-1-third.jsonl").read_bytes()
    proved = [row for row in rows() if row["optimal"] == "true"]
    assert proved and {row["gap"] for row in proved} == {"0.0"}
    assert main([*command, "--bound"]) == 0
    assert capsys.readouterr().out.startswith(f"{5 - len(proved)} solved, {len(proved)} already")


def signalling(function, number):
    def signalled(*arguments, **options):
        os.kill(os.getpid(), number)
        return function(*arguments, **options)

    return signalled


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_between_a_solve_and_its_line_loses_nothing(capsys, monkeypatch, number):
    monkeypatch.setattr(Journal, "append_result", signalling(Journal.append_result, number))
    assert batch(capsys)[0] == 130
    assert json.loads(Path("out").read_text().splitlines()[0])["input"] == "in/hard"
    assert [row["input"] for row in rows()] == ["in/hard", "in/torus"] and rows()[0]["value"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_between_a_solve_and_its_file_loses_nothing(monkeypatch, number):
    monkeypatch.setattr(Result, "to_json", signalling(Result.to_json, number))
    assert main(["solve", "in/torus", "--output=result.json"]) == 130
    assert json.loads(Path("result.json").read_text())["optimal"]


def test_a_torus_has_its_matching_s_bound_whether_or_not_that_proves_it():
    solver = Solver(seed=0, epochs=20, restarts=1)
    for seed in range(8):
        result = solver.solve(MaxCut(generate("torus", 900, seed=seed)))
        assert result.bound_certified and 0 <= result.bound - result.value <= 4
        assert (result.gap == 0) == result.optimal and result.sdp_bound is None


@pytest.mark.parametrize("gap", [1e-12, 4e-5, 0.0])
def test_an_unproved_gap_never_prints_as_zero(gap):
    assert short_gap({"gap": gap, "optimal": False}) != "0.00%"
    assert short_gap({"gap": 0.0, "optimal": True}) == "0.00%"
