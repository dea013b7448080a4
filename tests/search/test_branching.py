"""Branch and bound never loses the optimum, and its bounds hold wherever it is stopped."""

import itertools

import numpy as np
import pytest
from helpers import keep_searches, random_matrix
from scipy.sparse import block_diag

from htaac_gpu import QUBO, SDP, InputError, InputWarning, MaxCut, MaxSat, MinBisection, Solver
from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import Progress
from htaac_gpu.sdp import cutting_planes, node_certificate
from htaac_gpu.search.exact import narrow, node, tree
from htaac_gpu.search.searches import branching

QUICK = {"seed": 0, "epochs": 3, "restarts": 1, "threads": 1}
WEIGHTS = {
    "unit": lambda rng, count: np.ones(count, int),
    "signs": lambda rng, count: rng.choice([-1, 1], count),
    "large": lambda rng, count: rng.integers(-(10**9), 10**9, count),
    "nearly tied": lambda rng, count: (
        10**13 * rng.choice([-1, 1], count) + rng.integers(3, size=count)
    ),
    "tailed": lambda rng, count: np.ceil(rng.lognormal(4, 3, count)).astype(int),
    "wide": lambda rng, count: 2**90 * rng.integers(1, 4, count).astype(object) + np.arange(count),
}


def random_graph(size, weights, seed, density=0.7):
    rng = np.random.default_rng(seed)
    pairs = np.int32([p for p in itertools.combinations(range(size), 2) if rng.random() < density])
    return SpinGraph(
        size, pairs[:, 0].copy(), pairs[:, 1].copy(), WEIGHTS[weights](rng, len(pairs))
    )


def optimum(graph):
    ones = np.ones(graph.size, np.int8)
    return graph.energy(narrow.contracted(graph, np.arange(1, graph.size), ones, Budget()))


def planted(graph):
    least = -int(np.abs(graph.weights).sum())
    return tree.Tree(graph, np.ones(graph.size, np.int8), least, np.random.default_rng(0))


def grown(own, threads=1):
    while own.least < own.energy:
        own.grow(1e9, threads, Budget())
    return own


def is_optimum_lost(graph):
    """It starts one step short, with no rounding, so a wrongly closed node cannot be made good."""
    own = planted(graph)
    own.energy = (least := optimum(graph)) + graph.step
    return grown(own).energy != least


@pytest.fixture
def no_rounding(monkeypatch):
    monkeypatch.setattr(node.Node, "_round", lambda *_: None)
    monkeypatch.setattr(node, "LEAF_SIZE", 8)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_no_node_is_closed_wrongly(no_rounding, weights):
    assert not any(is_optimum_lost(random_graph(13 + seed, weights, seed)) for seed in range(5))


def test_a_loosened_certificate_would_be_caught(no_rounding, monkeypatch):
    monkeypatch.setattr(
        node_certificate.NodeCertificate, "bound", lambda own, _: own.ceiling + 0.01
    )
    assert any(is_optimum_lost(random_graph(13 + seed, "large", seed)) for seed in range(5))


def test_the_contraction_that_these_tests_trust_agrees_with_brute_force():
    graph = random_graph(9, "wide", 0)
    every = np.int8(list(itertools.product((1, -1), repeat=9)))
    assert optimum(graph) == min(map(graph.energy, every))


@pytest.fixture
def impatient(monkeypatch):
    """It branches at once, so that a small graph has a tree."""
    for name in "AT_ROOT", "BELOW_ROOT":
        monkeypatch.setattr(cutting_planes, name, cutting_planes.Patience(3, 1, 0, 1))


def test_a_stopped_search_has_a_bound_that_only_rises(impatient):
    graph = random_graph(21, "large", 0, 1)
    own, bounds = planted(graph), []
    while own.least < own.energy:
        own.grow(1, 1, Budget())
        bounds.append(own.least)
    assert bounds == sorted(bounds)
    assert (len(set(bounds)) > 2, bounds[-1]) == (True, optimum(graph))


def test_threads_change_nothing_and_a_full_memory_only_the_order(impatient, monkeypatch):
    graph = random_graph(32, "signs", 1, 1)
    one, three = (grown(planted(graph), threads) for threads in (1, 3))
    assert one.nodes == three.nodes > 10
    assert (one.spins == three.spins).all()
    monkeypatch.setattr(tree, "MOST_BYTES", 0)
    deep, most_open = planted(graph), 0
    while deep.least < deep.energy:
        deep.grow(1, 1, Budget())
        most_open = max(most_open, len(deep._open))
    assert deep.energy == one.energy
    assert most_open <= graph.size - node.LEAF_SIZE + 1


def test_too_low_a_rank_is_raised(monkeypatch):
    graph = random_graph(70, "unit", 0, 0.5)
    usual = grown(planted(graph))
    monkeypatch.setattr(cutting_planes, "RANK_FACTOR", 1)
    narrow_start = grown(planted(graph))
    assert narrow_start.energy == usual.energy
    assert narrow_start.nodes <= 3 * usual.nodes + 10


def test_real_weights_are_proved_without_a_descent_to_the_leaves():
    rng = np.random.default_rng(0)
    result = Solver(**QUICK, prove=True).solve(QUBO(np.triu(rng.normal(size=(45, 45)))))
    assert (result.proof, result.certificate, result.gap) == ("branch and bound", "exact", 0)
    assert grown(planted(random_graph(40, "large", 0))).nodes < 10


def test_a_default_solve_proves_what_is_cheap_and_soon_gives_up_the_rest(monkeypatch):
    trees = []
    monkeypatch.setattr(tree, "Root", lambda graph: trees.append(graph) or node.Root(graph))
    assert Solver(seed=0).solve(MaxCut(random_matrix(45))).proof == "branch and bound"
    rounds = []
    run = cutting_planes.CuttingPlanes.run_round
    monkeypatch.setattr(
        cutting_planes.CuttingPlanes, "run_round", lambda *a: rounds.append(0) or run(*a)
    )
    assert (
        not Solver(seed=0)
        .solve(MaxCut(np.sign(random_matrix(120, density=1) - 1) + np.eye(120)))
        .optimal
    )
    assert not Solver(seed=0).solve(MaxCut(random_matrix(400, density=0.1))).optimal
    assert (len(trees), len(rounds) <= 6) == (2, True)


def test_fixed_variables_and_several_blocks_are_proved(monkeypatch):
    keep_searches(monkeypatch, "exact", "branch and bound")
    blocks = [random_matrix(21, seed, 1) for seed in range(3)]
    edges = [
        ((k, u), (k, v), own[u, v])
        for k, own in enumerate(blocks)
        for u, v in np.argwhere(np.triu(own)).tolist()
    ]
    fixed = {(0, 0): 1, (0, 1): 0, (1, 5): 1}
    expected = Solver(**QUICK).solve(MaxCut(edges), fixed=fixed)
    monkeypatch.setattr(narrow.Ordering, "_keep", lambda *_: None)
    result = Solver(**QUICK, prove=True).solve(MaxCut(edges), fixed=fixed)
    assert (expected.proof, result.proof) == ("contraction", "branch and bound")
    assert result.value == expected.value


def test_a_hopeless_proof_says_so_shows_its_gap_and_ends_with_a_certified_bound(monkeypatch, clock):
    notes = []

    def note(_, fraction, text):
        notes.append(text)
        clock.time += 1

    monkeypatch.setattr(Progress, "note", note)
    monkeypatch.setattr(branching, "HOPELESS_WORK", 1e9)
    problem = MaxCut(np.sign(random_matrix(140, density=1) - 1) + np.eye(140))
    with pytest.warns(InputWarning, match="days away"):
        result = Solver(seed=0, threads=1, prove=True, time_limit=14).solve(problem)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert (result.certificate, result.certified_bound) == ("exact", result.bound)
    assert result.value < result.bound < result.sdp_bound
    assert "nodes, gap" in notes[-1]


def test_prove_serves_formulas_and_says_what_it_cannot_do(monkeypatch):
    monkeypatch.setattr("htaac_gpu.search.searches.cores.Cores.applies", lambda *_: False)
    keep_searches(monkeypatch, "cores")
    rng = np.random.default_rng(0)
    clauses = [(1 + rng.choice(25, 3, replace=False)) * rng.choice([-1, 1], 3) for _ in range(170)]
    assert Solver(**QUICK, prove=True).solve(MaxSat(clauses)).proof == "cores"
    with pytest.warns(InputWarning, match="only bounded"):
        assert Solver(**QUICK, prove=True).solve(MinBisection(abs(random_matrix(30)))).bound > 0
    with pytest.raises(InputError, match="prove needs polish"):
        Solver(prove=True, polish=False)
    with pytest.raises(InputError, match="bits or spins"):
        Solver(prove=True).solve(SDP(np.eye(2)))


def test_long_rows_are_reduced():
    """Each vertex of this clique has one edge that outweighs all its others."""
    upper = np.triu(np.random.default_rng(0).choice([-1, 1], (300, 300)), 1)
    upper[np.arange(299), np.arange(1, 300)] *= 10**6 * np.arange(1, 300)
    assert Solver(**QUICK).solve(MaxCut(upper + upper.T)).proof == "reduction"


def test_a_time_limit_ends_early_with_a_proof_and_many_small_blocks_are_cheap():
    result = Solver(seed=0, time_limit=1e4).solve(MaxCut(abs(random_matrix(60)).clip(max=1)))
    assert result.proof == "branch and bound"
    blocks = block_diag([random_matrix(32, seed, 1) for seed in range(12)])
    assert Solver(**QUICK).solve(MaxCut(blocks)).proof == "branch and bound"
