"""The compiled circuits, loss and optimisers, on every SIMD path, against plain twins."""

import numpy as np
import pytest
import twins
from helpers import (
    assert_close,
    assert_moved_alike,
    halfway,
    optional,
    plan_for,
    problem_of,
    random_matrix,
    start,
)

from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget

pytestmark = pytest.mark.usefixtures("simd")

RING = {"ansatz": "ring", "repetitions": 3}
PAPER = {"preset": "paper", "repetitions": 3}
SETTINGS = [
    (2, PAPER),
    (7, PAPER | {"entangler": "cz", "optimizer": "amsgrad", "objective": "first-order"}),
    (50, PAPER | {"alpha": 0.3, "order": 3}),
    (27, PAPER | {"ancillas": 1, "multiplier_rate": 0.1}),
    (300, PAPER | {"ancillas": 2, "order": 9}),
    (20, RING | {"noise": 0.1}),
    (2, {"ancillas": 0}),
    (3, {"ancillas": 1}),
    (13, {}),
    (13, {"ancillas": 6}),
    (70, {"ancillas": 3, "objective": "exact", "alpha": 0.05}),
    (70, {"ancillas": 4, "order": 2, "squeeze": 0.0}),
    (300, {"optimizer": "adam"}),
    (300, {"ancillas": 5}),
    (600, {"ancillas": 0, "beta": 0.2}),
    (40, {"preset": "paper", "ansatz": "tree"}),
    ("fixed sum", {}),
    ("fixed sum", {"ancillas": 0}),
    ("soft", {}),
    ("mixed", {"ancillas": 5}),
    ("mixed", RING | {"ancillas": 1}),
]
every_setting = pytest.mark.parametrize(("size", "settings"), SETTINGS, ids=str)


def ring_plan(qubits, entangler, repetitions=2):
    graph = [(i, i + 1, 1 + i % 3) for i in range((1 << qubits) - 1)]
    settings = {"entangler": entangler, "repetitions": repetitions, "objective": "first-order"}
    return plan_for(graph, preset="paper", beta=0.0, penalty=0.0, **settings)


@pytest.mark.parametrize("entangler", ["cnot", "cz"])
@pytest.mark.parametrize("qubits", range(1, 16))
def test_ring_state_and_gradient_at_every_width(qubits, entangler):
    plan = ring_plan(qubits, entangler)
    angles = 4 * plan.circuit.initial_angles(np.random.default_rng(qubits))
    run = start(CpuBackend(), plan, angles)
    state = twins.state_by_gates(plan.circuit, angles)
    assert_close(run.state(), state)
    derivative = 2 * plan.phase * (plan.loss.matrix @ state)
    assert_close(run.evaluate(halfway(plan))[1], twins.pull_back(plan.circuit, angles, derivative))


@pytest.mark.parametrize("entangler", ["cnot", "cz"])
@pytest.mark.parametrize("qubits", [1, 2, 5, 6, 12, 13])
def test_ring_agrees_with_qulacs(qubits, entangler):
    qulacs = optional("qulacs")
    plan = ring_plan(qubits, entangler, repetitions=6)
    angles = plan.circuit.initial_angles(np.random.default_rng(1))
    circuit = qulacs.ParametricQuantumCircuit(qubits)
    for gate in plan.circuit.gates(angles):
        wires = [qubits - 1 - qubit for qubit in gate.qubits]
        if gate.name == "ry":
            circuit.add_parametric_RY_gate(*wires, -gate.angle)
        else:
            (circuit.add_CNOT_gate if gate.name == "cx" else circuit.add_CZ_gate)(*wires)
    state = qulacs.QuantumState(qubits)
    circuit.update_quantum_state(state)
    run = start(CpuBackend(), plan, angles)
    assert_close(run.state(), state.get_vector().real)
    state.load(2 * plan.phase * (plan.loss.matrix @ state.get_vector()))
    expected = -np.array(circuit.backprop_inner_product(state))
    assert_close(run.evaluate(halfway(plan))[1], expected)


@pytest.mark.parametrize("angle", [0, np.pi / 2, np.pi, -np.pi, 2 * np.pi, 1000.0])
def test_ring_at_angles_where_a_tangent_is_extreme(angle):
    plan = ring_plan(6, "cnot")
    angles = np.full(plan.circuit.parameters, angle, dtype=np.float32)
    assert_close(start(CpuBackend(), plan, angles).state(), twins.state(plan.circuit, angles), 1e-3)


def test_deep_ring_keeps_its_norm():
    state = start(CpuBackend(), ring_plan(9, "cnot", repetitions=900)).state()
    assert np.linalg.norm(state) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("size", "ancillas"), [(2, 0), (4, 0), (8, 2), (64, 1), (256, 3)])
def test_tree_state_equals_its_gate_list(size, ancillas):
    plan = plan_for(random_matrix(size), ancillas=ancillas)
    angles = np.random.default_rng(size).uniform(-9, 9, plan.circuit.parameters).astype("f")
    assert_close(
        start(CpuBackend(), plan, angles).state(), twins.state_by_gates(plan.circuit, angles)
    )


@every_setting
def test_loss_and_gradient(size, settings):
    plan = plan_for(problem_of(size), **settings)
    run, controls = start(CpuBackend(), plan), halfway(plan)
    run.advance(np.tile(controls, (4, 1)), -np.inf, Budget(), 1)
    twin = twins.TwinRun(plan, start(CpuBackend(), plan).angles())
    for _ in range(4):
        twin.step(controls)
    twin.angles = run.angles().astype(float)
    record, gradient = run.evaluate(controls)
    expected = twin.measure(twin.angles, controls)[0]
    assert_close(record[:4], expected[:4], 1e-3)
    assert record[4] == expected[4]
    assert record[5] == pytest.approx(expected[5], rel=1e-3, abs=1e-12)
    assert_close(gradient, twin.gradient(controls), 1e-3)

    for direction in np.random.default_rng(0).standard_normal((3, len(gradient))):
        step = 1e-6 * direction
        rise = twin.total(twin.angles + step, controls) - twin.total(twin.angles - step, controls)
        assert gradient @ direction == pytest.approx(
            rise / 2e-6, abs=2e-3 * float(np.linalg.norm(gradient)) + 1e-9
        )


@every_setting
def test_steps(size, settings):
    plan = plan_for(problem_of(size), **settings)
    run = start(CpuBackend(), plan)
    first = run.angles()
    twin = twins.TwinRun(plan, first)
    controls = plan.schedule.controls(np.linspace(0.1, 0.9, 6))
    records = run.advance(controls, -np.inf, Budget(), 1)
    expected = np.array([twin.step(row) for row in controls])
    assert_close(records[:, :4], expected[:, :4], 2e-3)
    assert_moved_alike(first, run.angles(), twin.angles)
    best = np.pad(run.best_spins(), (0, len(twin.matrix) - plan.loss.vertices))
    assert best @ twin.matrix @ best == records[:, 4].min()


def test_amsgrad_differs_from_adam_once_gradients_shrink():
    ends = []
    for optimizer in "adam", "amsgrad":
        plan = plan_for(random_matrix(4, density=1), **PAPER, optimizer=optimizer)
        run, controls = start(CpuBackend(), plan), plan.schedule.controls(np.ones(150))
        controls[:5, 2] *= 1e4
        twin = twins.TwinRun(plan, run.angles())
        run.advance(controls, -np.inf, Budget(), 1)
        for row in controls:
            twin.step(row)
        ends.append((run.angles(), twin.angles))
    gap = np.abs(ends[0][1] - ends[1][1]).max()
    assert all(np.abs(found - expected).max() < gap / 10 for found, expected in ends)


@pytest.mark.parametrize("settings", [{}, {"objective": "exact", "order": 3, "squeeze": 0.0}])
def test_threads_change_no_bit(simd, settings):
    plan = plan_for(generate("skewed", 3000), **settings)
    angles = plan.circuit.initial_angles(np.random.default_rng(0))
    controls = plan.schedule.controls(np.linspace(0, 1, 30))
    found = []
    for threads in 1, 2, 5:
        run = kernels.Trainer(simd, plan.loss, plan.circuit, plan.optimizer, angles, 1)
        records = run.run_epochs(controls, -np.inf, np.inf, threads)
        found.append(records.tobytes() + run.angles().tobytes())
    assert len(set(found)) == 1


def test_padding_stays_empty():
    plan = plan_for(random_matrix(37))
    run = start(CpuBackend(), plan)
    run.advance(plan.schedule.controls(np.linspace(0, 1, 200)), -np.inf, Budget(), 1)
    assert not run.state().reshape(64, -1)[37:].any()


def test_advance_stops_at_the_goal_and_at_the_deadline():
    plan = plan_for(random_matrix(40))
    controls = plan.schedule.controls(np.linspace(0, 1, 100))
    energies = start(CpuBackend(), plan).advance(controls, -np.inf, Budget(), 1)[:, 4]
    reached = start(CpuBackend(), plan).advance(controls, energies.min(), Budget(), 1)
    assert len(reached) == energies.argmin() + 1 < 100
    assert len(start(CpuBackend(), plan).advance(controls, -np.inf, Budget(0.0), 1)) == 1


def test_wrong_sizes_are_refused():
    plan = plan_for(random_matrix(8))
    with pytest.raises(ValueError, match="wrong size"):
        start(CpuBackend(), plan, np.zeros(3))
    with pytest.raises(ValueError, match="wrong shape"):
        start(CpuBackend(), plan).advance(np.zeros((2, 2)), 0.0, Budget(), 1)
