"""Whether a constraint holds is decided exactly, or to a tolerance that hides no term."""

import itertools
import warnings
from fractions import Fraction

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from htaac_gpu import QUBO, InputError, InputWarning, Ising, MaxCut, Solver

SOLVER = Solver(seed=0, epochs=30, restarts=1, threads=1)


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([int, float]))
def test_whole_rows_of_any_size_are_exact_and_the_search_loses_no_answer(seed, kind):
    rng = np.random.default_rng(seed)
    sizes = [1, 1, 2 ** int(rng.integers(30, 90)), 2 ** int(rng.integers(30, 55))]
    values = [1, *(int(rng.integers(-3, 4)) * sizes[rng.integers(4)] for _ in range(5))]
    every = list(itertools.product((0, 1), repeat=6))
    sums = [sum(value * bit for value, bit in zip(values, x, strict=True)) for x in every]
    end = int(float(sums[rng.integers(64)] + int(rng.integers(-1, 2))))
    ends = [(end, end), (None, end), (end, None)][rng.integers(3)]
    given_ends = [None if each is None else kind(each) for each in ends]
    rows = QUBO(np.eye(6), constraints=[(list(map(kind, values)), given_ends)])._model.rows
    linear = rows.linear()
    for x, total in zip(every, sums, strict=True):
        holds = (ends[0] is None or total >= end) and (ends[1] is None or total <= end)
        assert holds == (not rows.verdict(np.array(x)).unmet)
        seen = sum(
            Fraction(v) * (1 - 2 * x[k]) for k, v in zip(linear.rows, linear.values, strict=True)
        )
        slack = linear.errors[0] / 4
        assert not holds or linear.lower[0] - slack <= seen <= linear.upper[0] + slack


@pytest.mark.parametrize(
    ("terms", "bounds", "holds"),
    [
        ([0.1, 0.2], 0.3, True),
        ([0.3333333333333] * 3, 1, True),
        ([1e-20, 0.1, 0.2], (0.3, None), True),
        ([1e-20, 0.1, 0.2], (None, 0.3), False),
        ([0.5, 1e12], (None, 1e12 + 0.25), False),
        ([1, 2], (0.1 * 30, None), True),
        ([1, 2], (None, 2.9999999999999), False),
        ([2.0**53 + 2], (None, 2.0**53), False),
        ([1e20 + 16384], (None, 1e20), False),
        ([2.0**53, 1.0, -(2.0**53)], 1, True),
        (np.float32([0.1, 0.2, 0.7]), 1, True),
        ([0.1, 0.2, 0.7], 1.0000001, False),
    ],
)
def test_whether_a_row_holds_with_every_bit_on(terms, bounds, holds):
    problem = QUBO(np.eye(len(terms)), constraints=[(terms, bounds)])
    assert SOLVER.solve(problem, fixed=[1] * len(terms)).feasible == holds


@pytest.mark.parametrize(
    ("costs", "terms", "bounds", "value"),
    [
        ([-1, -1, 0], [1, 1, 1e16], (None, 1), -1),
        ([1, 1], [1, 10**12], (0.1, None), 1),
        ([1, 2], [0.5, 1e12], (1e-5, None), 1),
        ([-1, -1], [1, 1], (None, 1.9999999999999), -1),
        ([1, 1], [1e-300, 1e-300], (1e300, None), None),
        ([1, 1], [1e-300, 1e-300], 1e300, None),
        ([-1, -1], [1e-300, 1e-300], (-1e300, 1e300), -2),
    ],
)
@pytest.mark.parametrize("bound", [False, True])
def test_rows_whose_numbers_differ_vastly(costs, terms, bounds, value, bound):
    solver = Solver(seed=0, epochs=30, restarts=1, bound=bound)
    result = solver.solve(QUBO(np.diag(costs), constraints=[(terms, bounds)]))
    assert (result.value if result.feasible else None) == value


def test_float32_shares_in_a_dimod_model_add_up():
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(sum(dimod.Binaries("abc")))
    model.add_constraint(zip("abc", np.float32([0.1, 0.2, 0.7]), strict=True), "==", 1)
    assert SOLVER.solve(QUBO(model)).feasible


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: QUBO(np.eye(2), constraints=[([1, 1], 10**400)]), "too large"),
        (lambda: QUBO(np.eye(2), constraints=[([1, 10**400], 1)]), "past the limit"),
        (lambda: QUBO(np.eye(2), constraints=[([1, 2**60], 2**60 + 1)]), "holds exactly"),
        (lambda: MaxCut([(0, 1, 2e-323)]), "every weight is below"),
    ],
)
def test_numbers_that_doubles_cannot_hold_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MaxCut([(0, 1, 2**53 + 1), (1, 2, 0.5)]), "rounded"),
        (lambda: QUBO({(0, 0): 2**53 + 1, (1, 1): 0.5}), "rounded"),
        (lambda: QUBO({("b", "b"): 1}, constraints=[({"B": 1}, 1)]), "did you mean 'b'"),
        (lambda: QUBO({(0, 0): 1}, constraints=[({"0": 1}, 1)]), "did you mean 0"),
        (lambda: Ising({(0,): 1, (1,): 1}, {(0, 1): 3}), "a variable of its own"),
    ],
)
def test_a_likely_slip_gets_a_warning(call, message):
    with pytest.warns(InputWarning, match=message):
        call()


KNAPSACK = QUBO(
    {(name, name): cost for name, cost in zip("abcd", [-5, -4, -3, -2], strict=True)},
    constraints=[(dict(zip("abcd", [4, 3, 2, 1], strict=True)), (None, 6))],
)
HIGHS = "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective -8\n"
PRETTY = "Columns\n Index Status Lower Upper Primal Dual Type Name\n"


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("a,TRUE\n", -8),
        ("My fixed values\n\nvariable;value\na;1,0\nb;\nc;NA\n", -8),
        (",0\na,1.0\nb,\n", -8),
        (",value,name\n0,1,a\n1,0,c\n", -7),
        ("# Objective value = -8\na 9.999999999999e-01\nb -0\n", -8),
        ("[1, 0, 0, 1]", -7),
        (HIGHS + "# Columns -1 sparse\na 1 0\n", -5),
        (PRETTY + " 0 0 1 1 Integer a\n 1 BS 0 inf -0 0 Integer c\nRows\n", -7),
        ("Optimal - objective value -7\n 0 b 5 0\n 0 a 1 -5\n** 3 d 1 -2\n", -7),
        ("solution status: optimal\nobjective value: -7\na 1 \t(obj:-5)\nd 1 \t(obj:-2)\n", -7),
    ],
)
def test_fixed_values_as_tools_write_them(tmp_path, content, value):
    (tmp_path / "values").write_text(content)
    assert SOLVER.solve(KNAPSACK, fixed=tmp_path / "values").value == value


@pytest.mark.parametrize(
    ("start", "warning"),
    [
        ({"a": 1e-13, "b": 0.9999999999999}, None),
        ([0, 1, 1, 1], None),
        (np.array([0.0, 1, 1, 1]), None),
        ({"a": None, "b": 1}, "'a' has no value"),
        ({"gone": 1, "b": 1}, "'gone' is not one"),
    ],
)
def test_a_start_as_solvers_return_it(start, warning):
    with pytest.warns(InputWarning, match=warning) if warning else warnings.catch_warnings():
        assert SOLVER.solve(KNAPSACK, start=start).value == -9


def test_values_that_cannot_be_used(tmp_path):
    (tmp_path / "values").write_text("label,value\n")
    with pytest.warns(InputWarning, match="gives no values"):
        SOLVER.solve(KNAPSACK, fixed=tmp_path / "values")
    (tmp_path / "values").write_text(HIGHS + "# Columns 4\na 1\n")
    for fixed, message in [
        (tmp_path / "values", "line 7: expected 4 values"),
        ([1, 0], "each of the 4 variables"),
        ({"a": 0.99}, "must be 0 or 1"),
        ({"a": 1, "gone": 1}, "'gone' is not one"),
    ]:
        with pytest.raises(InputError, match=message):
            SOLVER.solve(KNAPSACK, fixed=fixed)
