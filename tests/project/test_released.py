"""What was released goes on working. Everything in tests/stored was written by a release."""

import inspect
import json
import pickle
import shutil
from dataclasses import fields
from functools import reduce
from pathlib import Path

import meaning
import pytest
from helpers import ROOT, STORED

import htaac_gpu
import htaac_gpu.sampler
from htaac_gpu import SDP, Result, Solver, export, read
from htaac_gpu.cli import build_parser, main
from htaac_gpu.settings import OPTIONS
from htaac_gpu.training.history import Epoch


def stored(name):
    return json.loads((STORED / name).read_text())


INTERFACE, INPUTS = stored("interface-1.json"), STORED / "inputs"


def test_names_settings_and_fields_remain():
    assert set(INTERFACE["names"]) <= set(htaac_gpu.__all__)
    assert all(hasattr(htaac_gpu, name) for name in htaac_gpu.__all__)
    assert set(INTERFACE["settings"]) <= set(OPTIONS)
    assert set(INTERFACE["result"]) <= {item.name for item in fields(Result)}
    assert set(INTERFACE["epoch"]) <= {item.name for item in fields(Epoch)}


@pytest.mark.parametrize("name", INTERFACE["calls"])
def test_a_call_takes_what_it_took(name):
    parameters = inspect.signature(reduce(getattr, name.split("."), htaac_gpu)).parameters
    now = [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in parameters.values()
    ]
    before = INTERFACE["calls"][name]
    positional = [row for row in before if row[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    # A keyword may also come to be taken by position.
    known, taken = ({(name, default) for name, _, default in rows} for rows in (before, now))
    assert known <= taken
    assert [name for name, default in taken - known if default is None] == []


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_a_command_takes_what_it_took(command):
    actions = build_parser()._subparsers._group_actions[0].choices[command]._actions
    now = {flag: action for action in actions for flag in action.option_strings or [action.dest]}
    before = INTERFACE["commands"][command]
    for flag, (_, count, choices) in before.items():
        assert now[flag].nargs == count, flag
        assert set(choices) <= set(now[flag].choices or choices), flag
    assert all(before[flag][0] for flag, action in now.items() if action.required)


MEANING = stored("meaning-1.json")


@pytest.mark.parametrize("name", MEANING)
def test_a_call_means_what_it_meant(name):
    before, now = MEANING[name], meaning.meaning(name)
    assert type(now["value"]) is type(before["value"])
    assert now == before | {"value": pytest.approx(before["value"], rel=1e-5, abs=1e-6)}


def shape(value):
    """Every key, at any depth."""
    if not isinstance(value, dict):
        return set().union(*map(shape, value)) if isinstance(value, list) else set()
    return {(key, *path) for key, inner in value.items() for path in {(), *shape(inner)}}


def test_a_result_s_settings_repeat_it_with_every_field():
    before = stored("result-1.json")
    result = Solver(profile=True, **before["settings"]).solve(read(INPUTS / "graph.txt"))
    now = json.loads(result.to_json(history=True, angles=True))
    assert shape(before) <= shape(now)
    assert now["history"]["loss"] == pytest.approx(before["history"]["loss"], rel=1e-3)
    assert (now["value"], now["operator"]) == (before["value"], before["operator"])


def test_a_pickled_result_loads(tmp_path):
    result = pickle.loads((STORED / "result-1.pickle").read_bytes())
    assert stored("result-1.json").keys() <= result.to_dict(history=True, angles=True).keys()
    assert export(result, tmp_path)["files"]["state.qasm"]["qubits"] == result.qubits


def test_a_stored_result_exports_as_it_did(tmp_path):
    before, now = stored("resources-1.json"), export(stored("result-1.json"), tmp_path)
    assert shape(before) <= shape(now)
    assert now["circuits_per_epoch"] == before["circuits_per_epoch"]
    for name, row in before["files"].items():
        assert {key: now["files"][name][key] for key in row} == pytest.approx(row)


@pytest.mark.parametrize("name", ["result-1.json", "batch-1-mixed.jsonl"])
def test_stored_results_make_a_report(tmp_path, name):
    assert main(["report", str(STORED / name), "--output", str(tmp_path / "page")]) == 0
    assert "maxcut" in (tmp_path / "page").read_text()


def test_a_stored_batch_resumes_with_nothing_solved_twice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(INPUTS, "inputs")
    shutil.copy(STORED / "batch-1-mixed.jsonl", "out")
    flags = ["--seed=0", "--epochs=4", "--restarts=1", "--bound"]
    assert main(["batch", "inputs", *flags, "--output=out"]) == 0
    assert capsys.readouterr().out.startswith("0 solved, 5 already done")
    assert Path("out").read_bytes() == (STORED / "batch-1-mixed.jsonl").read_bytes()


def test_a_batch_of_the_second_release_resumes_too(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(INPUTS, "inputs")
    shutil.copy(STORED / "batch-1-second.jsonl", "out")
    assert main(["batch", "inputs", "--seed=0", "--epochs=4", "--output=out"]) == 0
    assert capsys.readouterr().out.startswith("0 solved, 5 already done")


CHECKPOINTED = {
    "default": (lambda: read(INPUTS / "graph.txt"), {}),
    "paper": (lambda: read(INPUTS / "graph.txt"), {"preset": "paper"}),
    "shots": (lambda: read(INPUTS / "graph.txt"), {"shots": 1000}),
    "bisection": (lambda: read(INPUTS / "graph.txt", problem="min-bisection"), {}),
    "maxsat": (lambda: read(INPUTS / "formula.wcnf"), {}),
    "qubo": (lambda: read(INPUTS / "terms.sparse"), {}),
    "nearest": (lambda: read(INPUTS / "matrix.txt"), {}),
    "sdp": (
        lambda: SDP(
            [[0, 1, 0], [1, 0, 2], [0, 2, 0]],
            [([[1, 0, 3], [0, 0, 0], [3, 0, 0]], 2)],
            diagonal=[1, 2, 3],
        ),
        {},
    ),
}


@pytest.mark.parametrize("name", CHECKPOINTED)
def test_a_stored_checkpoint_goes_on_with_the_circuit_that_wrote_it(tmp_path, name):
    """Each was stopped after 10 epochs. The release then went on with the stored losses."""
    (problem, settings), expected = CHECKPOINTED[name], stored("checkpoints-1/continued.json")[name]
    saved, seen = shutil.copy(STORED / "checkpoints-1" / f"{name}.npz", tmp_path), []

    def five_epochs(epoch):
        seen.append(epoch)
        return len(seen) == 5

    solver = Solver(seed=0, threads=1, checkpoint=saved, callback=five_epochs, **settings)
    result = solver.solve(problem())
    assert (result.settings["ansatz"], result.qubits) == (expected["ansatz"], expected["qubits"])
    assert [epoch.epoch for epoch in seen] == list(range(10, 15))
    count = 1 if name == "shots" else 5  # a last bit can change a sample, and so all that follow
    tolerance = 0.3 if name == "shots" else 1e-3
    losses = [epoch.loss for epoch in seen]
    assert losses[:count] == pytest.approx(expected["losses"][:count], rel=tolerance)


def test_stored_measurements_open(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from bench import results

    saved = results.load(STORED / "bench-1.json")
    assert all(f"{name}\n" in results.as_markdown(saved) for name in saved["tables"])
    assert "| CPU | Cores |" in results.as_markdown(saved)
