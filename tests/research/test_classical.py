"""The preset gw: the SDP, and then hyperplanes."""

import json
import math

import networkx as nx
import pytest
from helpers import ising_with_fields, random_matrix

from htaac_gpu import InputError, MaxCut, MinBisection, Result, Solver
from htaac_gpu.cli import main


def test_a_five_cycle_has_its_known_figures():
    result = Solver(preset="gw", seed=0, hyperplanes=500).solve(MaxCut(nx.cycle_graph(5)))
    assert result.sdp_value == pytest.approx(2.5 * (1 + math.cos(math.pi / 5)), rel=1e-3)
    assert result.sdp_value <= result.sdp_bound <= 1.001 * result.sdp_value
    assert (result.value, result.circuit_value, result.runs) == (4, None, [])
    assert result.mean_value == pytest.approx(4, abs=0.01)


def test_the_mean_keeps_the_guarantee_and_the_settings_repeat_it():
    problem = MaxCut(nx.gnm_random_graph(200, 900, 0))
    result = Solver(preset="gw").solve(problem)
    assert 0.878 * result.sdp_value < result.mean_value < result.value < result.sdp_value
    assert Solver(**result.settings).solve(problem).assignment == result.assignment


def test_fields_fixed_values_and_no_time():
    problem = ising_with_fields(12)
    result = Solver(preset="gw", seed=0).solve(problem, fixed={3: -1})
    best = Solver().solve(problem, fixed={3: -1}).value
    assert result.bound <= best <= result.value <= result.mean_value
    assert result.assignment[3] == -1
    hurried = Solver(preset="gw", time_limit=1e-9).solve(problem)
    assert (hurried.stop_reason, hurried.bound) == ("time_limit", None)
    assert Solver(preset="gw").solve(MaxCut(nx.empty_graph(3))).value == 0


def test_the_commands_take_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graph.txt").write_text("3 3\n1 2 1\n2 3 1\n1 3 1\n")
    assert main(["solve", "graph.txt", "--preset=gw", "--profile", "--output=one.json"]) == 0
    assert "SDP value" in capsys.readouterr().out
    assert main(["batch", "graph.txt", "--preset=gw", "--output=many.jsonl", "--table=t.csv"]) == 0
    assert main(["profile", "graph.txt", "--preset=gw", "--output=profile.html"]) == 0
    for name in "one.json", "many.jsonl":
        assert main(["report", name, "--output=page.html"]) == 0
        assert Result.from_json((tmp_path / name).read_text()).mean_value == 2
    assert json.loads((tmp_path / "one.json").read_text())["circuit_value"] is None
    assert main(["batch", "graph.txt", "--output=many.jsonl"]) == 0
    assert main(["batch", "graph.txt", "--preset=gw", "--seed=1", "--output=many.jsonl"]) == 0
    assert main(["report", "many.jsonl", "--output=page.html"]) == 0


def test_what_needs_a_circuit_or_a_polish_is_refused():
    for settings in {"epochs": 3}, {"polish": True}, {"backend": "cuda"}, {"count": True}:
        with pytest.raises(InputError, match=f"takes no {next(iter(settings))}"):
            Solver(preset="gw", **settings)
    with pytest.raises(InputError, match="takes no start"):
        Solver(preset="gw").solve(MaxCut(random_matrix(4)), start=[0, 1, 0, 1])
    with pytest.raises(InputError, match="no constraints"):
        Solver(preset="gw").solve(MinBisection(random_matrix(4)))
