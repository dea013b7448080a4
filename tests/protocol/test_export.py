"""Pauli terms and exported circuits, with Qiskit as an independent client."""

import json

import numpy as np
import pytest
import twins
from helpers import encoding_of, htaac, optional, random_matrix, write_graph
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import sinm

from htaac_gpu import QUBO, InputError, Ising, MaxCut, Solver, export
from htaac_gpu.circuits.amplitude import Ring, Tree
from htaac_gpu.circuits.phase.shape import Phase
from htaac_gpu.formats.generate import generate
from htaac_gpu.protocol import export as exporting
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
        pauli.decompose(encoding_of(MaxCut(generate("random", 20_000))).matrix, 15)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "circuit"),
    [
        ({"ancillas": 0}, Tree(3, 0, 7)),
        ({"repetitions": 2, "ancillas": 1, "entangler": "cz"}, Ring(4, 2, "cz")),
    ],
    ids=str,
)
def test_qiskit_agrees_with_the_state_and_every_loss_term(tmp_path, settings, circuit):
    qasm3, info = optional("qiskit.qasm3"), optional("qiskit.quantum_info")
    matrix, alpha = 3 * random_matrix(7, density=0.8), 1e-6
    common = {
        "objective": "exact",
        "alpha": alpha,
        "beta": 0.4,
        "seed": 0,
        "restarts": 1,
        "squeeze": 0.0,
        "noise": 0.0,
    }
    result = Solver(epochs=9, **common, **settings).solve(MaxCut(matrix))
    files = export(result, tmp_path, trotter_steps=1 + (settings == {"ancillas": 0}))["files"]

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
    rows, sine = state.reshape(8, -1), np.pad(sinm(alpha * matrix), (0, 1))
    exact, bound = (rows * (sine @ rows)).sum(), files["objective.qasm"]["trotter_error"]
    assert bound < 1e-3 * abs(exact)
    assert test_qubit("objective.qasm") == pytest.approx(exact, abs=bound)
    assert test_qubit("weight_sum.qasm") == pytest.approx(sine.sum() / 8, abs=bound)
    balance = np.sin(alpha * np.array(result.to_dict(angles=True)["operator"]["balance"]))
    assert test_qubit("balance.qasm") == pytest.approx(balance @ (rows**2).sum(axis=1), abs=1e-12)


def test_a_matching_s_test_is_exact_at_any_alpha(tmp_path):
    qasm3, info = optional("qiskit.qasm3"), optional("qiskit.quantum_info")
    problem = Ising({0: 2}, {(0, 1): 1, (1, 2): -3, (2, 3): 2, (3, 4): 1, (0, 4): 2})
    result = Solver(ansatz="phase", alpha=0.7, epochs=2, seed=0).solve(problem)
    files = export(result, tmp_path)["files"]
    matchings = exporting._trained(result.to_dict(angles=True)).matchings
    assert (sum(matchings) != encoding_of(problem).matrix).nnz == 0
    rows = Phase(3).state(result.angles).reshape(8, 2)[:6]
    for number, matching in enumerate(matchings):
        (loaded := qasm3.load(tmp_path / f"matching_{number}.qasm")).remove_final_measurements()
        zero, one = info.Statevector(loaded).probabilities([4])
        assert zero - one == pytest.approx(
            (rows * (sinm(0.7 * matching.toarray()) @ rows)).sum(), abs=1e-12
        )
        assert files[f"matching_{number}.qasm"]["trotter_error"] == 0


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
