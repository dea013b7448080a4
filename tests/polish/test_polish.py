import numpy as np
import pytest
from helpers import random_matrix, scorer_for
from scipy import sparse

from htaac_gpu import MaxCut, Solver, read
from htaac_gpu.formats.generate import generate
from htaac_gpu.polish.anneal import Annealing
from htaac_gpu.polish.clusters import contract
from htaac_gpu.polish.merging import Merging
from htaac_gpu.polish.rounding import energies
from htaac_gpu.polish.search import Effort, Polish
from htaac_gpu.runtime.budget import Budget


def random_spins(*shape, seed=0):
    return np.random.default_rng(seed).choice(np.int8([-1, 1]), shape)


def test_contraction_keeps_energy_differences_and_every_parent():
    matrix = sparse.csr_array(random_matrix(60, density=0.08).astype(float))
    best, *others = random_spins(3, 60)
    coarse, cluster = contract(matrix, best, np.array(others))
    assert 1 < coarse.shape[0] < 60
    for flips in random_spins(5, coarse.shape[0], seed=1):
        spins = best * flips[cluster]
        change = spins @ (matrix @ spins) - best @ (matrix @ best)
        assert change == flips @ (coarse @ flips) - coarse.sum()
    for other in others:
        assert len(set(zip(cluster, other * best, strict=True))) == coarse.shape[0]


def test_polish_never_returns_what_the_scorer_finds_worse():
    problem, start = MaxCut(random_matrix(30)), random_spins(30)
    problem._score = lambda spins: int(spins @ start)
    effort = Effort(threads=1, budget=Budget())
    polish = Polish(scorer_for(problem), start, np.random.default_rng(0), effort)
    assert (polish.improve() == start).all()


def test_polish_is_reported_apart_from_the_circuit():
    problem, settings = MaxCut(generate("torus", 900)), {"seed": 0, "epochs": 20, "restarts": 1}
    polished, plain = (Solver(**settings, polish=on).solve(problem) for on in (True, False))
    assert polished.value > polished.circuit_value == plain.circuit_value == plain.value
    assert polished.runs == plain.runs


def test_polish_stops_at_the_target(no_prover):
    solver = Solver(seed=0, epochs=2, restarts=1, target=600, time_limit=1e5)
    result = solver.solve(MaxCut(generate("torus", 900)))
    assert result.stop_reason == "target"
    assert result.circuit_value < 600 <= result.value


def test_clusters_gain_where_annealing_stalls(no_prover, data):
    assert Solver(seed=0, epochs=200).solve(read(data / "gset" / "G81")).value >= 14_000


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("g05_100.0", 1430), ("t2g10_5555", 6049461), ("ising2.5-100_5555", 2460049)],
)
def test_reaches_biqmac_optima(data, name, optimum):
    assert Solver(seed=0).solve(read(data / "biqmac" / name)).value == optimum


def with_pendant(graph, weight):
    edges = zip(graph.tails.tolist(), graph.heads.tolist(), graph.weights.tolist(), strict=True)
    return MaxCut([*edges, (0, "pendant", weight)])


@pytest.mark.parametrize("weight", [10**3, 10**6, 10**12])
def test_one_heavy_edge_does_not_drown_the_rest(no_prover, weight):
    graph, solver = generate("skewed", 400), Solver(seed=0, restarts=2)
    plain, heavy = (solver.solve(with_pendant(graph, w)) for w in (0, weight))
    assert heavy.value - weight >= 0.998 * plain.value
    assert heavy.circuit_value - weight >= 0.99 * plain.value


def test_a_heavy_pendant_on_g14(no_prover, data):
    result = Solver(seed=0).solve(with_pendant(read(data / "gset" / "G14")._graph, 10**6))
    assert result.value - 10**6 >= 3058
    assert result.circuit_value - 10**6 >= 3050


def test_light_edges_are_settled_beneath_many_heavy_ones(no_prover):
    graph, solver = generate("random", 400), Solver(seed=0, epochs=50, restarts=1)
    light = list(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    heavy = [(k, k + 400, 10**6) for k in range(400)]
    plain, mixed = (solver.solve(MaxCut(edges)).value for edges in (light, light + heavy))
    assert mixed - 400 * 10**6 >= 0.998 * plain


def test_merging_beats_every_state_that_it_is_given():
    structure = scorer_for(MaxCut(generate("torus", 2500))).structure
    rng, matrix = np.random.default_rng(0), structure.matrix
    pool = Annealing(matrix).replicas(random_spins(2500), 30, 1, 1, rng, Budget())
    merged = Merging(matrix, Budget()).evolved(pool, 0.5, 1, rng)
    assert energies(matrix, merged)[0] < 1.01 * energies(matrix, pool).min() < 0


@pytest.mark.parametrize(
    ("weight", "epochs", "anneals"), [(1, 10_000, False), (1, 100, True), (10**6, 10_000, True)]
)
def test_annealing_is_left_out_where_the_circuit_has_outdone_it(
    no_prover, monkeypatch, weight, epochs, anneals
):
    searches = []
    monkeypatch.setattr(Polish, "_search", lambda _, __, start, ___: searches.append(0) or start)
    Solver(seed=0, epochs=epochs, restarts=1).solve(with_pendant(generate("random", 200), weight))
    assert bool(searches) == anneals
