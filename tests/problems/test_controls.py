"""start, fixed and solutions, for every problem of bits or spins."""

import itertools
import json

import dimod
import networkx as nx
import numpy as np
import pytest
from helpers import essence, independent_set, ising_with_fields, random_formula, random_matrix
from hypothesis import given, settings
from hypothesis import strategies as st

from htaac_gpu import (
    HUBO,
    QUBO,
    SDP,
    InputError,
    Ising,
    MaxBisection,
    MaxCut,
    MaxDiCut,
    MaxSat,
    MinBisection,
    Solver,
)
from htaac_gpu.cli import main
from htaac_gpu.formats.generate import generate
from htaac_gpu.sampler import HTAACSampler

QUICK = {"seed": 0, "epochs": 20, "restarts": 1, "threads": 1}
SIZE = 7


def case(kind, seed):
    """A problem, its variables' values, and a plain score that is None where infeasible."""
    rng = np.random.default_rng(seed)
    matrix = random_matrix(SIZE, seed, 0.5)
    if kind in (MaxCut, MinBisection, MaxBisection):
        ratio = {} if kind is MaxCut else {"ratio": 3 / 7}

        def cut(x):
            return None if ratio and x.sum() != 3 else (matrix * (x[:, None] != x)).sum() // 2

        return kind(matrix, **ratio), (0, 1), cut
    if kind is MaxDiCut:
        arcs = np.triu(matrix) + np.tril(abs(matrix))
        return MaxDiCut(arcs), (0, 1), lambda x: (arcs * (x[:, None] > x)).sum()
    if kind is QUBO:
        return QUBO(matrix - 2 * np.eye(SIZE)), (0, 1), lambda x: x @ matrix @ x - 2 * x.sum()
    if kind is Ising:
        fields = rng.integers(-2, 3, SIZE) * (seed % 2)
        return Ising(fields, matrix), (1, -1), lambda x: fields @ x + x @ matrix @ x
    clauses = random_formula(SIZE, 14, (1, 2, 3, 5) if seed % 3 else (1, 2), seed)
    if kind is HUBO:
        terms = {(k,): 0 for k in range(1, SIZE + 1)}
        terms |= {tuple(map(abs, clause)): clause[0] for clause in clauses}
        problem = HUBO(terms, "spin" if seed % 2 else "binary")

        def total(x):
            return sum(weight * x[np.array(key) - 1].prod() for key, weight in terms.items())

        return problem, (1, -1) if seed % 2 else (0, 1), total

    def lost(x):
        failed = [not any(x[abs(v) - 1] == (v > 0) for v in clause) for clause in clauses]
        return None if any(failed[11:]) else np.arange(1, 12) @ failed[:11]

    return MaxSat(clauses[:11], range(1, 12), hard=clauses[11:], variables=SIZE), (0, 1), lost


KINDS = [MaxCut, MinBisection, MaxBisection, MaxDiCut, QUBO, Ising, HUBO, MaxSat]


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), held=st.sampled_from([0, 1, 3, SIZE]), lists=st.booleans())
def test_fixed_and_solutions_against_brute_force(kind, seed, held, lists):
    problem, choices, score = case(kind, seed)
    places = np.random.default_rng(seed).permutation(SIZE)[:held].tolist()
    fixed = {k: choices[seed >> k & 1] for k in places}
    every = map(np.array, itertools.product(choices, repeat=SIZE))
    allowed = [x for x in every if all(x[k] == v for k, v in fixed.items())]
    if kind is MaxCut and not fixed:
        allowed = [x for x in allowed if x[0] == 0]
    values = sorted(
        (v for v in map(score, allowed) if v is not None), reverse=problem.sense == "max"
    )
    has_bound = kind not in (HUBO, MaxSat) and seed % 2 == 0
    solver = Solver(**QUICK, solutions=5 if lists else None, bound=has_bound)
    result = solver.solve(problem, fixed={problem.labels[k]: v for k, v in fixed.items()})
    found = np.array(list(result.assignment.values()))
    assert all(found[k] == value for k, value in fixed.items())
    assert result.feasible == bool(values) and (values or not result.optimal)
    assert not values or result.value == score(found) == values[0]
    if has_bound and values:
        assert result.bound <= values[0] if problem.sense == "min" else result.bound >= values[0]
    if lists:
        listed = [tuple(each["assignment"].values()) for each in result.solutions]
        assert len(set(listed)) == len(listed)
        assert [score(np.array(x)) for x in listed] == values[:5]
        assert [each["value"] for each in result.solutions] == values[:5]
        assert not values or result.solutions[0]["assignment"] == result.assignment


@pytest.mark.parametrize(
    "problem",
    [
        MaxCut(random_matrix(40)),
        MinBisection(abs(random_matrix(40))),
        ising_with_fields(60),
        independent_set(50, 0.2),
        MaxSat(random_formula(30, 200)),
        HUBO({tuple(map(abs, c)): c[0] for c in random_formula(30, 90)}, "spin"),
        QUBO(random_matrix(40), constraints=[(np.ones(40), 9)]),
    ],
    ids=repr,
)
def test_larger_problems(problem):
    good = Solver(**QUICK, solutions=12).solve(problem)
    assert len({str(each["assignment"]) for each in good.solutions}) == 12
    values = [each["value"] for each in good.solutions]
    assert values == sorted(values, reverse=problem.sense == "max")
    last = good.solutions[-1]
    whole = Solver(**QUICK).solve(problem, fixed=last["assignment"])
    assert (whole.value, whole.feasible) == (last["value"], True)
    poor = Solver(**QUICK | {"epochs": 1}, polish=False).solve(problem, start=good)
    assert poor.value == good.value != poor.circuit_value


def test_an_unbalanced_start_is_no_answer():
    problem = MinBisection(nx.cycle_graph(12))
    for polish in True, False:
        result = Solver(**QUICK, polish=polish).solve(problem, start=dict.fromkeys(range(12), 0))
        assert sum(result.assignment.values()) == 6


def test_a_fixed_torus_is_proved_for_its_restriction():
    problem = MaxCut(generate("torus", 64, weights="unit"))
    edges = problem._model.listed_terms
    ends = edges.first[0], edges.second[0]
    result = Solver(**QUICK).solve(problem, fixed={problem.labels[k]: 1 for k in ends})
    assert (result.value, result.optimal) == (124, True)


def test_a_checkpoint_resumes_and_knows_its_restriction(tmp_path):
    problem, path = MaxCut(random_matrix(30)), tmp_path / "run"
    controls = {"fixed": {0: 1, 1: 1}, "start": {5: 0}}
    own = QUICK | {"solutions": 3}
    Solver(**own, checkpoint=path, callback=lambda e: e.epoch == 9).solve(problem, **controls)
    resumed = Solver(**own, checkpoint=path).solve(problem, **controls)
    assert essence(resumed) == essence(Solver(**own).solve(problem, **controls))
    with pytest.raises(InputError, match="another problem"):
        Solver(**own, checkpoint=path).solve(problem, fixed={0: 1, 1: 0})


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_a_saved_answer_serves_on_the_command_line(tmp_path, monkeypatch, capsys, suffix):
    monkeypatch.chdir(tmp_path)
    edges = 'source,target\n=sum,café\ncafé,"Smith, J"\n"Smith, J",\'x\n\'x,7\n7,=sum\n'
    (tmp_path / "graph.csv").write_text(edges)
    assert main(["solve", "graph.csv", f"--output=saved.{suffix}", "--json"]) == 0
    saved = json.loads(capsys.readouterr().out)
    for flag in "--fixed", "--start":
        assert main(["solve", "graph.csv", f"{flag}=saved.{suffix}", "--no-polish", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["assignment"] == saved["assignment"]
    assert main(["batch", "graph.csv", "--solutions=9", "--output=out"]) == 0
    line = json.loads((tmp_path / "out").read_text())
    assert [each["value"] for each in line["solutions"]] == [4] * 5 + [2] * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("label,side\n0,1\n9,0\n", "line 3: '9' is not one of the problem's variables"),
        ("0,1\n1,2\n", "line 2: '1' must be 0 or 1, not 2"),
        ("0 1\n0 0\n", "line 2: '0' is given two different values"),
        ("0,1\n1,x\n", "line 2: expected a label and its value"),
        ('{"assignment": {"0": 1}}\n{}', "line 2: not one saved result"),
    ],
)
def test_bad_files_of_values(tmp_path, content, message):
    (tmp_path / "values").write_text(content)
    with pytest.raises(InputError, match=message):
        Solver().solve(MaxCut([(0, 1)]), fixed=tmp_path / "values")


def test_matrices_take_no_controls():
    problem = SDP([[2, 1], [1, 2]])
    for solve in (
        lambda: Solver().solve(problem, start={}),
        lambda: Solver().solve(problem, fixed={0: 1}),
        lambda: Solver(solutions=2).solve(problem),
    ):
        with pytest.raises(InputError, match="for problems of bits or spins"):
            solve()


def test_the_sampler_s_reads_differ_and_begin_where_they_are_told():
    sampler = HTAACSampler()
    ties = sampler.sample(dimod.generators.combinations(8, 3), num_reads=12, **QUICK)
    assert len(ties.aggregate()) >= 8 and (ties.record.energy == 0).all()
    model = dimod.generators.ran_r(1, 30, seed=0)
    good = sampler.sample(model, num_reads=3, **QUICK)
    poor = QUICK | {"epochs": 1, "polish": False}
    again = sampler.sample(model, initial_states=good, **poor)
    assert sorted(again.record.energy) == sorted(good.record.energy)
    assert (again.record.circuit_energy > again.record.energy).all()


@pytest.mark.parametrize(
    "content",
    ["side,label\n1,a\n1,b\n", ",Label,note,Value\n0,a,x,1\n1,b,y,1\n", "# by hand\na 1\nb 1\n"],
)
def test_a_header_may_name_the_columns_of_given_values(tmp_path, content):
    (tmp_path / "given.csv").write_text(content)
    result = Solver(seed=0).solve(MaxCut([("a", "b"), ("b", "c")]), fixed=tmp_path / "given.csv")
    assert result.assignment == {"a": 1, "b": 1, "c": 0}
