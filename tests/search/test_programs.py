"""SDPs by the interior-point method, and by the low-rank one alone, against Clarabel."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, read_bytes
from scipy import sparse

from htaac_gpu import SDP, InputError, NearestCorrelation, Solver
from htaac_gpu.numerics import interior
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.solving import continuous

random_program = runpy.run_path(ROOT / "bench" / "programs.py")["random_program"]
QUICK = {"epochs": 100, "restarts": 1, "threads": 1}


@pytest.fixture(params=["interior", "low rank"])
def method(request, monkeypatch):
    if request.param == "low rank":
        monkeypatch.setattr(continuous, "QUICK_STEP", 0)
        monkeypatch.setattr(continuous, "SLOW_STEP", 0)
    else:
        monkeypatch.setattr(continuous, "relax", None)
    return request.param


@pytest.mark.parametrize("seed", range(10))
def test_strictly_feasible_programs(method, seed):
    problem, best = random_program(seed)
    result = Solver(seed=seed, bound=True, **QUICK).solve(problem)
    tolerance = (1e-5 if method == "interior" else 2e-3) * max(abs(best), 1)
    assert result.feasible and result.advice is None
    assert result.value == pytest.approx(best, abs=tolerance)
    assert result.bound >= best - 1e-6 * max(abs(best), 1)


@pytest.mark.parametrize("seed", range(2))
def test_a_program_whose_factor_collapses(method, seed):
    objective = [[0.745, 1.612, 0.818], [-0.408, 0.118, -0.55], [0.806, 0.508, -1.231]]
    constraints = [
        (
            [[0.072, -0.381, 0.283], [-2.596, 0.444, -1.423], [1.172, -1.182, -0.518]],
            (None, -19.756),
        ),
        ([[0.055, -0.737, -0.134], [1.472, 1.118, -1.705], [-0.211, 0.205, -0.521]], 0.238),
        ([[-0.078, 0.414, -0.19], [-1.513, -0.663, 0.399], [1.191, 0.356, 2.104]], (11.584, None)),
        (np.diag([-0.536, 1.013, 1.188]), 14.309),
        ([[0, 0, 0], [-3, 0, 1], [1, 0, 2]], 11.154),
    ]
    result = Solver(seed=seed).solve(SDP(objective, constraints, trace=18.382))
    assert result.feasible and result.value == pytest.approx(-8.2407, abs=2e-3)


@pytest.mark.parametrize("seconds", [(0, 1), (1, 0)], ids=["by pairs", "by constraints"])
def test_the_schur_complement_against_its_definition(monkeypatch, seconds):
    monkeypatch.setattr(interior, "_schur_seconds", lambda *_: seconds)
    monkeypatch.setattr(interior, "AT_ONCE", 100)
    rng = np.random.default_rng(0)
    primal, inverse = (factor @ factor.T for factor in rng.normal(size=(2, 6, 6)))
    weights = sparse.csr_array(rng.normal(size=(5, 21)) * (rng.random((5, 21)) < 0.4))
    program = interior.Program(np.eye(6), weights, *np.triu_indices(6), np.ones(5), np.zeros(5))
    matrices = [program.combined(unit)[0] for unit in np.eye(5)]
    expected = [[np.trace(a @ primal @ b @ inverse) for b in matrices] for a in matrices]
    np.testing.assert_allclose(program.schur(primal, inverse, Budget()), expected, atol=1e-9)


def test_a_program_with_no_solution_gets_advice():
    result = Solver(seed=0, **QUICK).solve(SDP(np.eye(2), [([[0, 1], [0, 0]], 5)], trace=1))
    assert not result.feasible and not result.proved_infeasible and "MOSEK" in result.advice


@pytest.mark.parametrize("floor", [1e-8, 0.05, 0.6])
def test_least_eigenvalue(floor):
    import cvxpy

    target = np.array([[1, 0.9, 0.7, 0], [0.9, 1, 0.3, 0.9], [0.7, 0.3, 1, 0.9], [0, 0.9, 0.9, 1]])
    problem = NearestCorrelation(target, {(0, 1): (0.35, None)}, least_eigenvalue=floor)
    result = Solver(seed=0, bound=True).solve(problem)
    found = result.factor @ result.factor.T
    unknown = cvxpy.Variable((4, 4), symmetric=True)
    held = [cvxpy.diag(unknown) == 1, unknown >> floor * np.eye(4), unknown[0, 1] >= 0.35]
    best = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(unknown - target, "fro")), held).solve(
        "CLARABEL"
    )
    assert np.linalg.eigvalsh(found)[0] >= floor - 1e-14 and np.linalg.cholesky(found).any()
    np.testing.assert_allclose(found.diagonal(), 1)
    assert result.feasible and result.bound <= best + 1e-7
    assert (
        result.value == pytest.approx(np.linalg.norm(found - target)) == pytest.approx(best, 1e-5)
    )


def test_least_eigenvalue_for_a_file():
    options = {"problem": "correlation", "format": "matrix"}
    problem = read_bytes(b"1 1.5\n1.5 1\n", least_eigenvalue=0.25, **options)
    assert Solver(seed=0).solve(problem).value == pytest.approx(0.75 * 2**0.5)
    with pytest.raises(InputError, match="least_eigenvalue must be"):
        read_bytes(b"1 1.5\n1.5 1\n", least_eigenvalue=1, **options)
