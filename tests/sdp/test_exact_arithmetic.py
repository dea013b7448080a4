"""No certified bound is on the wrong side of an optimum found in exact fractions."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import exact_problems, read_bytes
from hypothesis import given, settings
from hypothesis import strategies as st

from htaac_gpu import HUBO, QUBO, Ising, Solver
from htaac_gpu.formats.writers import maxsat_lines
from htaac_gpu.numerics.exact import exact_sum, rational_sum, root_rounded_down, rounded_down

SOLVER = Solver(seed=0, epochs=30, restarts=1, threads=1, bound=True)


@settings(max_examples=80)
@given(exact_problems())
def test_no_bound_is_on_the_wrong_side(case):
    problem, optimum = case
    result, sign = SOLVER.solve(problem), 1 if problem.sense == "min" else -1
    assert result.bound_certified
    assert sign * Fraction(result.bound) <= sign * optimum
    assert result.gap >= 0
    assert sign * Fraction(result.sdp_bound) <= sign * Fraction(result.bound)


@pytest.mark.parametrize("offset", [2**53 + 3, -(2**53) - 1, 2**70 + 2**17 + 1])
def test_an_offset_that_float64_cannot_hold(offset):
    result = SOLVER.solve(QUBO([[1]], offset=offset))
    assert result.bound <= result.value == offset


def test_rounded_weights_prove_no_optimum():
    clauses = [f"{2**60 + 129} {x} 0" for x in (1, -1)] + [f"1 {k} 0" for k in range(2, 302)]
    problem = read_bytes("\n".join(clauses).encode(), "f.wcnf")
    for polish, epochs in itertools.product([True, False], [1, 30]):
        result = Solver(seed=0, bound=True, polish=polish, epochs=epochs).solve(problem)
        assert result.bound <= 2**60 + 129 <= result.value
        assert result.value == 2**60 + 129 or "OPTIMUM" not in maxsat_lines(result)


@given(st.lists(st.floats(-1e300, 1e300), max_size=12))
def test_sums_and_roundings(values):
    total = sum(map(Fraction, values), Fraction())
    assert rational_sum(np.array(values, float)) == total
    assert exact_sum(np.array(values, float), 3) == float(total + 3)
    assert rounded_down(total) <= total < np.nextafter(rounded_down(total), np.inf).item()
    assert root_rounded_down(total) ** 2 <= max(total, 0)


@pytest.mark.parametrize(
    "build",
    [
        lambda big: HUBO({(): big + 1, (0,): -big}, offset=0.5),
        lambda big: QUBO({(): big + 1, (0,): -big}, offset=0.5),
        lambda big: Ising({0: big}, {(1, 1): big + 1}, offset=0.5),
    ],
)
@pytest.mark.parametrize("power", [53, 61, 90])
@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_constants_are_summed_exactly(build, power):
    result = Solver(seed=0, bound=True).solve(build(2**power))
    assert (result.value, result.optimal) == (1.5, True)
    assert result.bound <= 1.5


@given(
    st.lists(st.floats(-1e6, 1e6).filter(lambda x: not 0 < abs(x) < 1e-300), min_size=3, max_size=3)
)
def test_a_bound_allows_for_a_constant_that_no_float_holds(numbers):
    constant, offset, weight = numbers
    result = Solver(seed=0, epochs=5, bound=True).solve(
        HUBO({(): constant, (0,): weight}, offset=offset)
    )
    optimum = Fraction(constant) + Fraction(offset) + min(Fraction(weight), 0)
    assert result.bound <= optimum
    assert result.value == float(optimum)


@pytest.mark.parametrize("spread", [0, 10, 300])
def test_long_sums_lose_nothing(spread):
    rng = np.random.default_rng(spread)
    values = rng.uniform(-1, 2, 40_000) * 10.0 ** rng.integers(-spread, spread + 1, 40_000)
    values[:3] = 5e-324, 0, -2e-310
    assert exact_sum(values) == math.fsum(values)
    assert rational_sum(np.append(values, -values[1:])) == Fraction(5e-324)
