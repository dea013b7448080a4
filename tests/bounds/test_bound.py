import numpy as np
import pytest
from helpers import random_matrix
from scipy import sparse

from htaac_gpu import Max2Sat, MaxCut, MinBisection, Solver, read
from htaac_gpu.bounds import certificate, dual
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, radius_bound
from htaac_gpu.runtime.budget import Budget


def bounded(problem):
    return Solver(seed=0, epochs=100, restarts=1, polish=False, bound=True).solve(problem)


def cycle(size):
    return MaxCut([(i, (i + 1) % size) for i in range(size)])


@pytest.mark.parametrize(
    ("problem", "sdp"),
    [
        (cycle(5), 2.5 * (1 + np.cos(np.pi / 5))),
        (cycle(101), 50.5 * (1 + np.cos(np.pi / 101))),
        (MaxCut(1 - np.eye(31)), 31**2 / 4),
        (MaxCut([(0, leaf, 1.5**-leaf) for leaf in range(1, 80)]), 2 - 2 * 1.5**-79),
        (MaxCut(generate("torus", 400, weights="unit")), 800),
    ],
)
def test_bound_meets_known_sdp_values(problem, sdp):
    result = bounded(problem)
    assert result.bound_certified
    assert sdp <= result.bound <= sdp * 1.0005
    assert result.gap == pytest.approx(1 - result.value / result.bound, abs=1e-12)


@pytest.mark.parametrize(("name", "sdp"), [("G11", 629.1648), ("G14", 3191.57), ("G1", 12083.2)])
def test_bound_on_gset(data, name, sdp):
    result = bounded(read(data / "gset" / name))
    assert result.bound_certified
    assert result.bound == pytest.approx(sdp, rel=5e-4)


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_ENTRIES", "MOST_OPERATIONS"])
def test_too_large_a_factor_gives_an_estimate(monkeypatch, limit):
    problem = MaxCut(generate("random", 200))
    proved = bounded(problem)
    monkeypatch.setattr(certificate, limit, 1500 if limit == "MOST_ENTRIES" else 100)
    estimate = bounded(problem)
    assert (proved.bound_certified, estimate.bound_certified) == (True, False)
    assert estimate.bound == pytest.approx(proved.bound, rel=5e-4)


def test_a_wrong_eigenvalue_estimate_is_never_certified(monkeypatch):
    problem = MaxCut(generate("random", 200))
    sdp = bounded(problem).bound
    monkeypatch.setattr(dual, "extreme_eigenvalues", lambda *_: (0.0, 0.0))
    monkeypatch.setattr(dual, "FIRST_SWEEPS", 2)
    monkeypatch.setattr(dual, "MOST_SWEEPS", 2)
    result = bounded(problem)
    assert result.bound_certified
    assert result.bound > sdp


@pytest.mark.parametrize("seed", range(8))
def test_factorisation_tells_definite_from_indefinite(seed):
    dense = random_matrix(50, seed, density=0.1).astype(float)
    least = np.linalg.eigvalsh(dense)[0]
    order = certificate.elimination_order(sparse.csr_array(dense), Budget())
    above, below = (
        certificate.proved_margin(
            sparse.csr_array(dense + (by - least) * np.eye(50)), order, Budget()
        )
        for by in (1e-9, -1e-9)
    )
    assert 0 < above < 1e-8
    assert below is None


@pytest.mark.parametrize("size", [1, 2, 80])
def test_spectrum_estimates(size):
    dense = random_matrix(size, density=1).astype(float)
    values = np.linalg.eigvalsh(dense)
    assert extreme_eigenvalues(sparse.csr_array(dense), 60) == pytest.approx(values[[0, -1]])
    assert radius_bound(sparse.csr_array(dense)) >= np.abs(values).max()


@pytest.mark.parametrize("weight", [0, -1])
def test_a_best_cut_of_nothing_has_no_gap(weight):
    result = Solver(bound=True).solve(MaxCut([(0, 1, weight), (1, 2, weight)]))
    assert (result.value, result.bound_certified) == (0, True)
    assert result.gap < 1e-3


def test_a_bound_is_never_worse_than_the_trivial_one():
    result = bounded(MinBisection(generate("torus", 900, weights="unit")))
    assert result.bound_certified
    assert 0 <= result.bound <= 60


def test_penalties_do_not_shrink_the_gap(monkeypatch):
    monkeypatch.setattr("htaac_gpu.solving.conclusion.energy_bound", lambda *_: None)
    result = bounded(Max2Sat([(1,), (-1,), (2, 3)], [1, 1, 1000]))
    assert (result.value, result.bound, result.gap) == (1, 0, 1)


def test_the_gap_of_frb(data):
    result = Solver(seed=0, bound=True).solve(read(data / "maxsat" / "frb10-6-1.wcnf"))
    assert result.value == 50
    assert result.gap == pytest.approx(1 - result.bound / 50)


def test_a_bound_that_a_solution_beats_is_reported_as_a_fault(monkeypatch):
    wrong = dual.Bound(0.0, certified=True)
    monkeypatch.setattr("htaac_gpu.solving.conclusion.energy_bound", lambda *_: wrong)
    with pytest.warns(RuntimeWarning, match="beats the bound"):
        result = bounded(cycle(5))
    assert (result.value, result.bound) == (4, 5)


def test_a_satisfiable_formula_has_the_trivial_bound():
    result = bounded(Max2Sat([(1, 2), (2, 3), (-3, 4), (1, 4)]))
    assert (result.value, result.bound) == (0, 0)
