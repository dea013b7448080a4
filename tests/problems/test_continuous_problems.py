"""Correlation matrices and SDPs, against closed forms and alternating projections."""

import json
import tracemalloc

import numpy as np
import pytest
from helpers import random_matrix, scorer_for
from scipy import sparse
from scipy.optimize import check_grad

from htaac_gpu import SDP, Correlation, InputError, NearestCorrelation, Solver
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.sdp.certificate import Border, proved_margin
from htaac_gpu.sdp.relaxation import Lagrangian, Multipliers

KNOWN = {(0, 1): (-0.2, -0.1), (1, 2): (0.4, 0.5)}


def solve(problem, **settings):
    return Solver(seed=0, bound=True, **settings).solve(problem)


@pytest.mark.parametrize(("sense", "expected"), [("min", -0.978), ("max", 0.872)])
def test_range_of_an_entry(sense, expected):
    result = solve(Correlation(3, (0, 2), KNOWN, sense=sense))
    found = result.factor @ result.factor.T
    assert [result.value, result.circuit_value, result.bound] == pytest.approx(
        [expected] * 3, abs=2e-4
    )
    assert found[0, 2] == pytest.approx(result.value) and np.diag(found) == pytest.approx(1)
    assert result.feasible and result.violation < 1e-8
    assert np.shape(json.loads(result.to_json())["factor"]) == result.factor.shape


@pytest.mark.parametrize("seed", range(4))
def test_angles_add_along_a_chain(seed):
    angles = np.random.default_rng(seed).uniform(0.1, 0.7, 4)
    chain = {(k, k + 1): np.cos(angle) for k, angle in enumerate(angles)}
    result = solve(Correlation(5, (0, 4), chain, sense="min"))
    assert result.bound <= np.cos(angles.sum()) == pytest.approx(result.value, abs=1e-6)


def test_contradictory_constraints_are_reported():
    result = solve(Correlation(3, (0, 2), {(0, 1): 0.9, (1, 2): 0.9, (0, 2): (None, -0.9)}))
    assert not result.feasible and result.violation > 0.3 and result.gap is None
    assert result.unmet[0].startswith("entry (0, 1) is missed by")


def by_projections(target):
    """Higham's alternating projections, with Dykstra's correction."""
    nearest, correction = target.copy(), 0
    for _ in range(2000):
        values, vectors = np.linalg.eigh(shifted := nearest - correction)
        nearest = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = nearest - shifted
        np.fill_diagonal(nearest, 1)
    return np.linalg.norm(nearest - target)


@pytest.mark.parametrize("size", [1, 2, 5, 12])
@pytest.mark.filterwarnings("ignore:the diagonal is not 1")
def test_nearest_correlation_matrix(size):
    target = random_matrix(size, density=1) / 4 + 0.9 * np.eye(size)
    result, distance = solve(NearestCorrelation(target)), by_projections(target)
    assert result.value == pytest.approx(distance, abs=1e-6)
    assert result.circuit_value == pytest.approx(distance, abs=1e-3)
    assert distance - 1e-2 < result.bound <= distance + 1e-12


def test_nearest_with_free_and_fixed_entries():
    target = np.array([[1, 0.9, np.nan], [0.9, 1, 0.9], [np.nan, 0.9, 1]])
    assert solve(NearestCorrelation(target)).value == pytest.approx(0, abs=1e-5)
    assert solve(NearestCorrelation(target, {(0, 2): 0})).value == pytest.approx(
        2 * (0.9 - 0.5**0.5)
    )


def test_sdp_of_the_five_cycle():
    cycle = np.roll(np.eye(5), 1, axis=1)
    result = solve(SDP((2 * np.eye(5) - cycle - cycle.T) / 4))
    assert result.bound >= 2.5 * (1 + np.cos(np.pi / 5)) == pytest.approx(result.value)


def test_sdp_with_a_scaled_diagonal_and_an_inequality():
    objective, corner = np.array([[1.0, 1], [1, 0]]), sparse.coo_array(([1.0], ([0], [1])), (2, 2))
    assert solve(SDP(objective, diagonal=[4, 9])).value == pytest.approx(16)
    result = solve(SDP(objective, [(corner + sparse.eye_array(2), (None, 15))], diagonal=[4, 9]))
    assert (result.factor @ result.factor.T).ravel() == pytest.approx([4, 2, 2, 9])
    assert [result.value, result.bound] == pytest.approx([8, 8], rel=1e-3)


def test_sdp_whose_entries_sum_to_zero():
    """The least is n times the cycle's second Laplacian eigenvalue."""
    cycle = np.roll(np.eye(12), 1, axis=1)
    problem = SDP(2 * np.eye(12) - cycle - cycle.T, [(np.ones((12, 12)), 0)], sense="min")
    result, least = solve(problem), 24 * (1 - np.cos(np.pi / 6))
    assert result.feasible and result.bound_certified
    assert least - 1e-2 < result.bound <= least == pytest.approx(result.value, abs=1e-4)


def test_relaxation_gradient():
    constraints = [(random_matrix(6, 1), (-1, 1)), (np.ones((6, 6)), 0), (random_matrix(6, 2), 3)]
    structure, rng = (
        scorer_for(SDP(random_matrix(6), constraints)).structure,
        np.random.default_rng(0),
    )
    loss = Lagrangian(structure, Multipliers(rng.standard_normal(2), rng.standard_normal(3))).loss
    point = rng.standard_normal(18)
    error = check_grad(lambda x: loss(x)[0], lambda x: loss(x)[1], point)
    assert error < 1e-5 * np.linalg.norm(loss(point)[1])


@pytest.mark.parametrize("corner", [-1.0, 1.0])
@pytest.mark.parametrize("slack", [-1e-3, 1e-3])
def test_a_bordered_certificate_follows_the_dense_spectrum(corner, slack):
    matrix, column = random_matrix(10) - 5.0 * (1 - np.eye(10)), np.full(10, 3.0)
    least = np.linalg.eigvalsh(matrix - corner * np.outer(column, column))[0]
    shifted = sparse.csr_array(matrix + (slack - least) * np.eye(10))
    margin = proved_margin(shifted, np.arange(10), Budget(), Border(column, corner, 0))
    assert (margin is not None) == (slack > 0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Correlation(3, (0, 3)), "from 0 to 2"),
        (lambda: Correlation(3, (0, 1), {(1, 2): (0.5, 0.4)}), "least, greatest"),
        (lambda: NearestCorrelation(np.ones((2, 3))), "square"),
        (lambda: NearestCorrelation(sparse.eye_array(10**6)), "past the limit"),
        (lambda: SDP(np.eye(2), diagonal=[1, 0]), "positive"),
        (lambda: SDP(np.eye(2), [(np.eye(3), 1)]), "constraint 0 has 3 rows"),
    ],
)
def test_refusal(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_correlation_of_exactly_one():
    result = solve(Correlation(3, (0, 2), {(0, 1): 1, (1, 2): 0.3}))
    assert (result.feasible, result.value) == (True, pytest.approx(0.3, abs=1e-3))


@pytest.mark.parametrize("scale", [1e-100, 1e-7, 1, 1e9])
def test_an_impossible_entry_is_infeasible_at_any_scale(scale):
    entry = np.array([[0, 0.5], [0.5, 0]])
    assert not solve(SDP(entry, [(entry, 5 * scale)], diagonal=scale)).feasible
    assert solve(SDP(entry, [(entry, 0.5 * scale)], diagonal=scale)).feasible


@pytest.mark.parametrize("scale", [1e-200, 1e-7, 1e9])
def test_scaling_a_constraint_changes_nothing(scale):
    def value(factor):
        constraints = [(factor * random_matrix(7, 1), 0), (random_matrix(7, 2), (None, 1))]
        result = solve(SDP(random_matrix(7), constraints))
        assert result.feasible
        return [result.value, result.bound]

    assert value(scale) == pytest.approx(value(1), rel=1e-4)


def test_the_estimate_of_a_nearest_matrix_is_its_distance():
    result = solve(NearestCorrelation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert result.estimated_value == pytest.approx(result.value, rel=0.02)


@pytest.mark.filterwarnings("ignore:the diagonal is not 1")
def test_known_entries_take_no_copy_of_a_row_each():
    rng = np.random.default_rng(0)
    target = np.where(rng.random((200, 200)) < 0.25, rng.uniform(-0.1, 0.1, (200, 200)), np.nan)
    tracemalloc.start()
    try:
        Solver(seed=0, epochs=3).solve(NearestCorrelation(target))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 60 * target.nbytes
