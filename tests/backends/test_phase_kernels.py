"""The phase circuit's compiled kernels, against plain twins and against the circuit itself."""

import numpy as np
import pytest
import twins
from helpers import (
    assert_close,
    graph_with_a_hub,
    independent_set,
    ising_with_fields,
    long_term_problems,
    plan_for,
    random_matrix,
    value_of_spins,
)
from scipy import sparse
from scipy.linalg import sinm

from htaac_gpu.backends.cpu_phase import CpuPhaseBackend, walk_in_parts
from htaac_gpu.circuits.gates import simulate
from htaac_gpu.circuits.phase.ballistic import RESTRAINT
from htaac_gpu.circuits.phase.matchings import CIRCLE, SPEEDS
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget

GRAPHS = {
    "hub": graph_with_a_hub(300),
    "fields": ising_with_fields(40),
    "torus": generate("torus", 12_000),
}


def prepared(graph, optimizer="sign", **settings):
    plan = plan_for(graph, optimizer=optimizer, **settings)
    return plan, plan.optimizer.first_state(np.random.default_rng(0))


@pytest.mark.parametrize("name", GRAPHS)
def test_each_matching_meets_a_vertex_once_and_together_they_hold_every_edge(name):
    plan, _ = prepared(GRAPHS[name])
    own, edges = plan.optimizer, plan.optimizer.edges
    for matching in np.unique(edges.matchings):
        ends = np.append(*(end[edges.matchings == matching] for end in edges[:2]))
        assert len(set(ends)) == len(ends)
    weights = plan.structure.matrix[own.order[edges.firsts], own.order[edges.seconds]]
    assert 2 * (np.count_nonzero(weights) + np.count_nonzero(own.pin_shares)) == own.scoring.nnz


@pytest.mark.parametrize(("name", "parts"), [("hub", 1), ("fields", 1), ("torus", 1), ("torus", 3)])
def test_sign_epochs_match_their_twin(simd, name, parts):
    plan, angles = prepared(GRAPHS[name])
    controls = plan.controls(np.linspace(0.1, 0.99, 6))[:, 1:]
    expected = twins.sign_epochs(plan.optimizer, angles, controls, 2, 77)
    walk, threads = walk_in_parts(plan.optimizer, parts)
    walk.run_epochs(simd, angles, controls, 2, 77)
    assert threads == parts
    np.testing.assert_array_equal(angles, expected)


@pytest.mark.parametrize("name", ["hub", "fields"])
def test_each_diameter_has_the_energy_of_its_spins(simd, name):
    plan, angles = prepared(GRAPHS[name])
    angles[::2] &= 0xF000  # ties, and vertices on the diameters
    own = plan.optimizer
    for diameter, found in enumerate(kernels.diameter_energies(simd, own.scoring, angles)):
        spins = own.spins(angles, np.full(kernels.STATES, diameter))[:, own.order].astype(int)
        assert found.tolist() == [row @ (own.scoring.astype(int) @ row) for row in spins]


def hadamard_test(plan, weights, phases):
    """Of exp(i alpha W), on the state that the gates prepare."""
    state = simulate(plan.circuit.gates(2 * phases), plan.circuit.qubits).reshape(-1, 2)
    return (state * (sinm(plan.settings.alpha * weights) @ state)).sum()


def test_each_step_goes_down_the_gradient_of_its_matching_s_hadamard_test(simd):
    plan, first = prepared(random_matrix(8, density=0.9))
    own, edges, nudges = plan.optimizer, plan.optimizer.edges, 1e-6 * np.eye(8)
    matrix, phases = plan.structure.matrix.toarray(), first[own.places, 3] * (2 * np.pi / CIRCLE)
    for matching in np.unique(edges.matchings):
        firsts, seconds, shares, _ = (part[edges.matchings == matching] for part in edges)
        angles, is_held = first.copy(), np.zeros((8, 8), bool)
        walk = kernels.Walk(8, firsts, seconds, shares, [0, len(firsts), len(firsts)], [], SPEEDS)
        walk.run_epochs(simd, angles, [[2000, 0]], 0, 0)
        is_held[own.order[firsts], own.order[seconds]] = True
        weights = matrix * (is_held | is_held.T)
        slopes = [
            hadamard_test(plan, weights, phases + nudge)
            - hadamard_test(plan, weights, phases - nudge)
            for nudge in nudges
        ]
        moves = (angles - first).view(np.int16)[own.places, 3]
        assert np.sign(moves).tolist() == np.sign(-np.round(slopes, 13)).tolist()
        assert np.count_nonzero(moves) == 2 * len(firsts)


@pytest.mark.parametrize("is_dense", [False, True])
@pytest.mark.parametrize("size", [1, 16, 37])
def test_the_product_matches_numpy(simd, size, is_dense):
    matrix = random_matrix(size).astype(float)
    columns = np.random.default_rng(0).normal(size=(size, kernels.STATES))
    found = kernels.Couplings(sparse.csr_array(matrix), is_dense).multiply(simd, columns)
    assert_close(found, matrix @ columns)


@pytest.mark.parametrize("graph", [random_matrix(20, density=0.9), independent_set(30, 0.1)])
def test_ballistic_epochs_follow_the_loss_s_finite_differences(simd, graph):
    plan, motion = prepared(graph, "ballistic", noise=0)
    own, free, progress = plan.optimizer, len(plan.optimizer.mobilities), np.arange(1, 9) / 10
    positions, velocities, pumps = motion[:, :free, 5].astype(float)
    matrix, pinned = own.matrix.toarray(), motion[0, free:, 5]

    def loss(x):
        return np.append(x, pinned) @ matrix @ np.append(x, pinned) + pumps @ (
            x**2 / own.mobilities
        )

    for now, step, _ in plan.controls(progress):
        pumps -= 0.1 / (1.1 - now) * pumps * (1 - RESTRAINT * positions**2)
        slopes = [(loss(positions + d) - loss(positions - d)) / 2e-4 for d in 1e-4 * np.eye(free)]
        velocities -= step * own.mobilities * slopes / 2
        positions += step * velocities
        velocities[np.abs(positions) > 1] = 0
        positions = positions.clip(-1, 1)
    run = CpuPhaseBackend().start(plan, motion, 0)
    run.advance(plan.controls(progress), -np.inf, Budget(), 1)
    assert (np.abs(positions) == 1).any()
    assert_close(run.snapshot()["state"][:, :free, 5], [positions, velocities, pumps], 1e-3)


@pytest.mark.parametrize("problem", long_term_problems())
def test_the_fields_of_long_terms_are_the_energy_s_finite_differences(simd, problem):
    plan, _ = prepared(problem, "ballistic")
    terms, rng = plan.structure.higher, np.random.default_rng(0)
    values = np.vstack([rng.uniform(-1, 1, (terms.rows - 1, 16)), np.ones(16)])
    values[:-1:3] = np.sign(values[:-1:3])
    found = plan.optimizer.couplings.multiply(simd, values)
    for state in 0, 15:
        x, nudges = values[:, state], 1e-4 * np.eye(terms.rows)[:-1]
        slopes = [(terms.energy(x + d) - terms.energy(x - d)) / 4e-4 for d in nudges]
        assert_close(found[:-1, state], slopes)
    spins = np.sign(values[:, 0]).astype(np.int8)
    assert plan.structure.value(terms.energy(spins)) == pytest.approx(
        value_of_spins(problem, spins)
    )


@pytest.mark.parametrize("size", [100, 121, 149])
@pytest.mark.parametrize(
    ("values", "span"), [([2], 6), ([-1, 1], 6), ([0, 0.3], 6), ([-1, 0, 5], 4), ([1, 2, 3, 4], 1)]
)
def test_a_matrix_of_few_values_is_multiplied_from_tables(simd, size, values, span):
    rng = np.random.default_rng(size)
    matrix = np.triu(rng.choice(values, (size, size)), 1)
    matrix = matrix + matrix.T + np.diag(rng.normal(size=size))
    columns = rng.normal(size=(size, kernels.STATES)).astype(np.float32)
    couplings = kernels.Couplings(sparse.csr_array(matrix), True)
    assert couplings.span == span
    assert couplings.multiply(simd, columns) == pytest.approx(matrix @ columns, abs=1e-4)
