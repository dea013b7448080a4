"""Declared constraints on bits, from Python and from files, against brute force."""

import itertools
import tracemalloc
from fractions import Fraction

import dimod
import highspy
import networkx as nx
import numpy as np
import pytest
from helpers import random_matrix, read_bytes
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit_optimization import QuadraticProgram
from scipy import sparse

from htaac_gpu import HUBO, QUBO, InputError, Ising, MaxKCut, Solver
from htaac_gpu.sampler import HTAACSampler

QUICK = {"seed": 0, "epochs": 30, "restarts": 1, "threads": 1}


def random_program(seed, size):
    """Coefficients are tenths, so that a sum in floats is seldom the exact one."""
    rng = np.random.default_rng(seed)
    terms = np.triu(rng.integers(-9, 10, (size, size)) * (rng.random((size, size)) < 0.6))
    rows = []
    for _ in range(rng.integers(1, 4)):
        weights = rng.integers(-5, 8, size) * (rng.random(size) < 0.7)
        near = int(weights @ rng.integers(2, size=size)) + int(rng.random() < 0.15)
        ends = [(near, near), (None, near), (near, None), (near - 2, near + 1)][rng.integers(4)]
        rows.append((weights, ends))
    return terms, rows, str(rng.choice(["min", "max"]))


def unmet(rows, bits):
    sums = [weights @ bits for weights, _ in rows]
    return [
        f"constraint {k}"
        for k, (total, (_, (least, most))) in enumerate(zip(sums, rows, strict=True))
        if (least is not None and total < least) or (most is not None and total > most)
    ]


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(1, 8),
    st.sampled_from([1, 0.1, 1e-30, 3e25]),
    st.integers(0, 3),
    st.booleans(),
)
def test_against_brute_force(seed, size, scale, held, bound):
    terms, rows, sense = random_program(seed, size)
    scaled = [
        (
            dict(enumerate((w * scale).tolist())),
            [end if end is None else end * scale for end in ends],
        )
        for w, ends in rows
    ]
    fixed = {k: (seed >> k) & 1 for k in range(min(held, size))}
    problem = QUBO(sparse.coo_array(terms), 5, sense=sense, constraints=scaled)
    result = Solver(**QUICK, solutions=4, bound=bound).solve(problem, fixed=fixed)
    every = map(np.array, itertools.product((0, 1), repeat=size))
    allowed = [x for x in every if not unmet(rows, x) and all(x[k] == v for k, v in fixed.items())]
    values = sorted((5 + x @ terms @ x for x in allowed), reverse=sense == "max")
    bits = np.array(list(result.assignment.values()))
    assert fixed.items() <= result.assignment.items()
    assert result.value == 5 + bits @ terms @ bits
    assert (result.feasible, result.unmet) == (bool(values), unmet(rows, bits))
    assert [each["value"] for each in result.solutions] == values[:4]
    listed = [np.array(list(each["assignment"].values())) for each in result.solutions]
    assert len({x.tobytes() for x in listed}) == len(listed)
    assert [5 + x @ terms @ x for x in listed if not unmet(rows, x)] == values[:4]
    if not values:
        assert not result.optimal
    elif bound:
        assert result.bound <= values[0] if sense == "min" else result.bound >= values[0]


@pytest.mark.parametrize("seed", range(12))
def test_the_polish_alone_reaches_the_optimum(seed):
    terms, rows, sense = random_program(seed, 12)
    every = np.array(list(itertools.product((0, 1), repeat=12)))
    values = [x @ terms @ x for x in every if not unmet(rows, x)]
    result = Solver(**QUICK).solve(QUBO(terms, sense=sense, constraints=rows))
    assert result.feasible == bool(values)
    assert not values or result.value == (min if sense == "min" else max)(values)


def test_whole_coefficients_have_no_tolerance():
    problem = QUBO({("a", "a"): -1}, constraints={"cap": ({"a": 10**14 + 1}, (None, 10**14))})
    assert Solver(**QUICK).solve(problem).assignment == {"a": 0}
    assert Solver(**QUICK).solve(problem, fixed={"a": 1}).unmet == ["cap"]


@pytest.mark.parametrize("seed", range(4))
def test_the_circuit_alone_keeps_close_to_a_long_constraint(seed):
    problem = QUBO(-abs(random_matrix(300, density=0.02)), constraints=[(np.ones(300), 60)])
    result = Solver(seed=seed, polish=False, restarts=1).solve(problem)
    assert result.settings["ansatz"] == "tree"
    assert result.circuit_violation < 12  # with no constraint, nearly all 300 are chosen
    assert result.circuit_value < -600


def test_a_long_constraint_is_one_sum():
    tracemalloc.start()
    problem = QUBO(sparse.eye_array(20_000), constraints=[(np.ones(20_000), 1000)])
    result = Solver(**QUICK, target=1000).solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.value, result.feasible, peak < 50e6) == (1000, True, True)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([({0: 1}, (2, 1))], "constraint 0 must be a number or a pair"),
        ([({0: 1}, 1), ({0: float("nan")}, 1)], "constraint 1: the coefficient of 0 is nan"),
        ([({7: 1}, 1)], "7 is not one of the variables, 0 to 1"),
        ([({(0, 1): 1}, 1)], r"give it as Constraint\(terms, bounds, products\)"),
        ([([1, 2, 3], 1)], "a number for each row"),
        ({"cap": {0: 1}}, r"constraint cap must be a pair"),
        ([({0: 2**60 + 1}, 1)], "past the limit"),
        (5, "constraints"),
    ],
)
def test_bad_constraints(constraints, message):
    with pytest.raises(InputError, match=message):
        QUBO(np.eye(2), constraints=constraints)


def knapsack_model():
    a, b, c = dimod.Binaries("abc")
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(-3 * a - 4 * b - 5 * c + a * b + dimod.Spin("s"))
    model.add_constraint(2 * a + 3 * b + 4 * c + 1 <= 6, label="weight")
    model.add_constraint(dimod.Spin("s") - a >= 0, label="switch")
    return model


def test_dimod_s_constrained_model_in_python_in_a_file_and_in_the_sampler():
    model = knapsack_model()
    exact = dimod.ExactCQMSolver().sample_cqm(model).filter(lambda row: row.is_feasible)
    with model.to_file() as stream:
        saved = read_bytes(stream.read())
    assert [Solver(**QUICK).solve(p).value for p in (QUBO(model), saved)] == [
        exact.first.energy
    ] * 2
    found = HTAACSampler().sample_cqm(model, num_reads=2, **QUICK)
    assert found.record.is_feasible.all() and (found.record.energy == exact.first.energy).all()
    for kind in Ising, HUBO:
        with pytest.raises(InputError, match="has constraints, so use QUBO"):
            kind(model)


def test_qiskit_s_program():
    program = QuadraticProgram()
    for name in "abc":
        program.binary_var(name)
    program.maximize(1, [3, 4, 5], {("a", "b"): -1})
    program.linear_constraint([2, 3, 4], "<=", 5, "weight")
    assert Solver(**QUICK).solve(QUBO(program)).value == 7
    program.linear_constraint([1, 1, 1], ">=", 4, "greed")
    assert "greed" in Solver(**QUICK).solve(QUBO(program)).unmet


# Each minimises 1 - 3a - 4b - 5c + ab, with 2a + 3b + 4c <= 5 and a + b + c >= 1: -5, at a and b.
LP = b"""Minimize
 obj: - 3 a - 4 b - 5 c + [ 2 a * b ] / 2 + 1
Subject To
 weight: 2 a + 3 b + 4 c <= 5
 some: a + b + c >= 1
Binary
 a b c
End
"""
OPB = b"""* #variable= 3 #constraint= 2
min: +1 ~x1 -2 x1 -4 x2 -5 x3 +1 x1 x2 ;
-2 x1 +3 ~x2 -4 x3 >= -2 ;
+1 x1 +1 x2
  +1 x3 >= 1;
"""
QPLIB = b"""small
QBL
minimize
3 # variables
2 # constraints
1 # quadratic terms
2 1 2.0
-3 # default linear
2
2 -4
3 -5
1 # constant
6
1 1 2
1 2 3
1 3 4
2 1 1
2 2 1
2 3 1
1.79769313486232E+308 # infinity
-1.79769313486232E+308
1
2 1
1.79769313486232E+308
1
1 5
0\n0\n0\n0\n0\n0
0 # variable names
1
1 weight
"""


@pytest.fixture
def mps(tmp_path):
    (tmp_path / "a.lp").write_bytes(LP)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "a.lp"))
    highs.writeModel(str(tmp_path / "a.mps"))
    return (tmp_path / "a.mps").read_bytes()


def test_each_format_with_constraints(mps):
    for content, name, broken in [
        (LP, "lp", "weight"),
        (mps, "mps", "weight"),
        (OPB, "opb", "line 3"),
        (QPLIB, "qplib", "weight"),
    ]:
        problem = read_bytes(content)
        result = Solver(**QUICK).solve(problem)
        assert (result.format, result.value) == (name, -5)
        assert list(result.assignment.values()) == [1, 1, 0]
        greedy = Solver(**QUICK).solve(problem, fixed=dict.fromkeys(problem.labels, 1))
        assert (greedy.unmet, greedy.violation) == ([broken], 4)
        with pytest.raises(InputError, match="cut short|expected|End"):
            read_bytes(content[: 5 * len(content) // 6].rstrip(b"End"), format=name)


def test_a_variable_that_the_file_fixes_counts_in_its_constraints():
    problem = read_bytes(LP.replace(b"Binary", b" on: c = 1\nBinary"))
    result = Solver(**QUICK, solutions=5).solve(problem)
    assert result.solutions == [{"value": -4, "assignment": {"a": 0, "b": 0, "c": 1}}]
    with pytest.raises(InputError, match="itself fixes 'c'"):
        Solver().solve(problem, fixed={"c": 0})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LP.replace(b" a b c\n", b" a b\n"), "'c' is continuous"),
        (LP.replace(b"2 a + 3", b"1e-999 a + 3"), "line 4: .*too small"),
        (OPB.replace(b"= 2\n", b"= 3\n"), "expected 3 constraints"),
        (QPLIB.replace(b"2 1 2.0", b"4 1 2.0"), "line 7: expected an index from 1 to 3"),
    ],
)
def test_what_a_file_may_not_have(content, message):
    with pytest.raises(InputError, match=message):
        read_bytes(content)


@pytest.mark.parametrize(
    ("content", "value"),
    [
        (LP.replace(b"Binary\n a b c", b"Binary\n a b\nGeneral\n c").replace(b"<= 5", b"<= 8"), -9),
        (LP.replace(b"weight: 2", b"weight: [ a * b ] + 2"), -4),
        (OPB.replace(b"-2 x1 +3", b"-1 x1 x2 -2 x1 +3"), -4),
        (OPB.replace(b"x1 x2 ;", b"x1 x2 +7 x1 x2 ~x3 ;"), -4),
        (QPLIB.replace(b"QBL", b"QBQ").replace(b"\n6\n", b"\n1\n1 2 1 1\n6\n"), -4),
    ],
)
def test_a_file_with_integers_or_products(content, value):
    result = Solver(**QUICK).solve(read_bytes(content))
    assert (result.value, result.status) == (value, "optimal")


def test_an_mps_file_s_quadratic_constraint(mps):
    rows = b"QCMATRIX weight\n a b 0.5\n b a 0.5\nENDATA"
    assert Solver(**QUICK).solve(read_bytes(mps.replace(b"ENDATA", rows))).value == -4


@pytest.mark.parametrize(("seed", "parts"), [(0, 2), (1, 3), (2, 4), (3, 7)])
def test_max_k_cut(seed, parts):
    matrix = random_matrix(6 if parts < 7 else 4, seed, 0.9) / 4
    values = {}
    for own in itertools.product(range(parts), repeat=len(matrix)):
        cut = np.not_equal.outer(own, own)
        values[cut.tobytes()] = Fraction((matrix * cut).sum() / 2)
    result = Solver(**QUICK, bound=True, solutions=3).solve(MaxKCut(matrix, parts))
    assert result.feasible and result.value == max(values.values()) <= result.bound
    cuts = [np.not_equal.outer(*[list(s["assignment"].values())] * 2) for s in result.solutions]
    assert len({cut.tobytes() for cut in cuts}) == 3
    assert [values[cut.tobytes()] for cut in cuts] == [s["value"] for s in result.solutions]


def test_max_k_cut_from_a_file_with_fixed_parts():
    content = "".join(f"v{u} v{v}\n" for u, v in nx.petersen_graph().edges).encode()
    problem = read_bytes(content, problem="max-k-cut", parts=3)
    result = Solver(**QUICK).solve(problem, fixed={"v0": 2})
    assert (result.value, result.optimal, result.assignment["v0"]) == (15, True, 2)
    with pytest.raises(InputError, match="give --parts"):
        read_bytes(content, problem="max-k-cut")


@given(st.integers(0, 10**6), st.integers(2, 5))
def test_a_k_cut_descends_until_no_vertex_can_move(seed, parts):
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.integers(-5, 9, (9, 9)), 1)
    result = Solver(**QUICK | {"exact": False, "time_limit": 1e-9}).solve(
        MaxKCut(weights + weights.T, parts)
    )
    own = np.array(list(result.assignment.values()))
    costs = (weights + weights.T) @ np.eye(parts)[own]
    assert (costs[np.arange(9), own] == costs.min(axis=1)).all()
