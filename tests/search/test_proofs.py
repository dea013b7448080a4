"""`optimal` is never true of a worse value, and is true wherever the methods should reach."""

import csv
from fractions import Fraction
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from helpers import essence, exact_problems, keep_searches, scorer_for
from hypothesis import given, settings
from scipy import optimize, sparse, spatial

from htaac_gpu import Max2Sat, MaxCut, Solver, read
from htaac_gpu.formats.generate import generate
from htaac_gpu.formats.summary import summary_rows
from htaac_gpu.formats.writers import maxsat_lines
from htaac_gpu.numerics.native import kernels
from htaac_gpu.search.exact import block, matching, narrow, prover

# So poor a circuit leaves the work to the exact methods.
BRIEF = {"seed": 0, "epochs": 2, "restarts": 1, "threads": 1}


@settings(max_examples=300)
@given(exact_problems())
def test_small_problems_are_proved_and_never_wrongly(case):
    problem, optimum = case
    result = Solver(**BRIEF).solve(problem)
    if result.optimal:
        assert result.value == (optimum if isinstance(result.value, int) else float(optimum))
    sizes = [abs(Fraction(w)) for w in problem._model.objective.terms.weights.tolist() if w] or [1]
    assert result.optimal or max(sizes) > 2**50 * min(sizes)


def klein_bottle(width, height):
    graph = nx.grid_2d_graph(width, height, periodic=(False, True))
    graph.add_edges_from(((0, y), (width - 1, -y % height)) for y in range(height))
    return graph


def torus(width, height):
    return nx.grid_2d_graph(width, height, periodic=True)


def rewired(graph):
    graph.remove_edge((0, 0), (0, 1))
    graph.add_edge((0, 0), (3, 3))
    return graph


def joined(first, second):
    graph = nx.disjoint_union(first, second)
    graph.add_edges_from((k, len(first) + 2 * k) for k in range(4))
    return graph


def diluted(graph, share):
    rng = np.random.default_rng(1)
    graph.remove_edges_from([edge for edge in graph.edges if rng.random() < share])
    return graph


def delaunay(size):
    corners = spatial.Delaunay(np.random.default_rng(0).random((size, 2))).simplices.tolist()
    return nx.Graph((corner[k - 1], corner[k]) for corner in corners for k in range(3))


def glass(shape, seed, kind="signs"):
    """Edges in a random order, with their vertices renumbered."""
    rng = np.random.default_rng(seed)
    numbers = dict(zip(shape, rng.permutation(len(shape)).tolist(), strict=True))
    draw = {
        "signs": lambda: int(rng.choice([-1, 1])),
        "ones": lambda: 1,
        "narrow": lambda: float(rng.uniform(0.8, 1)),
        "whole": lambda: int(rng.choice([-1, 1]) * rng.integers(500, 1000)),
        "real": lambda: float(rng.choice([-1, 1]) * rng.uniform(0.5, 1)),
        "huge": lambda: int(rng.choice([-1, 1])) * 2**70 + int(rng.integers(9)),
    }[kind]
    return sorted((numbers[a], numbers[b], draw()) for a, b in shape.edges)


LOOKALIKES = {
    "torus": torus(6, 7),
    "odd torus": torus(7, 7),
    "klein bottle": klein_bottle(6, 7),
    "rewired": rewired(torus(6, 7)),
    "two tori": joined(torus(5, 6), torus(5, 5)),
    "diluted": diluted(torus(7, 7), 0.08),
    "planar": delaunay(50),
}


@pytest.mark.parametrize("kind", ["signs", "whole", "real", "huge", "narrow"])
@pytest.mark.parametrize("name", LOOKALIKES)
def test_matching_never_passes_the_optimum_that_contraction_finds(monkeypatch, name, kind):
    problems = [MaxCut(glass(LOOKALIKES[name], seed, kind)) for seed in range(4)]
    exact = list(map(Solver(**BRIEF).solve, problems))
    assert {result.proof for result in exact} == {"contraction"}
    monkeypatch.setattr(narrow.Ordering, "_keep", lambda *_: None)
    monkeypatch.setattr("htaac_gpu.solving.conclusion._add_relaxations", lambda *_: None)
    keep_searches(monkeypatch, "exact")
    for problem, best in zip(problems, exact, strict=True):
        result = Solver(**BRIEF, bound=True).solve(problem)
        assert result.value <= best.value <= result.bound
        assert result.bound < -problem._model.least_cost or kind == "narrow"  # no odd face
        assert result.value == best.value or not result.optimal
        assert result.optimal or name != "planar"


def by_highs(edges):
    """y is at most 1 where the ends differ and 0 where they agree, or the reverse."""
    firsts, seconds, weights = np.array(edges).T
    size, count = max(firsts.max(), seconds.max()) + 1, len(edges)
    a, b = (sparse.eye_array(size).tocsr()[ends] for ends in (firsts, seconds))
    y = sparse.eye_array(count)
    rows = sparse.block_array([[-a - b, y], [a + b, y], [a - b, -y], [b - a, -y]])
    found = optimize.milp(
        np.append(np.zeros(size), -weights),
        integrality=1,
        bounds=(0, np.append(0, np.ones(size + count - 1))),
        constraints=optimize.LinearConstraint(rows, ub=np.repeat([0, 2, 0, 0], count)),
        options={"mip_rel_gap": 0},
    )
    return round(-found.fun)


@pytest.mark.parametrize(
    ("shape", "method"),
    [(nx.random_regular_graph(4, 40, 0), "contraction"), (nx.grid_2d_graph(8, 8), "matching")],
)
def test_proofs_agree_with_an_independent_solver(monkeypatch, shape, method):
    monkeypatch.setattr(block, "EASY_WORK", 0 if method == "matching" else 1e9)
    edges = glass(shape, 0, "whole")
    result = Solver(**BRIEF).solve(MaxCut(edges))
    assert (result.value, result.proof) == (by_highs(edges), method)


@pytest.mark.parametrize(
    "shape",
    [
        nx.grid_2d_graph(45, 45),
        nx.triangular_lattice_graph(40, 80),
        nx.hexagonal_lattice_graph(35, 35),
        diluted(nx.triangular_lattice_graph(50, 100), 0.2),
        delaunay(2500),
    ],
    ids=["square", "triangular", "honeycomb", "diluted", "delaunay"],
)
@pytest.mark.parametrize("kind", ["signs", "real", "ones"])
def test_wide_planar_graphs_are_proved(shape, kind):
    result = Solver(**BRIEF).solve(MaxCut(glass(shape, 0, kind)))
    assert result.optimal
    assert kind == "ones" or result.proof == "matching"


@pytest.mark.parametrize(
    "shape",
    [
        nx.triangular_lattice_graph(30, 60, periodic=True),
        nx.hexagonal_lattice_graph(24, 24, periodic=True),
        diluted(torus(50, 50), 0.1),
    ],
    ids=["triangular", "honeycomb", "diluted"],
)
def test_tori_are_bounded_closely(monkeypatch, shape):
    monkeypatch.setattr("htaac_gpu.solving.conclusion._add_relaxations", lambda *_: None)
    keep_searches(monkeypatch, "exact")
    assert Solver(**BRIEF, bound=True).solve(MaxCut(glass(shape, 0))).gap < 0.01


@pytest.mark.parametrize("sides", [(31, 40), (31, 41)])
def test_a_torus_with_no_odd_face_is_proved_by_its_seam(sides):
    width, height = sides
    seam = height + width * (height % 2)
    result = Solver(**BRIEF).solve(MaxCut(glass(torus(*sides), 0, "ones")))
    assert (result.value, result.proof) == (2 * width * height - seam, "matching")
    assert Solver(**BRIEF).solve(MaxCut(glass(torus(*sides), 0, "narrow"))).optimal


def test_a_matching_that_is_given_up_proves_nothing(monkeypatch):
    monkeypatch.setattr(matching, "MOST_WORK_AN_EDGE", 1)
    assert not Solver(**BRIEF).solve(MaxCut(glass(delaunay(2500), 0))).optimal


def test_an_analysis_that_is_stopped_again_and_again_still_ends_in_a_proof(monkeypatch):
    scorer = scorer_for(MaxCut(glass(delaunay(8000), 0, "narrow")))
    started = []
    monkeypatch.setattr(kernels, "Matching", noting(kernels.Matching, started))
    exact, stops = prover.prover_for(scorer.model, scorer.structure, 0), 0
    while not exact.is_analysed:
        stops += 1
        answers = iter([True] * min(stops, 8))
        exact.analyse(SimpleNamespace(allows=lambda answers=answers: next(answers, False)))
        assert stops < 100
    assert (stops > 5, len(started)) == (True, 1)
    assert exact.most_gain(exact.best_with(np.zeros(8000, np.int8))) == 0


def noting(function, calls):
    return lambda *arguments: calls.append(arguments) or function(*arguments)


@pytest.mark.parametrize("seed", range(4))
def test_a_large_block_is_renumbered_and_put_back(monkeypatch, seed):
    problem = MaxCut(glass(nx.grid_2d_graph(30, 30), seed))
    expected = Solver(**BRIEF).solve(problem).value
    monkeypatch.setattr("htaac_gpu.search.exact.block.LARGE_BLOCK", 0)
    keep_searches(monkeypatch, "exact")  # annealing would hide wrong spins
    result = Solver(**BRIEF).solve(problem)
    assert (result.value, result.proof) == (expected, "matching")


def test_faces_that_are_not_cycles_prove_nothing(monkeypatch):
    find = kernels.faces
    monkeypatch.setattr(kernels, "faces", lambda *given: np.roll(find(*given), 2))
    monkeypatch.setattr(kernels, "handles", lambda *_: (0, None))
    assert not Solver(**BRIEF).solve(MaxCut(generate("torus", 900))).optimal


def test_what_is_left_is_searched_alone_and_put_back():
    core = glass(nx.random_regular_graph(8, 120, 0), 0)
    fringe = [(k % 120 if k < 600 else k - 480, k + 120, 1) for k in range(1200)]
    alone, whole = (Solver(**BRIEF).solve(MaxCut(edges)) for edges in (core, core + fringe))
    assert (whole.value, whole.optimal) == (alone.value + 1200, False)


def test_a_proof_ends_a_solve_and_leaves_the_circuit_s_value_alone():
    problem = MaxCut(glass(nx.grid_2d_graph(12, 12), 0))
    proved, plain = (Solver(**BRIEF, polish=on).solve(problem) for on in (True, False))
    assert (proved.optimal, plain.optimal, plain.proof) == (True, False, None)
    assert proved.value > proved.circuit_value == plain.circuit_value
    assert summary_rows(essence(proved) | {"seconds": proved.seconds})["optimal"].startswith("yes")
    endless = Solver(seed=0, time_limit=1e6).solve(problem)
    assert (endless.value, endless.stop_reason) == (proved.value, "finished")


def test_hard_clauses_count_at_their_whole_weight():
    result = Solver(**BRIEF).solve(
        Max2Sat([(1,), (2,), (3,)], [5, 4, 2], hard=[(-1, -2), (-1, -3)])
    )
    assert (result.value, result.optimal, "OPTIMUM" in maxsat_lines(result)) == (5, True, True)
    assert not Solver(**BRIEF).solve(Max2Sat([], hard=[(1,), (-1,)])).optimal


def test_public_optima(data):
    with (data / "wide" / "best_known.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["solved_by_elimination"] == "yes"]
    cases = {f"wide/{row['file']}": float(row["best_known"]) for row in rows}
    for name, optimum in (cases | {"gset/G11": 564, "gset/G48": 6000}).items():
        result = Solver(**BRIEF).solve(read(data / name))
        assert (result.value, result.optimal) == (pytest.approx(optimum, rel=1e-12), True), name
