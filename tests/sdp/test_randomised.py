"""The certificate that needs no factorisation."""

import numpy as np
import pytest
from helpers import encoding_of
from scipy import sparse, stats

from htaac_gpu import Ising, MaxCut, Solver
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.sdp import certificate, randomised

MATRIX = encoding_of(MaxCut(generate("random", 300))).matrix
LEAST, *_, GREATEST = np.linalg.eigvalsh(MATRIX.toarray())
QUICK = {"seed": 0, "epochs": 20, "restarts": 1, "bound": True, "exact": False}


def margin(matrix, spectrum, seed=0, budget=None):
    rng = np.random.default_rng(seed)
    return randomised.probable_margin(matrix, spectrum, 1e-3 * spectrum[1], rng, budget or Budget())


def test_the_chance_of_error_is_as_the_manual_says():
    assert 2 * stats.chi.cdf(randomised.LEAST_OVERLAP, kernels.PROBES) < 1e-15


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_good_estimates_give_a_close_margin(scale):
    found = margin(scale * MATRIX, (scale * LEAST, scale * GREATEST)) / scale
    assert 0 < found + LEAST < 1.3e-3 * GREATEST


@pytest.mark.parametrize("seed", range(8))
def test_an_eigenvalue_that_the_estimates_missed_is_allowed_for(seed):
    hidden = LEAST * (1 + 10.0 ** (seed % 4 - 3))
    matrix = sparse.block_diag([MATRIX, [[hidden]]], format="csr")
    assert -hidden < margin(matrix, (LEAST, GREATEST), seed) < -1.2 * hidden


def test_a_margin_holds_wherever_it_is_stopped_and_however_poor_the_estimates(monkeypatch):
    assert (margin(MATRIX, (0, GREATEST / 2)) or np.inf) > -LEAST
    found = []
    for count in range(1, 6):
        answers = iter([True] * count)
        monkeypatch.setattr(Budget, "allows", lambda _, answers=answers: next(answers, False))
        found.append(margin(MATRIX, (LEAST, GREATEST)))
    assert found == sorted(found, reverse=True)
    assert found[-1] > -LEAST


def test_a_result_names_its_certificate_and_a_proof_never_rests_on_chance(monkeypatch):
    problems = MaxCut(generate("random", 300)), MaxCut(1 - np.eye(7))
    exact, clique = map(Solver(**QUICK).solve, problems)
    assert (exact.certificate, clique.proof) == ("exact", "bound")
    monkeypatch.setattr(certificate, "MOST_ROWS", 1)
    result, clique = map(Solver(**QUICK).solve, problems)
    assert (result.certificate, result.bound_certified) == ("randomised", True)
    assert result.certified_bound == result.bound
    assert result.sdp_bound == pytest.approx(exact.sdp_bound, rel=2e-4)
    assert (clique.bound, clique.value, clique.optimal) == (12, 12, False)


def test_fields_do_not_turn_the_cycles_off(monkeypatch):
    monkeypatch.setattr("htaac_gpu.sdp.cycles.MOST_PATHS", 20_000)
    couplings = sparse.triu(encoding_of(MaxCut(generate("torus", 400))).matrix)
    result = Solver(**QUICK).solve(Ising(np.random.default_rng(0).choice([-1, 1], 400), couplings))
    assert result.value - result.bound < 0.1 * (result.value - result.sdp_bound)
