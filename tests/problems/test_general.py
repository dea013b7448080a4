"""Integers, products in constraints and soft constraints, alone and together."""

import csv
import itertools
import pickle
from dataclasses import replace
from fractions import Fraction

import dimod
import numpy as np
import pulp
import pyomo.environ as pyomo
import pytest
from general_models import FEATURES, General
from helpers import CASES, htaac, random_matrix, read_bytes
from qiskit_optimization import QuadraticProgram

from htaac_gpu import (
    HUBO,
    QUBO,
    Constraint,
    InputError,
    InputWarning,
    Ising,
    MaxCut,
    MaxDiCut,
    MaxSat,
    Result,
    Solver,
    read,
)
from htaac_gpu.model.general.code import BitCode
from htaac_gpu.model.general.variables import Variables
from htaac_gpu.problems.base import without_labels
from htaac_gpu.sampler import HTAACSampler

QUICK = {"seed": 0, "epochs": 5, "restarts": 1}
MIXES = [*itertools.combinations(FEATURES, 1), *itertools.combinations(FEATURES, 2), FEATURES]
with (CASES / "models" / "expected.csv").open(newline="") as stream:
    FILES = list(csv.DictReader(stream))


def solve(problem, **options):
    return Solver(**QUICK).solve(problem, **options)


@pytest.mark.parametrize("features", MIXES, ids="+".join)
def test_a_small_model_is_solved_and_proved(features):
    for seed in range(12):
        model = General(seed, features)
        result = Solver(**QUICK, solutions=3).solve(model.problem())
        if not (ranked := model.ranked()):
            assert result.status == "infeasible"
            continue
        assert result.status == "optimal"
        assert model.value(result.assignment) == ranked[0]
        assert [own["value"] for own in result.solutions] == list(map(float, ranked[:3]))


@pytest.mark.parametrize("features", MIXES, ids="+".join)
def test_every_answer_keeps_its_value_in_bits_and_no_other_bits_do_better(features):
    for seed in range(12, 24):
        model = General(seed, features)
        lowered = model.problem()._model
        if not (origin := lowered.origin):
            continue
        bits = replace(lowered, origin=None)
        error = Fraction(bits.objective.error)
        rng = np.random.default_rng(seed)
        for values in model.answers()[:: 1 + len(model.answers()) // 30]:
            x = origin.answer(np.array(list(values.values())))
            wanted = model.value(values)
            assert lowered.describe(x)["assignment"] == values
            assert (
                lowered.evaluate(x).is_feasible
                == bits.evaluate(x).is_feasible
                == (wanted is not None)
            )
            if wanted is not None:
                assert lowered.sign * lowered.evaluate(x).cost == wanted
                assert abs(lowered.sign * bits.evaluate(x).cost - wanted) <= error
            for other in np.flatnonzero(rng.random(bits.size) < 0.1):
                y = x ^ (np.arange(bits.size) == other).astype(np.int8)
                if (found := bits.evaluate(y)).is_feasible:
                    assert lowered.evaluate(y).is_feasible
                    assert lowered.evaluate(y).cost <= found.cost + error


@pytest.mark.parametrize("seed", range(24, 32))
def test_the_searches_on_bits_reach_the_optimum_and_claim_no_more(monkeypatch, seed):
    monkeypatch.setattr("htaac_gpu.search.every_value.is_small", lambda model: False)
    model = General(seed, MIXES[seed % len(MIXES)])
    result = Solver(**QUICK, prove=True).solve(model.problem())
    if ranked := model.ranked():
        sign = 1 if model.sense == "min" else -1
        assert result.value == pytest.approx(float(ranked[0]), abs=1e-9)
        assert sign * result.certified_bound <= sign * ranked[0]
    else:
        assert result.status.startswith("infeasible")


@pytest.mark.parametrize("seed", range(8))
def test_start_and_fixed_are_in_the_user_s_values(seed):
    model = General(seed)
    values = model.answers()[seed % len(model.answers())]
    fixed = {label: values[label] for label in "ad"}
    result = solve(model.problem(), fixed=fixed)
    assert result.assignment.items() >= fixed.items()
    assert ([model.value(result.assignment)] if result.feasible else []) == model.ranked(fixed)[:1]
    for best in [own for own in model.answers() if [model.value(own)] == model.ranked()[:1]][:1]:
        started = Solver(**QUICK, polish=False).solve(model.problem(), start=best)
        assert started.value == float(model.ranked()[0])


@pytest.mark.parametrize("span", [*range(10), 1000, 2**31, 10**12 - 1])
def test_every_pattern_of_an_integer_s_bits_is_in_range(span):
    code = BitCode(Variables(np.zeros(1, int), np.array([-3]), np.array([span - 3])))
    assert code.size == max(span.bit_length(), 1)
    assert [code.values(np.full(code.size, side))[0] for side in (0, 1)] == [-3, span - 3]
    for value in {*range(min(span, 20)), span // 2, span // 2 + (span > 0), span}:
        assert code.values(code.bits(np.array([value - 3]))) == [value - 3]


def test_a_diagonal_entry_is_a_square_and_a_key_of_one_label_is_linear():
    assert solve(QUBO([[-1, 0], [0, -1]], integers={0: (-4, 3)})).assignment == {0: -4, 1: 1}
    assert solve(QUBO({("n", "n"): 1, ("n",): 6}, integers={"n": (-9, 9)})).value == -9
    assert solve(
        HUBO({("n",) * 3: 1}, integers={"n": (-(10**6), 0)}), fixed={"n": -(10**6)}
    ).value == -(10**18)


def test_bounds_follow_from_a_chain_of_rows():
    rows = [
        ({"a": 1, "b": -2}, (None, 0)),
        ({"b": 0.1, "c": 0.1}, (None, 0.3)),
        ({"a": 1, "c": 1}, (-5, None)),
    ]
    integers = {"a": (None, None), "b": (0, None), "c": (0, None)}
    for sense, value in ("max", 6), ("min", -8):
        result = solve(QUBO({("a",): 1}, sense=sense, integers=integers, constraints=rows))
        assert (result.value, result.status) == (value, "optimal")
    rows = [({"a": 1}, (3, None)), ({"a": 1}, (None, 2))]
    assert solve(QUBO({("b",): 1}, integers=integers, constraints=rows)).status == "infeasible"


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1 / 3, 1e9, 1e200])
def test_scaling_changes_nothing(scale):
    rows = [
        ({"i": scale, "j": 2 * scale}, (None, 8 * scale)),
        Constraint({"j": 1}, (None, 2), weight=0.5 * scale),
    ]
    problem = QUBO(
        {("i",): -2 * scale, ("j",): -5 * scale},
        integers={"i": (1, 7), "j": (0, 3)},
        constraints=rows,
    )
    assert solve(problem).assignment == {"i": 2, "j": 3}


def test_a_large_model_of_integers_reaches_its_planted_optimum():
    rng = np.random.default_rng(0)
    matrix = rng.integers(-3, 4, (60, 12))
    wanted = rng.integers(-200, 201, 12)
    terms = {key: int(w) for key, w in np.ndenumerate(matrix.T @ matrix)}
    terms |= {(k,): int(w) for k, w in enumerate(-2 * matrix.T @ matrix @ wanted)}
    limit = Constraint({}, (None, int(wanted @ wanted)), {(k, k): 1 for k in range(12)})
    problem = QUBO(terms, integers=dict.fromkeys(range(12), (-500, 500)), constraints=[limit])
    target = -int(wanted @ matrix.T @ matrix @ wanted)
    assert (
        list(Solver(**QUICK, target=target).solve(problem).assignment.values()) == wanted.tolist()
    )


def test_a_soft_row_of_long_decimals_is_paid_for_exactly():
    rng = np.random.default_rng(0)
    sizes, gains = rng.random((2, 24))
    problem = QUBO(np.diag(-gains), constraints=[Constraint(sizes, (None, 4), weight=0.7)])
    result = solve(problem)
    wanted = -np.maximum(gains - 0.7 * sizes, 0).sum() - 0.7 * 4  # since the row is then missed
    assert sizes @ (gains > 0.7 * sizes) > 4
    assert result.value == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("kind", ["cut", "dicut", "ising", "spins", "formula"])
def test_every_class_takes_products_and_soft_constraints(kind):
    matrix = random_matrix(6, 1, 0.8)
    build = {
        "cut": lambda **own: MaxCut(matrix, **own),
        "dicut": lambda **own: MaxDiCut(np.triu(matrix), **own),
        "ising": lambda **own: Ising([1, -2, 0, 3, 0, 1], np.triu(matrix), **own),
        "spins": lambda **own: HUBO({(1, 2, 3): 2, (4, 5): -1, (3, 4, 0): 3}, "spin", **own),
        "formula": lambda **own: MaxSat([(1, 2), (-3,), (4, -5, -1)], hard=[(-2, 3)], **own),
    }[kind]
    plain = build()._model
    problem = build(
        constraints=[
            Constraint({1: 1}, (None, 0), {(2, 3): 1}),
            Constraint({4: 2, 5: 1}, 1, weight=1.5),
        ]
    )
    costs = []
    for x in map(np.array, itertools.product((0, 1), repeat=plain.size)):
        own = plain.describe(x)["assignment"]
        if own[1] + own[2] * own[3] <= 0 and plain.evaluate(x).is_feasible:
            costs.append(plain.evaluate(x).cost + 1.5 * abs(2 * own[4] + own[5] - 1))
    result = solve(problem)
    assert (result.value, result.status) == (plain.sign * min(costs), "optimal")
    assert list(result.assignment) == list(build().labels) and result.size == plain.size


@pytest.mark.parametrize("row", FILES, ids=lambda row: row["file"])
def test_a_user_s_file(row):
    result = solve(read(CASES / "models" / row["file"]))
    if row["value"] == "infeasible":
        assert result.status == "infeasible" and set(result.unmet) <= {"on", "off", "cap"}
    else:
        assert result.value == int(row["value"]) and result.status.startswith("optimal")
    assert not row["labels"] or list(result.assignment) == row["labels"].split()


def test_the_command_reports_a_model_that_is_plainly_infeasible(tmp_path):
    (tmp_path / "a.lp").write_text(
        "Min\n x + y\nst\n c: x + y >= 1\nBounds\n 3 <= x <= 2\nGen\n x\nBin\n y\nEnd"
    )
    done = htaac("solve", tmp_path / "a.lp", "--json")
    assert Result.from_json(done.stdout).status == "infeasible"
    assert done.returncode == 1 and "the bounds of x" in done.stderr


@pytest.mark.parametrize("seed", range(10))
def test_a_wbo_file_pays_each_price_once_and_stays_under_its_top(seed):
    rng = np.random.default_rng(seed)
    rows = [
        (rng.integers(-3, 4, 3), rng.integers(1, 6, (3, 3)) * rng.choice([-1, 1], (3, 3)))
        for _ in range(5)
    ]
    rows = [
        (
            weights,
            [own[: rng.integers(1, 4)] for own in terms],
            rng.integers(-1, 3),
            rng.random() < 0.3,
            rng.integers(1, 9),
        )
        for weights, terms in rows
    ]
    top = rng.integers(1, 20)
    text = f"soft: {top} ;\n"
    for weights, terms, end, is_equality, price in rows:
        words = (
            f"{w:+} " + " ".join(f"{'~' * int(k < 0)}x{abs(k)}" for k in own)
            for w, own in zip(weights, terms, strict=True)
        )
        text += f"[{price}] {' '.join(words)} {'=' if is_equality else '>='} {end} ;\n"
    costs = []
    for x in itertools.product((0, 1), repeat=5):
        sums = [
            weights @ [all(x[abs(k) - 1] == (k > 0) for k in own) for own in terms]
            for weights, terms, *_ in rows
        ]
        costs.append(
            sum(
                row[4] * (own != row[2] if row[3] else own < row[2])
                for own, row in zip(sums, rows, strict=True)
            )
        )
    problem = read_bytes(text.encode(), "a.wbo")
    result = solve(problem)
    assert result.status == ("optimal" if min(costs) < top else "infeasible")
    assert result.value == min(costs) or not result.feasible
    bits = replace(problem._model, origin=None)
    for values in map(np.array, itertools.product((0, 1), repeat=problem.size)):
        x = problem._model.origin.answer(values)
        ours, theirs = bits.evaluate(x), problem._model.evaluate(x)
        assert (ours.cost, ours.is_feasible) == (theirs.cost, theirs.is_feasible)


def test_a_slack_s_step_may_be_rounded_without_losing_an_answer():
    problem = read_bytes(b"soft: ;\n[2] -1 x1 >= 1e-320 ;\n[5] +1 x1 >= 1 ;", "a.wbo")
    x = problem._model.origin.answer(np.ones(1, int))
    assert replace(problem._model, origin=None).evaluate(x).is_feasible


@pytest.mark.parametrize(
    ("rest", "value"),
    [
        ("c: 4 a + 3 b - s = 0\nBounds\n 1 <= s <= 3.5", -4),
        ("c: 4 a + 3 b + 0.5 s + t = 4\n", -5),
        ("c: 4 a + 3 b + s <= 1\n d: s >= -2.5\nBounds\n s free", -4),
        ("c: 4 a + 3 b + 2 s <= 4\nBounds\n s = 0.25\n 0 <= a <= 2\nGeneral\n a", -4),
    ],
)
def test_a_slack_becomes_its_row_s_bounds(rest, value):
    bits = "b" if "General" in rest else "a b"
    result = solve(
        read_bytes(f"Min\n - 5 a - 4 b\nst\n {rest}\nBinary\n {bits}\nEnd".encode(), "a.lp")
    )
    assert (result.value, list(result.assignment)) == (value, ["a", "b"])


@pytest.mark.parametrize(
    "rest",
    [
        "+ s\nst\n c: a + s >= 1",
        "\nst\n c: a + s >= 1\n d: a - s >= 0",
        "\nst\n c: a + [ a * s ] >= 1",
    ],
)
def test_any_other_continuous_variable_is_refused_by_name(rest):
    with pytest.raises(InputError, match=r"line \d: the variable 's' is continuous.*MIP solver"):
        read_bytes(f"Min\n a {rest}\nBinary\n a\nEnd".encode(), "a.lp")


@pytest.mark.parametrize("seed", range(6))
def test_a_dimod_model_agrees_with_dimod_s_own_energies(seed, tmp_path):
    weights = iter(np.random.default_rng(seed).integers(-5, 6, 20).tolist())
    a, s = dimod.Binary("a"), dimod.Spin("s")
    i, j = dimod.Integer("i", lower_bound=-2, upper_bound=3), dimod.Integer("j", upper_bound=4)
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(sum(next(weights) * term for term in (a, s, i, j, i * i, i * s, a * j)))
    model.add_constraint(i * j + next(weights) * s * a + s * i <= 3)
    model.add_constraint(next(weights) * i + j - s == 1, weight=0.5)
    model.add_constraint(3 * a + next(weights) * s >= 2, weight=2, penalty="quadratic")
    best = dimod.ExactCQMSolver().sample_cqm(model).filter(lambda row: row.is_feasible).first.energy
    found = HTAACSampler().sample_cqm(
        model, initial_states={"i": -2, "s": -1, "a": 0, "j": 4}, **QUICK
    )
    assert (found.first.energy, found.first.is_feasible) == (best, True)
    with model.to_file() as stream:
        (tmp_path / "a.cqm").write_bytes(stream.read())
    assert solve(read(tmp_path / "a.cqm")).value == solve(QUBO(model)).value == best


def test_a_dimod_sample_gives_a_slack_its_value():
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(-dimod.Integer("n"))
    model.add_constraint(2 * dimod.Integer("n") + dimod.Real("rest") == 7.5)
    assert dict(HTAACSampler().sample_cqm(model, **QUICK).first.sample) == {"n": 3, "rest": 1.5}


@pytest.mark.parametrize("is_enumerated", [True, False])
def test_a_discrete_model_s_answer_is_in_cases(monkeypatch, is_enumerated):
    monkeypatch.setattr("htaac_gpu.search.every_value.is_small", lambda model: is_enumerated)
    rng = np.random.default_rng(0)
    model = dimod.DiscreteQuadraticModel()
    counts = {"u": 3, "v": 1, "w": 5, "x": 2}
    for label, count in counts.items():
        model.set_linear(model.add_variable(count, label), rng.integers(-9, 9, count))
    for u, v in itertools.combinations(counts, 2):
        model.set_quadratic(u, v, rng.integers(-9, 9, (counts[u], counts[v])))
    model.offset = 2.5
    best = dimod.ExactDQMSolver().sample_dqm(model).first.energy
    result = solve(QUBO(model))
    assert result.value == model.energy(result.assignment) == best and result.optimal
    assert HTAACSampler().sample_dqm(model, **QUICK).first.energy == best
    assert solve(QUBO(model), fixed={"w": 4}).assignment["w"] == 4


def test_a_qiskit_program_with_integers_and_products():
    program = QuadraticProgram()
    program.binary_var("x").lowerbound = 1
    program.integer_var(-2, name="n")
    program.continuous_var(0, 1, "slack")
    program.maximize(linear={"x": -1, "n": 1}, quadratic={("n", "n"): 1})
    program.linear_constraint({"x": 2, "n": 1, "slack": 1}, "<=", 6)
    program.quadratic_constraint(quadratic={("x", "n"): 3}, sense="<=", rhs=10)
    result = solve(QUBO(program))
    assert (result.value, result.assignment) == (11, {"x": 1, "n": 3})


@pytest.mark.parametrize("take", [QUBO, HUBO, Ising, solve])
def test_a_modelling_library_s_object_is_told_which_file_to_write(take):
    for model, call in (pulp.LpProblem(), "writeLP"), (pyomo.ConcreteModel(), r"model\.write\("):
        with pytest.raises(InputError, match=call):
            take(model)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"integers": [0]}, "integers must be a dict"),
        ({"integers": {0: (3, 1)}}, "the range of 0 must be"),
        ({"integers": {0: (0.2, 0.8)}}, "holds no whole number"),
        ({"integers": {5: (0, 3)}}, "5 is not one of the variables"),
        ({"integers": {0: (0, None)}}, "0 is an integer with no upper bound.*MIP solver"),
        ({"integers": {0: (-(10**13), 0)}}, "no lower bound within the limit"),
        ({"constraints": [Constraint({}, 1, {0: 1})]}, "must be a tuple of labels"),
        ({"constraints": [Constraint({}, 1, [(0, 1)])]}, "products must be a dict"),
        ({"constraints": [Constraint(np.eye(2), 1, {(0, 1): 1})]}, "belong to one row"),
        ({"constraints": [Constraint({0: 1}, 1, weight=-1)]}, "weight must be from 0"),
        ({"constraints": [Constraint({0: 1}, 1, weight=np.inf)]}, "the weight"),
        ({"constraints": [Constraint({0: 1e200}, 1, weight=1e200)]}, "can pass the limit"),
        (
            {"integers": {0: (0, 10**6)}, "constraints": [Constraint({}, 1, {(0,) * 9: 1})]},
            "factors",
        ),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(InputError, match=message):
        QUBO(np.eye(2), **keywords)


def test_the_other_options_work_or_say_why_not():
    problem = QUBO({("i", "j"): -1, ("i",): 2}, integers={"i": (0, 5), "j": (-1, 4)})
    with pytest.raises(InputError, match="'i' must be from 0 to 5, not 6"):
        solve(problem, fixed={"i": 6})
    with pytest.warns(InputWarning, match="not counted, because the model has integers"):
        assert Solver(**QUICK, count=True).solve(problem).optima is None
    assert Solver(**QUICK, bound=True, polish=False).solve(problem).bound == -10
    assert Solver(seed=0, preset="gw").solve(problem).size == 2
    assert Solver(**QUICK).objective(problem).labels[:4] == [("i", 0), ("i", 1), ("i", 2), ("j", 0)]
    assert solve(pickle.loads(pickle.dumps(without_labels(problem)))).assignment == {0: 5, 1: 4}
