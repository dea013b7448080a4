"""Our own circuits, opened: their states, their first angles and their gradients."""

import numpy as np
import pytest
from helpers import assert_close, ising_with_fields, long_term_problems, optional, random_matrix
from scipy.optimize import minimize

from htaac_gpu import QUBO, InputError, MaxCut, MinBisection, NearestCorrelation, Result, Solver
from htaac_gpu.circuits.choice import circuit_of
from htaac_gpu.circuits.gates import simulate

GRAPH = MaxCut(random_matrix(13))
DENSE = QUBO(np.random.default_rng(0).normal(size=(300, 300)))
RING = {"ansatz": "ring", "repetitions": 3}
QUICK = {"seed": 0, "epochs": 5, "polish": False}
CIRCUITS = [{"ansatz": "phase"}, {"ansatz": "tree"}, RING, RING | {"entangler": "cz"}]
ON_BACKENDS = [
    *(own | {"backend": name} for own in CIRCUITS[:3] for name in ("cpu", "cuda")),
    *(own | {"backend": "custatevec"} for own in CIRCUITS[1:3]),
    RING | {"backend": "tlq"},
]


@pytest.mark.parametrize("settings", CIRCUITS)
def test_a_result_s_state_is_that_of_its_gates_even_once_saved(settings):
    result = Solver(**QUICK, **settings).solve(GRAPH)
    expected = simulate(
        circuit_of(result.settings, result.qubits).gates(result.angles), result.qubits
    )
    assert_close(result.state(), expected)
    assert_close(Result.from_json(result.to_json(angles=True)).state(), expected)
    assert_close(Solver(**settings).objective(GRAPH).state(result.angles), expected)
    with pytest.raises(InputError, match="without its angles"):
        Result.from_json(result.to_json()).state()


@pytest.mark.parametrize("settings", ON_BACKENDS, ids=str)
def test_every_back_end_starts_from_given_angles_and_has_the_same_objective(gpu, settings):
    if settings["backend"] == "tlq":
        optional("tensorly")
    on_cpu = Solver(**settings | {"backend": "cpu"}).objective(GRAPH)
    angles = np.random.default_rng(0).normal(size=on_cpu.parameters)
    objective = Solver(**settings).objective(GRAPH)
    for found, expected in zip(
        *(own.loss_and_gradient(angles) for own in (objective, on_cpu)), strict=True
    ):
        assert_close(np.array(found), np.array(expected), 1e-3)
    del objective
    result = Solver(**QUICK, **settings, learning_rate=1e-9, noise=0).solve(GRAPH, angles=angles)
    assert len(result.runs) == 1
    assert_close(
        result.state()[: 13 << result.settings["ancillas"]],
        on_cpu.state(angles)[: 13 << result.settings["ancillas"]],
        1e-3,
    )


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        *((GRAPH, own) for own in CIRCUITS),
        (GRAPH, {"preset": "paper", "repetitions": 2}),
        (ising_with_fields(20), {"optimizer": "ballistic"}),
        (long_term_problems()[0], {}),
        (long_term_problems()[1], {}),
        (DENSE, {}),
        (MinBisection(random_matrix(12)), {}),
    ],
)
def test_the_gradient_agrees_with_finite_differences(simd, problem, settings):
    objective = Solver(seed=0, **settings).objective(problem)
    angles = objective.initial_angles()
    gradient = objective.loss_and_gradient(angles)[1]
    along = gradient / np.linalg.norm(gradient)
    across = np.random.default_rng(0).standard_normal(len(angles)) / np.sqrt(len(angles))
    for direction in along, across:
        above, below = (
            objective.loss_and_gradient(angles + k * direction)[0] for k in (0.01, -0.01)
        )
        assert abs((above - below) / 0.02 - gradient @ direction) < 0.01 * gradient @ along


def test_the_loss_is_the_one_that_training_records():
    solver = Solver(preset="paper", repetitions=3, seed=0, epochs=1)
    objective = solver.objective(GRAPH)
    angles = objective.initial_angles()
    for result in solver.solve(GRAPH), solver.solve(GRAPH, angles=angles):
        assert result.history["loss"][0] == pytest.approx(objective.loss_and_gradient(angles)[0])
        assert result.circuit_value == objective.round(angles).value


@pytest.mark.parametrize(
    ("problem", "optimizer"),
    [(ising_with_fields(20), "sign"), (ising_with_fields(20), "ballistic"), (DENSE, "dense")],
)
def test_each_optimiser_of_the_phase_circuit_keeps_a_good_start(problem, optimizer):
    trained = Solver(seed=0, epochs=300, restarts=1, polish=False, optimizer=optimizer).solve(
        problem
    )
    solver = Solver(
        seed=1, epochs=1, polish=False, optimizer=optimizer, learning_rate=1e-4, noise=0
    )
    last = trained.runs[0]["final_circuit_value"]
    assert solver.objective(problem).round(trained).value == pytest.approx(last)
    for angles in trained, trained.angles + 2 * np.pi:
        assert solver.solve(problem, angles=angles).circuit_value == pytest.approx(last)
    assert solver.solve(problem).circuit_value > last


@pytest.mark.parametrize("settings", [*CIRCUITS[:2], {"preset": "paper", "repetitions": 8}])
def test_scipy_trains_it(settings):
    objective = Solver(seed=0, **settings).objective(GRAPH)
    found = minimize(
        objective.loss_and_gradient, objective.initial_angles(), jac=True, method="L-BFGS-B"
    )
    answer = objective.round(found.x)
    assert answer.value >= 0.75 * Solver().solve(GRAPH).value
    assert Solver(polish=False, epochs=1).solve(GRAPH, fixed=answer).value == answer.value


def test_the_labels_name_the_state_s_rows():
    assert Solver().objective(QUBO({("a", "b"): 1, ("c", "c"): 0})).labels == ["a", "b", None]


@pytest.mark.parametrize(
    ("angles", "words"),
    [
        (np.zeros(3), "3 numbers, but this circuit takes 16"),
        (np.full(16, np.nan), "finite"),
        ("a", "real"),
    ],
)
def test_bad_angles_are_refused(angles, words):
    for call in Solver().objective(GRAPH).state, lambda own: Solver().solve(GRAPH, angles=own):
        with pytest.raises(InputError, match=words):
            call(angles)


def test_a_matrix_is_not_rounded():
    objective = Solver().objective(NearestCorrelation(np.eye(3)))
    with pytest.raises(InputError, match="not rounded"):
        objective.round(objective.initial_angles())


def test_a_checkpoint_belongs_to_its_first_angles(tmp_path):
    solver = Solver(checkpoint=tmp_path / "kept", **QUICK)
    assert (
        solver.solve(GRAPH, angles=np.ones(16)).value
        == solver.solve(GRAPH, angles=np.ones(16)).value
    )
    with pytest.raises(InputError, match="another problem"):
        solver.solve(GRAPH, angles=np.zeros(16))


@pytest.mark.parametrize("ancillas", [0, 2])
def test_a_tree_s_angles_may_fill_the_padding_of_a_large_graph(ancillas):
    problem = MaxCut([(k, k + 1) for k in range(4500)])
    solver = Solver(ansatz="tree", ancillas=ancillas, **QUICK)
    objective = solver.objective(problem)
    circuit = circuit_of({"ansatz": "tree", "ancillas": ancillas}, objective.qubits)
    for shift in 0, 0.3, 0:
        angles = objective.initial_angles() + shift
        expected = circuit.states(angles[None])[0]
        assert_close(objective.state(angles), expected)
        assert (abs(expected[4501 << ancillas :]).max() > 1e-6) == bool(shift)
