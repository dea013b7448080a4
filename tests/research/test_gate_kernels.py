"""The kernels of a user's gates and of the phase circuit's gradient, against dense algebra."""

from functools import reduce

import numpy as np
import pytest
from helpers import assert_close, random_matrix
from scipy import sparse

from htaac_gpu.circuits.own.program import NONE, PAULIS, Angle, Builder, CpuSimulator, Program
from htaac_gpu.numerics.native import kernels


def dense_state(program, matrices):
    def spread(placed):
        return reduce(np.kron, (placed.get(k, np.eye(2)) for k in reversed(range(program.qubits))))

    state = np.eye(1 << program.qubits)[0]
    for (target, control, _), matrix in zip(program.gates, matrices, strict=True):
        condition = {} if control == NONE else {control: np.diag([0, 1])}
        state = state + spread(condition | {target: matrix - np.eye(2)}) @ state
    return state


@pytest.mark.parametrize("qubits", [1, 2, 4])
def test_gates_and_their_slopes(qubits):
    rng = np.random.default_rng(qubits)
    built = Builder()
    for step in range(12):
        built.rotate(step % 3, rng.integers(qubits), Angle(rng.normal()))
        built.fix(PAULIS[rng.integers(3)], *rng.permutation(qubits)[:2])
    program = Program(built, Angle(), qubits, 0)
    angles = program.turns(np.empty(0))[0]
    simulator = CpuSimulator(program)
    state = simulator.state(matrices := program.matrices(angles))
    assert_close(state, dense_state(program, matrices), 1e-12)
    pull = np.exp(1j * rng.normal(size=len(state)))
    moved = [
        simulator.state(program.matrices(angles + 1e-7 * step)) for step in np.eye(len(angles))
    ]
    expected = [np.vdot(pull, own - state).real / 1e-7 for own in moved[:-1]]
    assert_close(simulator.slopes(matrices, state, pull), np.array(expected))
    with pytest.raises(ValueError, match="not a qubit"):
        kernels.apply_gates(np.array([[qubits, NONE, NONE]]), matrices[:1], state)


@pytest.mark.parametrize("has_sines", [True, False])
@pytest.mark.parametrize("size", [2, 16, 37])
def test_the_phase_circuit_s_gradient(simd, size, has_sines):
    matrix = random_matrix(size, density=1).astype(float)
    angles = np.random.default_rng(0).uniform(-20, 20, 64)
    cos, sin = np.cos(angles[:size] / 2), np.sin(angles[:size] / 2)
    energy, gradient = kernels.PhaseEnergy(sparse.csr_array(matrix)).with_gradient(
        simd, angles, has_sines, 3
    )
    assert energy == pytest.approx(
        3 * (cos @ matrix @ cos + has_sines * sin @ matrix @ sin), abs=1e-2
    )
    expected = 3 * (has_sines * cos * (matrix @ sin) - sin * (matrix @ cos))
    assert_close(gradient, np.pad(expected, (0, 64 - size)))
