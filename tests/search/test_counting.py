"""Counts and uniform draws of the optima, and the proofs and bounds that the regions give."""

import json
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest
from helpers import htaac, keep_searches, random_formula
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from htaac_gpu import (
    QUBO,
    InputError,
    Ising,
    MaxCut,
    MaxKCut,
    MaxSat,
    MinBisection,
    NearestCorrelation,
    Solver,
)
from htaac_gpu.errors import InputWarning
from htaac_gpu.formats.generate import generate
from htaac_gpu.model.integer_graph import whole_form
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.networks import cover, ladder
from htaac_gpu.search.networks.counting import Census
from htaac_gpu.search.task import Resources

QUICK = {"seed": 0, "epochs": 3, "restarts": 1, "threads": 1}
# The decimals are as a user would write them, and brute force sums them exactly.
WEIGHTS = [["1"], ["-1", "1"], ["-2", "0", "1", "3"], ["0.1", "0.2", "-0.3"], ["1e12", "-1", "1"]]


def counted(problem, **settings):
    return Solver(count=True, **QUICK | settings).solve(problem)


def glass(shape, seed=0):
    """It has weights of 1 and -1, and is numbered at random."""
    rng = np.random.default_rng(seed)
    numbers = dict(zip(shape, rng.permutation(len(shape)).tolist(), strict=True))
    return [(numbers[a], numbers[b], int(rng.choice([-1, 1]))) for a, b in shape.edges]


def king(rows, columns):
    return nx.strong_product(nx.path_graph(rows), nx.path_graph(columns))


@given(
    st.integers(0, 10**6),
    st.sampled_from(["cut", "ising", "qubo"]),
    st.sampled_from(WEIGHTS),
    st.integers(0, 2),
)
def test_counts_and_lists_agree_with_brute_force(seed, kind, weights, held):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 9))
    shape = nx.gnp_random_graph(size, rng.choice([0.2, 0.5, 1]), seed)
    pairs = {edge: Fraction(rng.choice(weights)) for edge in [(0, 1), *shape.edges]}
    fields = {v: Fraction(rng.choice([*weights, "0", "0", "0"])) * (seed % 2) for v in shape}
    values = (1, -1) if kind == "ising" else (0, 1)
    fixed = {v: int(rng.choice(values)) for v in rng.choice(size, held).tolist()}

    def cost(x):
        if kind == "cut":
            return -sum(w for (a, b), w in pairs.items() if x[a] != x[b])
        return sum(w * x[a] * x[b] for (a, b), w in pairs.items()) + np.dot([*fields.values()], x)

    if kind == "cut":
        shape.add_weighted_edges_from((*edge, float(w)) for edge, w in pairs.items())
        problem = MaxCut(shape)
    else:
        linear, quadratic = ({k: float(w) for k, w in own.items()} for own in (fields, pairs))
        diagonal = {(v, v): w for v, w in linear.items()}
        problem = Ising(linear, quadratic) if kind == "ising" else QUBO(diagonal | quadratic)
    mirrors = kind == "cut" and not fixed
    every = product(values, repeat=size)
    costs = {x: cost(x) for x in every if all(x[v] == side for v, side in fixed.items())}
    best = {x for x, own in costs.items() if own == min(costs.values()) and not (mirrors and x[0])}
    result = Solver(count=True, solutions=300, **QUICK).solve(problem, fixed=fixed)
    listed = [[each["assignment"][v] for v in range(size)] for each in result.solutions]
    assert result.optima == len(listed) == len(best)
    assert {tuple(s ^ (x[0] * mirrors) for s in x) for x in listed} == best
    assert result.optimal


def by_transfer_matrix(couplings, rows, columns):
    """Returns a strip's least energy, and the number of its states that have it."""
    spins = np.array(list(product((1, -1), repeat=rows)))
    least, ways = np.zeros(len(spins), int), np.ones(len(spins), object)
    for column in range(columns):
        steps = np.zeros((len(spins), len(spins)), int)
        for ((row, own), (other_row, other)), weight in couplings.items():
            if max(own, other) == column:
                ends = (
                    spins[None, :, r] if c == column else spins[:, None, r]
                    for r, c in ((row, own), (other_row, other))
                )
                steps = steps + weight * next(ends) * next(ends)
        totals = least[:, None] + steps
        least = totals.min(axis=0)
        ways = ((totals == least) * ways[:, None]).sum(axis=0) if column else ways
    return least.min(), ways[least == least.min()].sum()


@pytest.mark.parametrize("has_one_region", [True, False])
@pytest.mark.parametrize("shape", [king(5, 150), nx.grid_2d_graph(5, 150, periodic=(True, False))])
def test_a_long_strip_agrees_with_a_transfer_matrix(monkeypatch, shape, has_one_region):
    monkeypatch.setattr(cover.Cover, "_fits_one_region", lambda _: has_one_region)
    rng = np.random.default_rng(0)
    edges = [list(shape.edges)[k] for k in rng.permutation(len(shape.edges))]
    couplings = {edge: int(rng.choice([-1, 1])) for edge in edges}
    result = counted(Ising({}, couplings))
    assert (result.value, result.optima) == by_transfer_matrix(couplings, 5, 150)
    assert result.optima > 2**32


def test_draws_are_uniform_across_blocks_and_components():
    shape = nx.disjoint_union_all([nx.complete_graph(5), nx.cycle_graph(3), nx.empty_graph(1)])
    nx.add_cycle(shape, [0, 9, 10])
    model = MaxCut(shape)._model
    census = Census(model, np.zeros(model.size, np.int8), Resources(seed=0), Budget())
    assert census.count == 10 * 3 * 3 * 2 * 2
    draws = [
        [model.identity(x) for x in census.draw(most)] for most in (10, 200) for _ in range(150)
    ]
    for own in draws[:150], draws[150:]:
        tally = Counter(answer for draw in own for answer in draw[:10])
        counts = [*tally.values(), *[0] * (census.count - len(tally))]
        assert chisquare(counts).pvalue > 1e-6
    assert all(len(set(draw)) in (10, 200) for draw in draws)


def test_each_rank_is_a_different_optimum_of_a_lattice():
    result = counted(MaxCut(glass(king(5, 6), 1)), solutions=10_000)
    sides = {
        tuple(side ^ each["assignment"][0] for side in each["assignment"].values())
        for each in result.solutions
    }
    assert 1 < result.optima == len(sides) < 10_000
    assert {each["value"] for each in result.solutions} == {result.value}
    assert result.assignment == result.solutions[0]["assignment"]


def test_a_count_of_any_length_is_written_and_shown(tmp_path):
    (graph := tmp_path / "graph.txt").write_text("15003 3\n1 2 1\n2 3 1\n1 3 1\n")
    done = htaac("solve", graph, "--count", "--output", saved := tmp_path / "result.json")
    assert Decimal(json.loads(saved.read_text())["optima"]) == 3 << 15_000
    assert "about 8.45388e+4515" in done.stdout
    assert "Result(" in repr(result := counted(MaxCut(nx.empty_graph(15_000))))
    assert result.optima == 1 << 14_999


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (MinBisection(nx.cycle_graph(6)), "constraints"),
        (MaxKCut(nx.cycle_graph(6), 3), "more than two parts"),
        (MaxSat(random_formula(8, 30)), "over two variables"),
        (NearestCorrelation(np.eye(3) + 0.1 - 0.1 * np.eye(3)), "a matrix"),
        (MaxCut(generate("random", 1000)), "too wide"),
        (MaxCut([(0, 1, 1e100), (1, 2, 1), (0, 2, 1)]), "differ too much"),
    ],
)
def test_what_cannot_be_counted_keeps_its_answer_and_says_why(problem, reason):
    with pytest.warns(InputWarning, match=reason):
        result = counted(problem)
    assert result.optima is None
    assert reason in result.advice
    assert result.value == Solver(**QUICK).solve(problem).value


def test_past_the_cap_on_states_the_list_is_the_usual_one(monkeypatch):
    monkeypatch.setattr(ladder, "FEWEST_STATES", 4)
    monkeypatch.setattr(ladder, "MOST_STATES", 16)
    with pytest.warns(InputWarning, match="memory"):
        result = counted(MaxCut(nx.complete_graph(10)), solutions=5)
    assert (result.optima, len(result.solutions), result.value) == (None, 5, 25)


def test_a_count_needs_the_exact_methods():
    with pytest.raises(InputError, match="count needs exact"):
        Solver(count=True, exact=False)


def test_a_count_mends_a_poor_answer(monkeypatch):
    problem = MaxCut(glass(king(8, 8)))
    best = Solver(prove=True, **QUICK).solve(problem).value
    keep_searches(monkeypatch)
    result = counted(problem, epochs=1)
    assert result.circuit_value < result.value == best
    assert result.proof == "pruned contraction"


@pytest.mark.parametrize("scale", [1, np.pi])
def test_a_proof_climbs_until_its_sweep_fits(monkeypatch, scale):
    problem = MaxCut([(a, b, scale * w) for a, b, w in glass(king(9, 9))])
    expected = Solver(**QUICK).solve(problem)
    assert expected.proof == "contraction"
    keep_searches(monkeypatch, "exact", "pruned contraction")
    monkeypatch.setattr("htaac_gpu.search.exact.narrow.MOST_WIDTH", 3)
    monkeypatch.setattr("htaac_gpu.search.exact.block.PRUNING_WORK", 0)
    monkeypatch.setattr("htaac_gpu.search.searches.pruning.EVEN_DISTANCE", np.inf)
    monkeypatch.setattr(cover.Cover, "_fits_one_region", lambda _: False)
    monkeypatch.setattr(ladder, "FEWEST_STATES", 2)
    monkeypatch.setattr(ladder, "RUNGS", [ladder.RUNGS[0]._replace(width=w) for w in (1, 3, 6)])
    result = Solver(prove=True, **QUICK).solve(problem)
    assert (result.value, result.proof) == (expected.value, "pruned contraction")


def test_the_regions_bound_a_lattice_more_tightly_than_the_relaxation(monkeypatch):
    keep_searches(monkeypatch, "descent", "pruned contraction", "exact")
    problem = MaxCut(glass(king(22, 22)))
    result = Solver(bound=True, polish=False, **QUICK).solve(problem)
    best = Solver(prove=True, **QUICK).solve(problem).value
    assert result.value == result.circuit_value
    assert result.certificate == "exact"
    assert best <= result.bound <= best + 1 < 0.95 * result.sdp_bound


@pytest.mark.parametrize(
    ("shape", "suits"),
    [
        (nx.hexagonal_lattice_graph(20, 20), True),
        (nx.grid_graph((9, 9, 9)), True),
        (nx.random_regular_graph(3, 5000, 0), False),
        (nx.gnm_random_graph(1000, 4000, 0), False),
        (nx.complete_graph(50), False),
    ],
)
def test_regions_are_tried_only_on_sparse_graphs_with_short_cycles(shape, suits):
    assert ladder.suits_regions(whole_form(MaxCut(glass(shape))._model).graph) == suits
