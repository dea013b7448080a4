"""Clauses and products of any length, against brute force."""

import itertools

import dimod
import numpy as np
import pytest
from helpers import essence, random_formula
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from htaac_gpu import HUBO, InputError, Max2Sat, MaxSat, Solver, export, read

SOLVER = Solver(seed=0, epochs=200, restarts=1, threads=1)
literals = st.integers(1, 7).flatmap(lambda v: st.sampled_from([v, -v]))
clauses = st.lists(st.lists(literals, max_size=7), min_size=1, max_size=25)


def holds(clause, bits):
    return any((literal > 0) == bits[abs(literal) - 1] for literal in clause)


@given(clauses, clauses.map(lambda found: [c for c in found if c][:4]), st.integers(0, 99))
def test_maxsat(soft, hard, seed):
    weights = np.random.default_rng(seed).integers(0, 9, len(soft)).tolist()

    def cost(bits):
        broken = sum(not holds(clause, bits) for clause in hard)
        return broken, sum(w for w, c in zip(weights, soft, strict=True) if not holds(c, bits))

    result = SOLVER.solve(MaxSat(soft, weights, hard=hard, variables=7))
    broken, least = min(map(cost, itertools.product((0, 1), repeat=7)))
    found = cost([*result.assignment.values()])
    assert (result.violation, result.value) == (found[0], found[1] + found[0] * (sum(weights) + 1))
    assert found == (0, least) or broken
    assert not result.optimal or found == (0, least)


@given(
    st.dictionaries(
        st.lists(st.sampled_from("abcdef"), max_size=7).map(tuple), st.integers(-9, 9), min_size=2
    ),
    st.sampled_from(["binary", "spin"]),
    st.sampled_from([min, max]),
    st.sampled_from([1, 2.0**-80, 2**70]),
)
def test_hubo(polynomial, vartype, best, scale):
    polynomial = {key: weight * scale for key, weight in polynomial.items()}
    result = SOLVER.solve(HUBO(polynomial, vartype, offset=scale, sense=best.__name__))

    def value(sample):
        return scale + sum(
            w * int(np.prod([sample[v] for v in key])) for key, w in polynomial.items()
        )

    every = itertools.product((0, 1) if vartype == "binary" else (-1, 1), repeat=6)
    assert result.value == value(result.assignment)
    assert result.value == best(value(dict(zip("abcdef", row, strict=True))) for row in every)


def test_other_libraries_polynomials():
    polynomial = dimod.BinaryPolynomial({"abc": 2, "cd": -1, "a": 0.5, (): 1}, "SPIN")
    assert (
        SOLVER.solve(HUBO(polynomial)).value
        == dimod.ExactPolySolver().sample_poly(polynomial).first.energy
    )
    operator = SparsePauliOp(["ZZZI", "IZZZ", "ZIIZ", "IIII", "IIIZ"], [2, -1, 3, 1, 0.5])
    result = SOLVER.solve(HUBO(operator))
    index = sum(1 << qubit for qubit, spin in result.assignment.items() if spin < 0)
    assert (
        result.value
        == operator.to_matrix()[index, index]
        == operator.to_matrix().diagonal().real.min()
    )


def test_a_long_clause_is_not_multiplied_out():
    long = list(range(1, 201))
    result = SOLVER.solve(MaxSat([(-k,) for k in long], range(5, 205), hard=[long]))
    assert (result.value, result.feasible) == (5, True)


def test_the_circuit_carries_a_formula_and_threads_change_nothing():
    problem = MaxSat(random_formula(300, 1200))
    one, two = (
        Solver(seed=0, epochs=300, restarts=2, threads=n, target=1).solve(problem) for n in (1, 2)
    )
    assert one.value <= one.circuit_value <= 12
    assert essence(one) == essence(two)


@pytest.mark.parametrize(
    "settings",
    [
        {"ansatz": "tree"},
        {"preset": "paper"},
        {"shots": 9},
        {"optimizer": "sign"},
        {"backend": "custatevec"},
        {"backend": "tlq"},
    ],
    ids=str,
)
def test_what_cannot_serve_long_terms_says_so_before_any_work(settings):
    with pytest.raises(InputError, match="up to two variables"):
        Solver(callback=pytest.fail, **settings).solve(MaxSat([(1, 2, 3)]))


def test_short_terms_are_served_by_everything(tmp_path):
    assert Solver(ansatz="tree", bound=True).solve(MaxSat([(1, 2), (-1,), (-2,)])).bound == 1
    assert SOLVER.solve(HUBO({("a", "b"): -2, ("a",): 1, ("b", "c"): 1})).proof == "reduction"
    with pytest.raises(InputError, match="3 literals.*use MaxSat"):
        Max2Sat([(1, 2, 3)])
    with pytest.raises(InputError, match="up to two variables"):
        export(SOLVER.solve(MaxSat([(1, 2, 3)])), tmp_path)


@pytest.mark.parametrize(
    ("name", "best"), [("general/uf250-01.cnf", 0), ("maxsat/s3v70c700-1.cnf", 21)]
)
def test_public_formulas(data, name, best):
    assert Solver(seed=0).solve(read(data / name)).value == best
