from fractions import Fraction

import numpy as np
import pytest
from helpers import independent_set, random_matrix, scorer_for
from scipy import sparse

from htaac_gpu import HUBO, MaxCut, MaxSat, Solver, read
from htaac_gpu.formats.generate import generate
from htaac_gpu.formats.gset import read_gset
from htaac_gpu.formats.text import decode
from htaac_gpu.model.terms import CutTerms
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search import loop
from htaac_gpu.search.clusters import contract
from htaac_gpu.search.decomposition import Decomposition
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.replicas import replicas_for
from htaac_gpu.search.scales import least_heavy, with_tried_unit
from htaac_gpu.search.searches import Row
from htaac_gpu.search.searches.base import Round, Search
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Resources


def random_spins(*shape, seed=0):
    return np.random.default_rng(seed).choice(np.int8([-1, 1]), shape)


def test_contraction_keeps_energy_differences_and_every_parent():
    matrix = sparse.csr_array(random_matrix(60, density=0.08).astype(float))
    best, *others = random_spins(3, 60)
    coarse, cluster = contract(Landscape(matrix), best, np.array(others))
    coarse = coarse.matrix
    assert 1 < coarse.shape[0] < 60
    for flips in random_spins(5, coarse.shape[0], seed=1):
        spins = best * flips[cluster]
        change = spins @ (matrix @ spins) - best @ (matrix @ best)
        assert change == flips @ (coarse @ flips) - coarse.sum()
    for other in others:
        assert len(set(zip(cluster, other * best, strict=True))) == coarse.shape[0]


def polished(problem, start, states=(), searches=None):
    state = SearchState(problem._model)
    Decomposition(state, Resources(seed=0, searches=searches)).improve(Budget(), [start], states)
    return state.best


def test_polish_never_returns_what_the_model_finds_worse(monkeypatch):
    start = (random_spins(30) > 0).astype(np.int8)
    monkeypatch.setattr(CutTerms, "total", lambda _, x: Fraction(int((x == start).sum())))
    assert (polished(MaxCut(random_matrix(30)), start, searches=["long anneal"]) == start).all()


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


@pytest.mark.parametrize("seed", range(2))
def test_a_dense_ring_whose_weights_fall_with_distance_is_merged_as_a_sparse_one(seed):
    size = 200
    steps = np.abs(np.arange(size)[:, None] - np.arange(size))
    distances = np.maximum(np.minimum(steps, size - steps), 1)
    weights = np.triu(np.random.default_rng(seed).normal(size=(size, size)) / distances**3, 1)
    weights += weights.T
    near = Solver(seed=0, epochs=1).solve(MaxCut(weights * (distances <= 6)))
    sides = np.array([near.assignment[k] for k in range(size)])
    assert near.optimal
    least = weights[sides == 0][:, sides == 1].sum()
    assert Solver(seed=seed).solve(MaxCut(weights)).value >= least * (1 - 1e-4)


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
    result = Solver(seed=0).solve(
        with_pendant(read_gset(decode("G14", (data / "gset" / "G14").read_bytes())), 10**6)
    )
    assert result.value - 10**6 >= 3058
    assert result.circuit_value - 10**6 >= 3050


def test_light_edges_are_settled_beneath_many_heavy_ones(no_prover):
    graph = generate("random", 400)
    solvers = [Solver(seed=seed, epochs=50, restarts=1) for seed in range(3)]
    light = list(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    heavy = [(k, k + 400, 10**6) for k in range(400)]
    plain = solvers[0].solve(MaxCut(light)).value
    mixed = np.median([solver.solve(MaxCut(light + heavy)).value for solver in solvers])
    assert mixed - 400 * 10**6 >= 0.998 * plain


def lognormal_graph(size):
    graph, rng = generate("random", size), np.random.default_rng(0)
    weights = rng.lognormal(0, 2, len(graph.tails))
    return MaxCut(list(zip(graph.tails.tolist(), graph.heads.tolist(), weights, strict=True)))


@pytest.mark.parametrize(
    ("name", "problem", "gain"),
    [
        ("merge", MaxCut(generate("torus", 2500)), 1.004),
        ("population", MaxCut(generate("torus", 2500)), 1.01),
        ("long anneal", MaxCut(generate("random", 1000)), 1.01),
        ("long anneal", lognormal_graph(1000), 1.002),
        ("light edges", lognormal_graph(1000), 1.002),
        ("reheat", MaxCut(random_matrix(300, density=1) - 1 + np.eye(300)), 1.005),
    ],
)
def test_each_search_gains_by_itself(name, problem, gain):
    scorer, rng = scorer_for(problem), np.random.default_rng(0)
    landscape = Landscape.of(scorer.structure)
    states = replicas_for(landscape).annealed(random_spins(landscape.size), 8, rng, Budget())
    states = np.array([landscape.descended(state, Budget()) for state in states])
    energies = landscape.energies(states)
    answers = list(map(scorer.answer, states))
    found = scorer.spins(polished(problem, answers[energies.argmin()], answers, [name]))
    assert landscape.energies(found[None])[0] < gain * energies.min() < 0


def test_work_goes_to_the_search_that_gains(monkeypatch):
    problem, spent = MaxCut([(k, k + 1000) for k in range(1000)]), {"idle": 0, "gaining": 0}
    monkeypatch.setattr(Landscape, "descended", lambda _, spins, __: spins)

    def search(name):
        class Toy(Search):
            def applies(self, pool):
                return True

            def least_work(self):
                return 0

            def run(self, pool, work, work_left):
                spins = pool.best.copy()
                spins[2 * int((spins < 0).sum())] = -1 if name == "gaining" else 1
                spent[name] += min(work, 2e6)
                return Round(spins[None], min(work, 2e6))

        return Toy

    monkeypatch.setattr(loop, "SEARCHES", {name: Row(name) for name in spent})
    monkeypatch.setattr(loop, "resolve_name", search)
    polished(problem, np.zeros(2000, np.int8))
    assert spent["gaining"] > 5 * spent["idle"] > 0


def test_the_scales_come_from_the_weights_and_from_a_trial():
    plain, tailed, penalties = (
        Landscape.of(scorer_for(problem).structure)
        for problem in (
            MaxCut(generate("random", 500)),
            lognormal_graph(500),
            independent_set(300, 0.2),
        )
    )
    assert least_heavy(plain) is None
    assert 0.02 < (np.abs(tailed.matrix.data) >= least_heavy(tailed)).mean() < 0.3
    for landscape in plain, penalties:
        best = landscape.descended(np.ones(landscape.size, np.int8), Budget())
        tried = with_tried_unit(landscape, best, np.random.default_rng(0), Budget())
        assert (tried.field < landscape.field / 4) == (landscape is penalties)


def test_the_exact_methods_can_be_turned_off():
    problem = MaxCut(generate("torus", 36))
    on, off = (Solver(seed=0, exact=each).solve(problem) for each in (None, False))
    assert (on.optimal, off.optimal, off.value) == (True, False, on.value)
    assert (on.settings["exact"], off.settings["exact"]) == (True, False)


def test_a_clause_and_a_term_of_thousands_of_variables():
    size = 3000
    units = [(-k,) for k in range(1, size + 1)]
    assert Solver(seed=0).solve(MaxSat(units, hard=[range(1, size + 1)])).value == 1
    terms = {(k,): -1 for k in range(size)} | {tuple(range(size)): 5}
    assert Solver(seed=0).solve(HUBO(terms, "spin")).value == 2 - size - 5
