"""The library within other people's programs: their type checkers, notebooks and logs."""

import json
import logging
import subprocess
import sys

import pytest
from helpers import STORED, htaac, write_graph

from htaac_gpu import InputError, MaxCut, Result, Solver, export

TRIANGLE = MaxCut([("<b>", 1), (1, 2), (2, "<b>")])
SAVED = [STORED / "result-1.json", *sorted(STORED.glob("batch-*.jsonl"))]


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.name)
def test_every_released_result_is_read_whole(path):
    texts = path.read_text().splitlines() if path.suffix == ".jsonl" else [path.read_text()]
    texts = [text for text in texts if "error" not in json.loads(text)]
    assert texts
    for text in texts:
        result = Result.from_json(text)
        saved = {k: v for k, v in json.loads(text).items() if k not in ("key", "finished")}
        again = json.loads(result.to_json(history=True, angles=True))
        assert {name: again[name] for name in saved} == saved
        assert "circuit value" in result._repr_html_()


def test_a_result_that_was_read_exports_and_starts_a_solve(tmp_path):
    result = Solver(seed=0, count=True).solve(TRIANGLE)
    read = Result.from_json(result.to_json(angles=True))
    assert export(read, tmp_path) == export(result, tmp_path)
    assert Solver().solve(TRIANGLE, start=read, angles=read).value == read.value
    assert Result.from_json(json.dumps(read.to_dict() | {"optima": "7" * 5000})).optima % 100 == 77


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("result.json", "text of one result"),
        ("[]", "JSON object"),
        ('{"schema": 2}', "schema is 2"),
        ('{"schema": 1}', "problem is missing"),
        ('{"input": "a", "error": "no such file"}', "no such file"),
        ("[" * 100_000, "text of one result"),
    ],
    ids=lambda own: own[:20],
)
def test_what_is_no_result_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        Result.from_json(text)


def test_a_notebook_shows_text_as_text():
    saved = Solver().solve(TRIANGLE).to_dict() | {"device": "<script>"}
    shown = Result.from_json(json.dumps(saved))._repr_html_()
    assert "<table" in shown and "&lt;script&gt;" in shown


def test_each_phase_and_the_back_end_s_reason_are_logged(caplog, capsys):
    Solver(bound=True).solve(TRIANGLE)
    assert not caplog.records and not capsys.readouterr().err
    with caplog.at_level(logging.INFO, "htaac_gpu"):
        Solver(bound=True).solve(TRIANGLE)
    assert "the back end is cpu, since the work would not repay" in caplog.text
    assert all(f"{phase} took" in caplog.text for phase in ("train", "polish", "bound"))


def test_verbose_shows_the_log_of_a_solve_and_of_a_batch_s_workers(tmp_path):
    write_graph(graph := tmp_path / "graph.txt", 12)
    assert "htaac: train took" in htaac("solve", graph, "--verbose").stderr
    assert "train took" in htaac("batch", graph, "--verbose", "--output", tmp_path / "out").stderr


def test_nothing_imports_torch_unless_asked():
    program = (
        "import sys; from htaac_gpu import *; problem = MaxCut([(0, 1)]); "
        "solver = Solver(preset='paper', epochs=1); solver.solve(problem).state(); "
        "solver.objective(problem); assert not {'torch', 'qiskit'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
