"""Release 0.2.0 wrote these at epoch 20, with a circuit for the model as it was written."""

import shutil

import numpy as np
import pytest
from helpers import CASES

from htaac_gpu import HUBO, QUBO, MinBisection, Solver

TERMS = np.triu(np.arange(64).reshape(8, 8) % 7 - 3)
GRAPH = np.abs(TERMS + TERMS.T) * (1 - np.eye(8))
# The problem, what is fixed, the circuit and its qubits, and the optimum.
SOLVES = {
    "idle-row": (QUBO(TERMS, constraints=[({0: 1, 1: 1}, (None, 2))]), None, "tree", 6, -15),
    "fixing-row": (QUBO(TERMS, constraints=[({0: 1}, 1), ([1] * 8, 4)]), {3: 0}, "tree", 5, -15),
    "zero-cubic": (HUBO({(0, 1, 2): 0, (0, 1): 2, (1, 2): -3, (2,): 1}), None, "phase", 3, -2),
    "fixed-bisection": (MinBisection(GRAPH), {2: 1}, "tree", 5, 18),
}


@pytest.mark.parametrize("name", SOLVES)
def test_it_resumes_with_the_circuit_that_wrote_it(name, tmp_path):
    problem, fixed, *expected = SOLVES[name]
    path = shutil.copy(CASES / "checkpoints" / name, tmp_path)
    epochs = []
    solver = Solver(
        seed=0, restarts=1, epochs=40, checkpoint=path, callback=lambda e: epochs.append(e.epoch)
    )
    result = solver.solve(problem, fixed=fixed)
    assert [result.settings["ansatz"], result.qubits, result.value] == expected
    assert (epochs[0], epochs[-1]) == (21, 39)
