"""Pauli terms and exported circuits, with Qiskit as an independent client."""

import json

import numpy as np
import pytest
import twins
from helpers import htaac, optional, random_matrix, write_graph
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import sinm

from htaac_gpu import QUBO, InputError, MaxCut, Solver, export
from htaac_gpu.circuits import Ring, Tree
from htaac_gpu.formats.generate import generate
from htaac_gpu.protocol import pauli

PAULIS = {
    (0, 0): np.eye(2),
    (1, 0): [[0, 1], [1, 0]],
    (1, 1): [[0, -1j], [1j, 0]],
    (0, 1): np.diag([1, -1]),
}


def dense(terms):
    total = np.zeros((1 << terms.qubits,) * 2, complex)
    for flips, phases, product in zip(terms.flips, terms.phases, terms.coefficients, strict=True):
        for bit in range(terms.qubits):
            product = np.kron(PAULIS[flips >> bit & 1, phases >> bit & 1], product)
        total += product
    return total


@given(st.integers(1, 16), st.integers(0, 999))
def test_terms_sum_to_the_matrix(size, seed):
    matrix = random_matrix(size, seed) + np.diag(np.arange(size) % 3)
    qubits = max(size - 1, 1).bit_length()
    found = dense(pauli.decompose(sparse.csr_array(matrix), qubits))
    np.testing.assert_allclose(found, np.pad(matrix, (0, (1 << qubits) - size)), atol=1e-12)


def test_truncation_keeps_within_its_error():
    matrix = random_matrix(16, density=1) * 1.0
    terms = pauli.decompose(sparse.csr_array(matrix), 4)
    kept, error = pauli.truncated(terms, 0.1)
    assert len(kept) < len(terms)
    assert 0.05 < error == pytest.approx(np.abs(dense(kept) - matrix).sum() / np.abs(matrix).sum())
    assert error <= 0.1


def test_a_large_hypercube_has_a_term_for_each_qubit():
    rows = np.repeat(np.arange(1 << 17), 17)
    cube = sparse.csr_array(
        (np.ones(len(rows)), (rows, rows ^ np.tile(1 << np.arange(17), 1 << 17)))
    )
    assert len(pauli.decompose(cube, 17)) == 17


def test_too_many_terms_are_refused_with_the_count(tmp_path):
    result = Solver(epochs=1, restarts=1, polish=False).solve(MaxCut([(0, 3), (1, 2, 2)]))
    with pytest.raises(InputError, match="has 2 Pauli terms, past the limit of 1;"):
        export(result, tmp_path / "out", max_terms=1)
    with pytest.raises(InputError, match=r"at least [\d,]{11} Pauli terms"):
        pauli.decompose(MaxCut(generate("random", 20_000))._encode().matrix, 15)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "circuit"),
    [
        ({"ancillas": 0}, Tree(3, 0, 7)),
        ({"ancillas": 2}, Tree(3, 2, 7)),
        ({"repetitions": 3, "ancillas": 0}, Ring(3, 3)),
        ({"repetitions": 2, "ancillas": 1, "entangler": "cz"}, Ring(4, 2, "cz")),
    ],
    ids=str,
)
def test_qiskit_agrees_with_the_state_and_every_loss_term(tmp_path, settings, circuit):
    qasm3, info = optional("qiskit.qasm3"), optional("qiskit.quantum_info")
    matrix, alpha = 3 * random_matrix(7, density=0.8), 0.008
    common = {
        "objective": "exact",
        "alpha": alpha,
        "beta": 0.4,
        "seed": 0,
        "restarts": 1,
        "squeeze": 0.0,
        "noise": 0.0,
    }
    result, longer = (Solver(epochs=n, **common, **settings).solve(MaxCut(matrix)) for n in (9, 10))
    files = export(result, tmp_path, trotter_steps=2)["files"]

    def run(name):
        loaded = qasm3.load(tmp_path / name)
        loaded.remove_final_measurements()
        counted = {"qubits": loaded.num_qubits, "gates": loaded.size(), "depth": loaded.depth()}
        assert counted.items() <= files[name].items()
        return info.Statevector(loaded)

    def test_qubit(name):
        zero, one = run(name).probabilities([circuit.qubits])
        return zero - one

    state = twins.state(circuit, result.angles)
    np.testing.assert_allclose(run("state.qasm").data, state, atol=1e-9)
    np.testing.assert_allclose(run("z_basis.qasm").probabilities(), state**2, atol=1e-9)
    low, high = np.split(run(f"x_basis_{circuit.qubits - 1}.qasm").probabilities(), 2)
    np.testing.assert_allclose((low - high) / 2, np.multiply(*np.split(state, 2)), atol=1e-9)
    # The tenth epoch of the longer run measures the angles that nine steps gave.
    bound = files["objective.qasm"]["trotter_error"]
    assert test_qubit("objective.qasm") == pytest.approx(
        longer.history["objective"][9], abs=bound / 10
    )
    assert abs(longer.history["objective"][9]) > bound / 2
    assert test_qubit("balance.qasm") == pytest.approx(longer.history["balance"][9], abs=1e-6)
    assert test_qubit("weight_sum.qasm") == pytest.approx(
        sinm(alpha * matrix).sum() / 8, abs=bound / 10
    )


def test_export_from_the_command_line(tmp_path):
    graph, saved = write_graph(tmp_path / "graph", 12), tmp_path / "saved.json"
    htaac("solve", graph, "--output", saved)
    assert "solve again with --angles" in htaac("export", saved, "--output", tmp_path).stderr
    htaac("solve", graph, "--ansatz=tree", "--angles", "--output", saved)
    printed = htaac("export", saved, "--output", tmp_path / "out", "--error", 0.015).stdout
    assert "Pauli terms" in printed and "259 by parameter-shift" in printed
    assert (
        json.loads((tmp_path / "out" / "resources.json").read_text())["files"]["state.qasm"][
            "gates"
        ]
        == 125
    )


def test_a_damaged_result_is_refused(tmp_path):
    saved = Solver(epochs=1).solve(QUBO([[1, 2], [0, -1]])).to_dict(angles=True)
    assert export(saved, tmp_path)["files"]["objective.qasm"]["qubits"] == 4
    with pytest.raises(InputError, match="damaged"):
        export(saved | {"angles": saved["angles"][1:]}, tmp_path)
