"""The paper's loss, circuit and settings, as its text defines them."""

import itertools
from functools import reduce

import numpy as np
import pytest
import twins
from helpers import assert_close, plan_for, random_matrix, start
from scipy.linalg import expm

from htaac_gpu import MaxCut, Solver, read
from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.formats.generate import generate
from htaac_gpu.training.history import history_columns


@pytest.mark.parametrize("ancillas", [0, 1])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_loss_is_the_papers_formula(order, ancillas):
    alpha, beta, penalty = 0.07, 0.4, 30.0
    graph = random_matrix(13)
    settings = {"alpha": alpha, "beta": beta, "penalty": penalty, "order": order}
    plan = plan_for(graph, preset="paper", repetitions=3, ancillas=ancillas, **settings)
    run = start(CpuBackend(), plan)
    record, _ = run.evaluate(plan.schedule.controls(np.zeros(1))[0])
    found = {name: column[0] for name, column in history_columns(plan, record[None]).items()}

    factor = twins.state_by_gates(plan.circuit, run.angles()).reshape(16, -1)
    rho, weights = factor @ factor.T, np.pad(graph, (0, 3))
    strengths = np.abs(weights).sum(axis=1)
    test_w = np.trace(expm(1j * alpha * weights) @ rho).imag
    test_p = np.trace(expm(1j * alpha * beta * np.diag(strengths - strengths.max())) @ rho).imag
    uniform = expm(1j * alpha * weights).sum().imag / 16
    strings = [
        reduce(np.kron, [[1, -1] if qubit in chosen else [1, 1] for qubit in range(4)])
        @ rho.diagonal()
        for length in range(1, order + 1)
        for chosen in itertools.combinations(range(4), length)
    ]
    weight = penalty * alpha * np.abs(graph[graph != 0]).mean() / len(strings)
    constraint = weight * np.square(strings).sum()
    assert_close(
        [found[k] for k in ("objective", "balance", "constraint")], [test_w, test_p, constraint]
    )
    assert found["loss"] == pytest.approx(test_w + test_p + constraint, abs=1e-5)
    assert found["estimated_value"] == pytest.approx(
        16 / (4 * alpha) * (uniform - test_w), abs=1e-3
    )
    assert found["population_variance"] == pytest.approx(rho.diagonal().var(), rel=1e-4)
    sides = (rho[0] if ancillas else factor[:, 0]) < 0
    assert found["value"] == (weights * (sides[:, None] != sides)).sum() / 2


@pytest.mark.parametrize(
    ("qubits", "even", "odd"),
    [
        (1, [], []),
        (2, [(0, 1)], [(1, 0)]),
        (4, [(0, 1), (2, 3)], [(1, 2), (3, 0)]),
        (5, [(0, 1), (2, 3), (0, 4)], [(1, 2), (3, 4)]),
    ],
)
def test_the_ring_closes(qubits, even, odd):
    assert [Ring(qubits, 1).pairs(layer) for layer in (0, 1)] == [even, odd]


@pytest.mark.parametrize(
    ("family", "size", "weights", "expected"),
    [
        ("torus", 800, "signed", (120, 2, 1 / 1.2, 100, 0.01, 300)),
        ("skewed", 800, "unit", (120, 2, 1 / 3, 100, 0.01, 300)),
        ("skewed", 800, "signed", (120, 2, 1 / 3, 50, 0.01, 300)),
        ("torus", 20_000, "signed", (900, 4, 0, 2000, 0.005, 600)),
    ],
)
def test_preset_follows_the_graphs_structure(family, size, weights, expected):
    found = plan_for(generate(family, size, weights=weights), preset="paper").settings
    numbers = found.repetitions, found.order, found.beta, found.penalty, found.learning_rate
    assert (*numbers, found.epochs) == pytest.approx(expected)
    assert (found.ansatz, found.entangler, found.optimizer) == ("ring", "cnot", "adam")
    assert (found.objective, found.alpha, found.polish) == ("exact", 0.01, False)


def test_estimated_cut_nears_the_true_cut_once_the_constraints_hold():
    result = Solver(polish=False, seed=0).solve(MaxCut(generate("torus", 800)))
    assert result.value == result.circuit_value >= result.history["value"].max()
    assert result.history["estimated_value"][-1] == pytest.approx(result.value, rel=0.05)


@pytest.mark.parametrize(
    ("name", "classical", "mean"), [("G11", 542, 0.940), ("G14", 2922, 1.0), ("G20", 838, 0.983)]
)
def test_table_one(data, name, classical, mean):
    runs = Solver(preset="paper", seed=0, restarts=10).solve(read(data / "gset" / name)).runs
    found = np.mean([run["final_circuit_value"] for run in runs]) / classical
    assert found == pytest.approx(mean, abs=0.015)
