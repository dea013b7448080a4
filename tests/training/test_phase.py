"""The phase circuit, as a user meets it."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import (
    encoding_of,
    essence,
    exact_problems,
    graph_with_a_hub,
    independent_set,
    ising_with_fields,
    random_matrix,
)
from hypothesis import given

from htaac_gpu import QUBO, SDP, InputError, Ising, MaxCut, MinBisection, Solver, read
from htaac_gpu.circuits.gates import simulate
from htaac_gpu.circuits.phase.shape import Phase
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.native import kernels

TORUS = MaxCut(generate("torus", 400))
QUICK = {"seed": 1, "epochs": 200, "restarts": 2, "polish": False}
each_optimizer = pytest.mark.parametrize("optimizer", ["sign", "ballistic"])


@each_optimizer
def test_the_trained_state_is_the_gates_and_gives_the_last_record(optimizer):
    matrix = random_matrix(13)
    result = Solver(**QUICK | {"epochs": 6}, optimizer=optimizer).solve(MaxCut(matrix))
    circuit = Phase(4)
    state = simulate(circuit.gates(result.angles), result.qubits)
    np.testing.assert_allclose(state, circuit.state(result.angles), atol=1e-12)
    rows = state.reshape(16, 2)
    np.testing.assert_allclose((rows**2).sum(axis=1), 1 / 16)
    measured = rows[:13] if optimizer == "sign" else rows[:13, :1]
    objective = result.settings["alpha"] * (measured * (matrix @ measured)).sum()
    assert result.history["objective"][-1] == pytest.approx(objective, rel=2e-3)


def planted(kind, seed, size=80):
    """Hidden spins suit every term, so they are the optimum; chance would never find them."""
    rng = np.random.default_rng(seed)
    hidden = rng.choice([-1, 1], size)
    pairs = np.argwhere(np.triu(rng.random((size, size)) < 0.15, 1))
    terms = {(a, b): -int(hidden[a] * hidden[b] * rng.integers(1, 4)) for a, b in pairs.tolist()}
    if kind == "maxcut":
        edges = [(a, b, weight) for (a, b), weight in terms.items()]
        return MaxCut(edges), sum(weight for weight in terms.values() if weight > 0)
    fields = {k: -int(hidden[k]) for k in range(0, size, 3)}
    return Ising(fields, terms), -sum(map(abs, [*fields.values(), *terms.values()]))


@pytest.mark.parametrize("optimizer", ["sign", "ballistic"])
@pytest.mark.parametrize("kind", ["maxcut", "ising"])
@pytest.mark.parametrize("seed", range(3))
def test_each_optimiser_finds_a_planted_optimum_by_itself(optimizer, kind, seed):
    problem, optimum = planted(kind, seed)
    solver = Solver(seed=seed, optimizer=optimizer, restarts=1, epochs=300, polish=False)
    assert solver.solve(problem).circuit_value == optimum


@given(exact_problems())
def test_any_problem_of_spins_reaches_its_optimum_with_the_exact_methods(case):
    problem, optimum = case
    result = Solver(seed=0, ansatz="phase", restarts=1).solve(problem)
    assert abs(Fraction(result.value) - optimum) <= abs(optimum) / 10**9 + Fraction(
        encoding_of(problem).error
    )


@pytest.mark.parametrize(
    ("problem", "settings", "expected"),
    [
        (TORUS, {}, ("phase", "sign")),
        (ising_with_fields(60), {}, ("phase", "sign")),
        (MaxCut(random_matrix(120, density=0.9)), {}, ("phase", "ballistic")),
        (independent_set(60, 0.3), {}, ("phase", "ballistic")),
        (TORUS, {"optimizer": "ballistic"}, ("phase", "ballistic")),
        (MinBisection(random_matrix(9)), {}, ("tree", "natural")),
        (TORUS, {"ancillas": 1}, ("tree", "natural")),
        (TORUS, {"penalty": 3}, ("tree", "natural")),
        (TORUS, {"learning_rate": 0.01}, ("tree", "natural")),
        (TORUS, {"optimizer": "adam"}, ("tree", "adam")),
        (TORUS, {"preset": "paper"}, ("ring", "adam")),
    ],
)
def test_structure_chooses_the_circuit_unless_a_setting_does(problem, settings, expected):
    chosen = Solver(epochs=1, restarts=1, polish=False, **settings).solve(problem).settings
    assert (chosen["ansatz"], chosen["optimizer"]) == expected


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (TORUS, {"order": 2}, "order belongs to the tree"),
        (TORUS, {"shots": 100}, "shots belongs to the tree"),
        (
            TORUS,
            {"optimizer": "adam"},
            "adam optimizer needs the tree circuit, but ansatz is phase",
        ),
        (TORUS, {"ancillas": 2}, "1 ancilla"),
        (TORUS, {"learning_rate": 9}, "at most 3"),
        (TORUS, {"backend": "tlq"}, "only the ring"),
        (SDP(random_matrix(4)), {}, "use the tree"),
    ],
)
def test_what_it_cannot_do_is_refused(problem, settings, message):
    with pytest.raises(InputError, match=message):
        Solver(ansatz="phase", **settings).solve(problem)


def test_sign_steps_give_the_same_bits_on_every_simd_path(monkeypatch):
    found = []
    for path in kernels.simd_paths():
        monkeypatch.setenv("HTAAC_SIMD", path)
        found.append(essence(Solver(**QUICK).solve(graph_with_a_hub(300))) | {"device": None})
    assert found == found[:1] * len(found)


def test_threads_within_a_run_change_no_bit(monkeypatch):
    monkeypatch.setattr("htaac_gpu.backends.cpu_phase.VERTICES_PER_THREAD", 1000)
    problem = MaxCut(generate("torus", 4000))
    one, three = (Solver(**QUICK | {"restarts": 1}, threads=n).solve(problem) for n in (1, 3))
    np.testing.assert_array_equal(one.angles, three.angles)


@each_optimizer
@pytest.mark.parametrize("stop", [(0, 70), (1, 0), (1, 150)])
def test_a_checkpoint_resumes_to_the_unbroken_result(tmp_path, optimizer, stop):
    settings = QUICK | {"optimizer": optimizer, "threads": 1, "polish": True}
    problem, path = MaxCut(generate("random", 300)), tmp_path / "run.npz"
    halted = Solver(**settings, checkpoint=path, callback=lambda e: (e.restart, e.epoch) == stop)
    assert halted.solve(problem).stop_reason == "interrupted"
    resumed = Solver(**settings, checkpoint=path).solve(problem)
    assert essence(resumed) == essence(Solver(**settings).solve(problem))


def test_penalties_do_not_defeat_the_circuit():
    problem = independent_set(200, 0.3)
    result = Solver(seed=0, restarts=1).solve(problem)
    assert result.circuit_value <= 0.85 * result.value < 0


def test_a_one_hot_assignment_is_kept_by_the_circuit():
    same, costs = np.eye(6), np.random.default_rng(0).integers(1, 9, 36)
    penalty = np.kron(same, 1 - 2 * same) + np.kron(1 - 2 * same, same)
    result = Solver(seed=0, polish=False).solve(QUBO(20 * penalty + np.diag(costs)))
    chosen = np.reshape([*result.assignment.values()], (6, 6))
    assert chosen.sum(axis=0).tolist() == chosen.sum(axis=1).tolist() == [1] * 6


def test_g81_by_the_circuit_alone(data):
    assert Solver(seed=0, polish=False).solve(read(data / "gset" / "G81")).value >= 14_030
