"""Each discrete problem against brute force, from its own definition."""

import itertools
import unittest

import dimod
import networkx as nx
import numpy as np
import pytest
from helpers import cut_of, random_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from htaac_gpu import (
    QUBO,
    InputError,
    InputWarning,
    Ising,
    Max2Sat,
    MaxBisection,
    MaxDiCut,
    MinBisection,
    Solver,
)
from htaac_gpu.sampler import HTAACSampler
from htaac_gpu.search.twosat import satisfy

sizes, seeds, senses = st.integers(1, 8), st.integers(0, 10**6), st.sampled_from(["min", "max"])


def square(size, seed):
    rng = np.random.default_rng(seed)
    return rng.integers(-9, 10, (size, size)) * (rng.random((size, size)) < 0.6)


def assert_optimal(problem, objective, values=(0, 1)):
    """`objective` is None where an assignment is not allowed."""
    choices = (objective(np.array(x)) for x in itertools.product(values, repeat=problem.size))
    better = {"min": min, "max": max}[problem.sense]
    optimum = better(value for value in choices if value is not None)
    result = Solver(seed=0, bound=True, restarts=1).solve(problem)
    assert (
        result.value
        == optimum
        == objective(np.array([result.assignment[k] for k in sorted(result.assignment)]))
    )
    assert better(result.circuit_value, optimum) == optimum
    assert better(result.bound, optimum) == result.bound
    assert result.feasible and result.bound_certified


@given(
    sizes, seeds, st.sampled_from([MaxBisection, MinBisection]), st.sampled_from([0.5, 0.3, 0.75])
)
@settings(max_examples=30)
def test_bisection(size, seed, kind, ratio):
    matrix = random_matrix(size, seed, 0.6)
    ones = min(range(size + 1), key=lambda count: round(abs(count - ratio * size), 9))
    assert_optimal(
        kind(matrix, ratio=ratio), lambda x: cut_of(matrix, x) if x.sum() == ones else None
    )


@given(sizes, seeds)
def test_directed_cut(size, seed):
    arcs = square(size, seed) * (1 - np.eye(size, dtype=int))
    assert_optimal(MaxDiCut(arcs), lambda x: x @ arcs @ (1 - x))


@given(sizes, seeds, senses)
def test_qubo(size, seed, sense):
    matrix = square(size, seed)
    assert_optimal(QUBO(matrix, offset=7, sense=sense), lambda x: 7 + x @ matrix @ x)


@given(sizes, seeds, senses)
def test_ising(size, seed, sense):
    h = np.diag(matrix := square(size, seed))
    j = matrix - np.diag(h)
    assert_optimal(
        Ising(h, j, offset=-2.5, sense=sense), lambda s: h @ s + s @ j @ s - 2.5, (-1, 1)
    )


def clauses_of(size, rng, count):
    return [
        (rng.integers(1, size + 1, k) * rng.choice([-1, 1], k)).tolist()
        for k in rng.choice([1, 2, 2, 2], count)
    ]


def holds(clause, x):
    return any(x[abs(literal) - 1] == (literal > 0) for literal in clause)


@given(sizes, seeds)
@settings(max_examples=80)
def test_max_2_sat(size, seed):
    rng = np.random.default_rng(seed)
    soft, weights = clauses_of(size, rng, 12), (2 ** rng.integers(0, 10, 12)).tolist()
    planted = rng.integers(0, 2, size)
    hard = [clause for clause in clauses_of(size, rng, seed % 12) if holds(clause, planted)]

    def unsatisfied(x):
        if all(holds(clause, x) for clause in hard):
            return sum(w for w, clause in zip(weights, soft, strict=True) if not holds(clause, x))

    assert_optimal(Max2Sat(soft, weights, hard=hard, variables=size), unsatisfied)


@given(sizes, seeds)
def test_satisfy_finds_an_assignment_whenever_there_is_one(size, seed):
    rng = np.random.default_rng(seed)
    clauses = np.array([[c[0], c[-1]] for c in clauses_of(size, rng, size + 3)])
    found = satisfy(clauses, rng.integers(0, 2, size))
    tries = itertools.product((0, 1), repeat=size) if found is None else [found]
    assert any(all(holds(c, x) for c in clauses) for x in tries) == (found is not None)


def test_a_long_chain_of_hard_clauses_is_kept():
    chain = [(-k, k + 1) for k in range(1, 60)]
    result = Solver(seed=0).solve(Max2Sat([(1,), (-60,)], [1000, 999], hard=chain))
    assert (result.value, result.feasible) == (999, True)


def test_contradictory_hard_clauses_are_never_called_feasible():
    result = Solver(target=100, bound=True).solve(Max2Sat([(2,)], hard=[(1,), (-1,)]))
    assert (result.feasible, result.violation, result.gap) == (False, 1, None)
    assert result.unmet in (["hard clause 1"], ["hard clause -1"])
    assert result.stop_reason == "finished"


@pytest.mark.parametrize(
    "settings", [{"squeeze": 0.9}, {"ancillas": 0}, {"ansatz": "ring", "squeeze": 0.9}], ids=str
)
def test_training_itself_balances_the_state(settings):
    """With no constraint on the state, every sign would agree and the history's cut would be 0."""
    graph = nx.barbell_graph(8, 0)
    result = Solver(seed=0, polish=False, **settings).solve(MinBisection(graph))
    assert result.history["value"][-1] == result.circuit_value == 1


def test_every_form_of_one_qubo():
    upper = np.array([[-3, 4, 0], [0, -2, -6], [0, 0, 1]])
    entries = {pair: value for pair, value in np.ndenumerate(upper) if value}
    model = dimod.BinaryQuadraticModel.from_qubo(entries)
    forms = [
        upper,
        upper.T.tolist(),
        (upper + upper.T) / 2,
        sparse.csr_array(upper),
        entries,
        model,
        model.spin,
    ]
    for form in forms:
        result = Solver(seed=0).solve(QUBO(form))
        assert (result.value, result.assignment) == (-7, {0: 0, 1: 1, 2: 1})
    assert Solver(seed=0).solve(Ising(model)).assignment == {0: -1, 1: 1, 2: 1}


def test_an_undirected_edge_is_an_arc_each_way():
    with pytest.warns(InputWarning, match="an arc each way"):
        assert Solver().solve(MaxDiCut(nx.path_graph(3))).value == 2
    assert Solver().solve(MaxDiCut(nx.path_graph(3, nx.DiGraph))).value == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MinBisection([(0, 1)], ratio=2), "ratio must be"),
        (lambda: QUBO({0: 1}), "pair of variables"),
        (lambda: QUBO({}), "no variables"),
        (lambda: QUBO([[1]], sense="least"), "min or max"),
        (lambda: QUBO([[1]], offset=np.nan), "offset is nan"),
        (lambda: Max2Sat([(1, 2, 3)]), "3 literals"),
        (lambda: Max2Sat([(1, 0)]), "other than 0"),
        (lambda: Max2Sat([(1,)], [-1]), "at least 0"),
        (lambda: Max2Sat([(1,)], [1, 2]), "1 clauses, and 2 weights"),
    ],
)
def test_refusal(build, message):
    with pytest.raises(InputError, match=message):
        build()


@dimod.testing.load_sampler_bqm_tests(HTAACSampler)
class TestSampler(unittest.TestCase):
    def test_api_and_optimum(self):
        dimod.testing.assert_sampler_api(HTAACSampler())
        model = dimod.generators.gnp_random_bqm(9, 0.5, "BINARY", random_state=0)
        found = HTAACSampler().sample(model, num_reads=2, seed=5)
        assert found.first.energy == pytest.approx(dimod.ExactSolver().sample(model).first.energy)
        assert found.info["seeds"][0] == 5 != found.info["seeds"][1]
        assert (found.record.circuit_energy >= found.record.energy - 1e-9).all()


def test_a_spin_coupled_with_itself_is_a_constant_and_says_so():
    with pytest.warns(InputWarning, match="belong in h"):
        problem = Ising({0: 1}, {(0, 0): 5})
    assert Solver(seed=0).solve(problem).value == 4
