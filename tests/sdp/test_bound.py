import numpy as np
import pytest
from helpers import brute_force_cut, random_matrix
from scipy import sparse

from htaac_gpu import Max2Sat, MaxCut, MinBisection, Solver, read
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, radius_bound
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.sdp import certificate, cycles, dual


def bounded(problem):
    return Solver(seed=0, epochs=100, restarts=1, polish=False, bound=True).solve(problem)


@pytest.fixture
def no_cycles(monkeypatch):
    monkeypatch.setattr(cycles, "MOST_EDGES", 0)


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
    assert result.bound <= result.sdp_bound
    assert sdp <= result.sdp_bound <= sdp * 1.0005
    assert result.gap == pytest.approx(1 - result.value / result.bound, abs=1e-12)


@pytest.mark.parametrize(("name", "sdp"), [("G11", 629.1648), ("G14", 3191.57)])
def test_bound_on_gset(data, no_cycles, name, sdp):
    result = bounded(read(data / "gset" / name))
    assert result.bound_certified
    assert result.sdp_bound == pytest.approx(sdp, rel=5e-4)


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_ENTRIES", "MOST_OPERATIONS"])
def test_too_large_a_factor_gives_an_estimate_if_the_probes_fail(
    monkeypatch, no_prover, no_cycles, limit
):
    monkeypatch.setattr("htaac_gpu.sdp.dual.probable_margin", lambda *_: None)
    problem = MaxCut(generate("random", 200))
    proved = bounded(problem)
    monkeypatch.setattr(certificate, limit, 1500 if limit == "MOST_ENTRIES" else 100)
    estimate = bounded(problem)
    assert (proved.bound_certified, estimate.bound_certified) == (True, False)
    assert estimate.sdp_bound == pytest.approx(proved.sdp_bound, rel=5e-4)


def test_a_wrong_eigenvalue_estimate_is_never_certified(monkeypatch, no_cycles):
    problem = MaxCut(generate("random", 200))
    sdp = bounded(problem).sdp_bound
    monkeypatch.setattr(dual, "extreme_eigenvalues", lambda *_: (0.0, 0.0))
    monkeypatch.setattr(dual, "FIRST_SWEEPS", 2)
    monkeypatch.setattr(dual, "MOST_SWEEPS", 2)
    result = bounded(problem)
    assert result.bound_certified
    assert result.sdp_bound > sdp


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


def test_penalties_do_not_shrink_the_gap(monkeypatch, no_prover):
    monkeypatch.setattr("htaac_gpu.sdp.constrained.energy_bound", lambda *_: None)
    result = bounded(Max2Sat([(1,), (-1,), (2, 3)], [1, 1, 1000]))
    assert (result.value, result.bound, result.gap) == (1, 0, 1)


def test_the_gap_of_frb(data):
    result = Solver(seed=0, bound=True).solve(read(data / "maxsat" / "frb10-6-1.wcnf"))
    assert result.value == 50
    assert result.gap == pytest.approx(1 - result.bound / 50)


def test_a_bound_that_a_solution_beats_is_reported_as_a_fault(monkeypatch, no_prover):
    wrong = dual.Bound(0.0, certified=True)
    monkeypatch.setattr("htaac_gpu.sdp.constrained.energy_bound", lambda *_: wrong)
    with pytest.warns(RuntimeWarning, match="beats the bound"):
        result = bounded(cycle(5))
    assert (result.value, result.bound, result.sdp_bound) == (4, 4, 5)


def test_a_satisfiable_formula_has_the_trivial_bound():
    result = bounded(Max2Sat([(1, 2), (2, 3), (-3, 4), (1, 4)]))
    assert (result.value, result.bound) == (0, 0)


@pytest.mark.parametrize("seed", range(6))
def test_cycles_tighten_the_bound_but_never_past_the_optimum(no_prover, seed):
    matrix = random_matrix(13, seed, [0.3, 1][seed % 2]) * np.pi
    result = bounded(MaxCut(matrix))
    optimum = brute_force_cut(matrix)
    assert result.bound_certified
    assert 0 <= result.bound - optimum < 0.5 * (result.sdp_bound - optimum)


def test_a_bound_falls_to_the_objective_s_own_steps(no_prover, no_cycles):
    """Every degree of K7 is even, so every cut is. The SDP gives 12.25."""
    result = Solver(seed=0, bound=True).solve(MaxCut(3 * (1 - np.eye(7))))
    assert (result.value, result.bound, result.optimal, result.proof) == (36, 36, True, "bound")
    assert result.sdp_bound == pytest.approx(36.75, rel=1e-3)


def test_an_estimate_proves_nothing(no_prover, monkeypatch):
    monkeypatch.setattr("htaac_gpu.sdp.dual.probable_margin", lambda *_: None)
    monkeypatch.setattr(certificate, "MOST_ROWS", 1)
    result = Solver(seed=0, bound=True).solve(MaxCut(1 - np.eye(7)))
    assert (result.bound, result.bound_certified, result.optimal) == (12, False, False)


def test_cycles_on_a_three_dimensional_glass(data):
    assert 458 <= bounded(read(data / "wide" / "toruspm3-8-50.dat")).bound <= 1.03 * 458
