"""SDPs whose trace is fixed or bounded, against CVXPY."""

import networkx as nx
import numpy as np
import pytest
import twins
from helpers import assert_close, halfway, optional, plan_for, read_bytes, start

from htaac_gpu import SDP, InputError, Solver, read
from htaac_gpu.backends.cpu import CpuBackend

SOLVER = Solver(seed=0, epochs=300, bound=True)


def random_program(seed, size=6):
    """Feasible by construction, with an equality, an inequality and an interval."""
    rng = np.random.default_rng(seed)
    objective, *matrices = ((m + m.T) / 2 for m in rng.normal(size=(4, size, size)))
    factor = rng.normal(size=(size, size))
    inside = factor @ factor.T / size
    a, b, c = ((matrix * inside).sum() for matrix in matrices)
    constraints = list(zip(matrices, [a, (None, b + 0.1), (c - 0.2, c + 0.3)], strict=True))
    definite, total = factor.T @ factor + np.eye(size), np.trace(inside)
    halves = [np.diag(1.0 + np.arange(size)) * (np.arange(size) % 2 == k) for k in (0, 1)]
    trace, more = [
        (total, []),
        ((None, 2 * total), []),
        ((0.9 * total, 1.1 * total), []),
        (None, [(3 * np.eye(size), 3 * total)]),
        (None, [(half, (None, (half * inside).sum())) for half in halves]),
        (None, [(-definite, (-(definite * inside).sum(), None))]),
    ][seed % 6]
    return objective, constraints + more, trace


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sense", ["max", "min"])
def test_against_cvxpy(seed, sense):
    cvxpy, (objective, constraints, trace) = optional("cvxpy"), random_program(seed)
    x = cvxpy.Variable((6, 6), PSD=True)
    rules = []
    for matrix, wanted in constraints + [(np.eye(6), trace)] * (trace is not None):
        (lower, upper), found = np.broadcast_to(wanted, 2), cvxpy.trace(matrix @ x)
        rules += [found >= lower] if lower is not None else []
        rules += [found <= upper] if upper is not None else []
    sign = 1 if sense == "max" else -1
    optimum = sign * cvxpy.Problem(cvxpy.Maximize(sign * cvxpy.trace(objective @ x)), rules).solve(
        "CLARABEL"
    )
    result = SOLVER.solve(SDP(objective, constraints, diagonal=None, trace=trace, sense=sense))
    x.value = result.factor @ result.factor.T
    assert (result.feasible, result.bound_certified, result.optimal) == (True, True, False)
    assert result.value == pytest.approx(optimum, rel=2e-4) == (objective * x.value).sum()
    assert -1e-6 <= sign * (result.bound - optimum) <= 1e-3 * abs(optimum)
    assert max(rule.violation() for rule in rules) < 1e-4


def theta(graph):
    size = len(graph)
    edges = [(np.outer(*np.eye(size)[list(edge)]), 0) for edge in graph.edges]
    return SDP(np.ones((size, size)), edges, trace=1)


def test_the_circuit_alone_nears_the_theta_of_a_pentagon():
    result = Solver(seed=0, polish=False).solve(theta(nx.cycle_graph(5)))
    assert result.circuit_value == pytest.approx(5**0.5, rel=1e-3)


def test_the_rank_grows_as_needed():
    diagonal = [(np.diag(row), 1 / 6) for row in np.eye(6)]
    result = Solver(seed=0, ancillas=0, epochs=100).solve(
        SDP(np.eye(6, k=1), diagonal + [(np.outer(*np.eye(6)[[0, k]]), 0) for k in (2, 3)], trace=1)
    )
    assert result.feasible and result.factor.shape[1] > 1


def test_the_gradient_against_its_twin():
    objective, constraints, trace = random_program(1)
    plan = plan_for(SDP(objective, constraints, trace=trace))
    run = start(CpuBackend(), plan)
    assert_close(
        run.evaluate(halfway(plan))[1],
        twins.TwinRun(plan, run.angles()).gradient(halfway(plan)),
        1e-3,
    )


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_scale_changes_nothing(scale):
    matrix = np.array([[2, 1], [1, 2]])
    assert SOLVER.solve(SDP(matrix / scale, trace=scale, sense="min")).value == pytest.approx(1)


BLOCKS = b"1\n2\n2 -1\n4\n0 1 1 2 1\n0 2 1 1 -1\n1 1 1 1 1\n1 2 1 1 1\n"


def test_a_file_with_blocks_and_no_bound_on_its_trace():
    with pytest.raises(InputError, match="^f.dat-s: nothing bounds the trace.*--trace"):
        read_bytes(BLOCKS, "f.dat-s")
    assert SOLVER.solve(read_bytes(BLOCKS, "f.dat-s", trace=13)).value == pytest.approx(
        12, rel=1e-4
    )
    assert SOLVER.solve(read_bytes(BLOCKS + b"1 1 2 2 1\n", "f.dat-s")).value == pytest.approx(
        4, rel=1e-4
    )


def test_refusals():
    with pytest.raises(InputError, match="not both"):
        SDP(np.eye(2), diagonal=2, trace=1)
    with pytest.raises(InputError, match="needs the tree"):
        Solver(ansatz="ring").solve(SDP(np.eye(2), trace=1))


def test_theta1(data):
    result = Solver(seed=0, bound=True).solve(read(data / "general" / "theta1.dat-s"))
    assert (result.value, result.feasible) == (pytest.approx(23, rel=1e-4), True)
    assert result.bound_certified and 23 <= result.bound <= 23.023


CORNER, OTHER = np.diag([1.0, 0]), np.diag([0, 1.0])


@pytest.mark.parametrize(
    ("trace", "objective", "ranges"),
    [
        ((None, 1e7), OTHER, (1, 2)),
        ((None, 1e7), -OTHER, (0, (1, None))),
        ((None, 1e15), OTHER, ((None, 1), (2, None))),
        (1e7, OTHER, (1, 2)),
    ],
)
def test_no_trace_makes_a_contradiction_feasible(trace, objective, ranges):
    result = SOLVER.solve(SDP(objective, [(CORNER, each) for each in ranges], trace=trace))
    assert (result.feasible, result.gap) == (False, None)


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_a_limit_that_does_not_bind_changes_nothing(seed):
    objective, constraints, _ = random_program(seed)
    objective -= 9 * np.eye(6)  # so that the least trace is wanted
    solves = (SDP(objective, constraints[:3], trace=(None, most)) for most in (30, 1e4, 1e9))
    tight, *loose = map(SOLVER.solve, solves)
    for result in loose:
        assert (result.feasible, result.value) == (True, pytest.approx(tight.value, rel=1e-3))
        scale = max(abs(result.bound), abs(result.value))
        assert result.gap == pytest.approx((result.bound - result.value) / scale)


def test_a_limit_that_binds_is_reached():
    result = SOLVER.solve(SDP(OTHER, [(CORNER, 1)], trace=(None, 1e4)))
    assert (result.feasible, result.value) == (True, pytest.approx(9999, rel=1e-6))


def test_public_programs_under_a_guessed_trace(data):
    assert not SOLVER.solve(read(data / "hard" / "infd1.dat-s.xz", trace=1e6)).feasible
    truss = SOLVER.solve(read(data / "hard" / "truss1.dat-s.xz", trace=1e4))
    assert (truss.feasible, truss.value) == (True, pytest.approx(-9, rel=1e-3))
