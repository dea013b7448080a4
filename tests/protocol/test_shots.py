"""Estimates from samples: their bias, their error bars, and training on them alone."""

from dataclasses import replace

import numpy as np
import pytest
import twins
from helpers import assert_close, encoding_of, essence, halfway, plan_for, random_matrix, start
from scipy.linalg import sinm

from htaac_gpu import (
    Correlation,
    InputError,
    InputWarning,
    MaxCut,
    MinBisection,
    NearestCorrelation,
    Solver,
)
from htaac_gpu.circuits.alpha import check_alpha
from htaac_gpu.formats.generate import generate
from htaac_gpu.protocol.shots import ShotsBackend
from htaac_gpu.training.backend import SAMPLED_RECORD

CIRCUITS = [
    {"ancillas": 1},
    {"order": 2},
    {"repetitions": 2},
    {"preset": "paper", "entangler": "cz"},
]
every_circuit = pytest.mark.parametrize("settings", CIRCUITS, ids=str)


def readings(plan, shots, count, method="parameter-shift"):
    angles = np.random.default_rng(0).uniform(0.5, 2.5, plan.circuit.parameters)
    backend = ShotsBackend(
        replace(plan, settings=replace(plan.settings, shots=shots, gradient=method))
    )
    runs = (start(backend, plan, angles, seed) for seed in range(count))
    records, gradients = map(
        np.array, zip(*(run.evaluate(halfway(plan)) for run in runs), strict=True)
    )
    return records, gradients, twins.TwinRun(plan, angles)


@every_circuit
def test_with_very_many_shots_it_is_the_exact_loss(settings):
    plan = plan_for(random_matrix(7), shots=10**14, **settings)
    (record,), (gradient,), twin = readings(plan, 10**14, 1)
    assert_close(record[:4], twin.measure(twin.angles, halfway(plan))[0][:4])
    assert_close(gradient, twin.gradient(halfway(plan)))


@every_circuit
def test_few_shots_give_no_bias(settings):
    plan = plan_for(random_matrix(7), shots=8, **settings)
    records, gradients, twin = readings(plan, 8, 300)
    exact = twin.measure(twin.angles, halfway(plan))[0]
    for found, expected in (
        (records[:, [0, 1, 2, 3, 5]], exact[[0, 1, 2, 3, 5]]),
        (gradients, twin.gradient(halfway(plan))),
    ):
        assert (np.abs(found.mean(axis=0) - expected) <= 4.5 * found.std(axis=0) / 300**0.5).all()


@pytest.mark.parametrize("settings", CIRCUITS[:2], ids=str)
def test_noise_falls_as_the_root_of_the_shots_and_the_error_bars_say_so(settings):
    plan, spreads = plan_for(random_matrix(7), shots=100, **settings), []
    for shots in 400, 40_000:
        records = readings(plan, shots, 200, "spsa")[0]
        spreads.append(records[:, :4].std(axis=0))
        assert records[:, 6:10].mean(axis=0) == pytest.approx(spreads[-1], rel=0.2)
        estimates, errors = plan.estimates(
            dict(zip(SAMPLED_RECORD, records.T, strict=True))
        ).values()
        assert errors.mean() == pytest.approx(estimates.std(), rel=0.2)
    assert spreads[0] / spreads[1] == pytest.approx([10] * 4, rel=0.25)


CONSTRAINED = [
    MinBisection(random_matrix(8)),
    MinBisection(random_matrix(6)),
    Correlation(3, (0, 2), {(0, 1): 0.9, (1, 2): (0.8, None)}),
    NearestCorrelation(random_matrix(5, density=1) / 4 + np.eye(5)),
]


@pytest.mark.parametrize("problem", CONSTRAINED)
def test_further_constraints_are_measured_too(problem):
    plan = plan_for(problem, shots=10**14, ancillas=1)
    (record,), (gradient,), twin = readings(plan, 10**14, 1)
    assert_close(record[:4], twin.measure(twin.angles, halfway(plan))[0][:4])
    assert_close(gradient, twin.gradient(halfway(plan)))


@pytest.mark.parametrize(("ratio", "side"), [(0.5, {0, 2, 5, 7}), (0.25, {2, 5}), (0.75, {2, 5})])
def test_a_bisection_from_shots_alone(ratio, side):
    """Two cliques of the right sizes share one edge. The last epoch, too, must cut only that."""
    cliques = [(a, b) for a in range(8) for b in range(a) if (a in side) == (b in side)]
    solver = Solver(shots=10**5, seed=0, epochs=80, restarts=1, polish=False)
    (run,) = solver.solve(MinBisection([*cliques, (1, 2)], ratio=ratio)).runs
    assert run["final_circuit_value"] == 1


def test_a_correlation_from_shots_alone():
    problem = Correlation(3, (0, 2), {(0, 1): 0.6, (1, 2): 0.8})
    result = Solver(shots=10**6, seed=0, epochs=300, polish=False).solve(problem)
    assert (result.value, result.violation) == pytest.approx((0.96, 0), abs=0.03)


def test_spsa_points_along_the_gradient():
    plan = plan_for(random_matrix(4, density=1), shots=10**9, ancillas=1)
    _, gradients, twin = readings(plan, 10**9, 500, "spsa")
    assert_close(gradients.mean(axis=0), twin.gradient(halfway(plan)), 0.25)


@pytest.mark.parametrize("size", [2, 11, 64])
def test_signs_come_back_from_x_and_z_samples(size):
    plan = plan_for(random_matrix(size, density=1), shots=2000, ancillas=0)
    angles = plan.circuit.initial_angles(np.random.default_rng(size))
    (run := start(ShotsBackend(plan), plan, angles)).evaluate(halfway(plan))
    assert abs(run.last_spins() @ np.sign(twins.state(plan.circuit, angles)[:size])) == size


def test_sixteen_vertices_from_shots_alone():
    sides, hits = (np.arange(1 << 15)[:, None] >> np.arange(16)) & 1, 0
    ratios = []
    for seed in range(2):
        graph = generate("random", 16, degree=5, seed=seed)
        optimum = (sides[:, graph.tails] != sides[:, graph.heads]).sum(axis=1).max()
        result = Solver(shots=10_000, seed=seed, polish=False).solve(MaxCut(graph))
        hits += result.runs[0]["final_circuit_value"] == optimum
        assert 0 < result.estimated_value_error < 0.5
        ratios.append(result.history["estimated_value"][-20:].mean() / optimum)
    assert hits == 2
    assert np.mean(ratios) == pytest.approx(1, rel=0.1)


def test_shots_resume_from_a_checkpoint(tmp_path):
    problem, settings = MaxCut(random_matrix(6)), {"shots": 100, "epochs": 8, "seed": 0}
    Solver(checkpoint=tmp_path / "saved", callback=lambda e: e.epoch == 3, **settings).solve(
        problem
    )
    resumed = Solver(checkpoint=tmp_path / "saved", **settings).solve(problem)
    assert essence(resumed) == essence(Solver(**settings).solve(problem))


def test_what_shots_cannot_do():
    for settings in {"backend": "tlq"}, {"objective": "first-order"}, {"hyperplanes": 3}:
        with pytest.raises(InputError, match="shots"):
            Solver(shots=10, **settings)
    with pytest.raises(InputError, match="use the spsa gradient"):
        Solver(shots=10, gradient="parameter-shift").solve(MaxCut(generate("torus", 20_000)))
    with pytest.raises(InputError, match="at most 64 rows"):
        Solver(shots=10).solve(NearestCorrelation(np.eye(65)))


@pytest.mark.parametrize("size", [20, 200])
def test_distance_of_the_sine_from_the_matrix(size):
    matrix = random_matrix(size, density=0.2)
    encoded, edges = encoding_of(MaxCut(matrix)).matrix, np.count_nonzero(matrix) / 2
    check = check_alpha(encoded, 0.02)
    exact = np.linalg.norm(sinm(0.02 * matrix) / 0.02 - matrix) / np.linalg.norm(matrix)
    assert check["distance"] == pytest.approx(exact, rel=1e-3 if size < 64 else 0.25)
    assert check["paper_bound"] == pytest.approx((size / (edges / size) ** 3) ** 0.5 / 5)
    assert 0.02 < check_alpha(encoded, check["largest_safe"])["distance"] <= 0.05


def test_shots_take_the_largest_safe_alpha_and_more_is_warned_of():
    problem = MaxCut(generate("regular", 8))
    result = Solver(shots=10, epochs=1).solve(problem)
    assert result.settings["alpha"] == pytest.approx(result.alpha_check["largest_safe"])
    with pytest.warns(InputWarning, match="alpha 0.6 is too large.*safe up to"):
        Solver(objective="exact", alpha=0.6, epochs=1).solve(problem)
