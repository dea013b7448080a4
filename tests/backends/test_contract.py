"""Every back end gives the cpu's state, loss, gradient and first steps for the same angles."""

from contextlib import closing

import numpy as np
import pytest
from helpers import (
    assert_close,
    assert_moved_alike,
    brute_force_cut,
    halfway,
    optional,
    plan_for,
    problem_of,
    random_matrix,
    start,
)

from htaac_gpu import MaxCut, SolveError, Solver
from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.backends.routing import open_backend
from htaac_gpu.backends.tlq import TlqBackend
from htaac_gpu.runtime.budget import Budget

PAPER = {"preset": "paper", "repetitions": 2}
RINGS = [
    (2, PAPER),
    (4, PAPER | {"entangler": "cz"}),
    (7, PAPER | {"optimizer": "amsgrad", "objective": "first-order"}),
    (27, PAPER | {"ancillas": 1, "multiplier_rate": 0.1, "alpha": 0.1}),
    (100, PAPER | {"entangler": "cz", "order": 3}),
    (60, {"repetitions": 3, "noise": 0.1}),
    (800, PAPER),
    (1500, PAPER | {"ancillas": 1, "order": 4}),
    (5000, PAPER | {"repetitions": 1}),
    ("fixed sum", {"repetitions": 2}),
    ("mixed", {"repetitions": 2, "ancillas": 2}),
]
TREES = [
    (3, {"ancillas": 0}),
    (13, {}),
    (13, {"ancillas": 6}),
    (70, {"ancillas": 3, "objective": "exact", "alpha": 0.05}),
    (70, {"order": 2, "squeeze": 0.0, "alpha": 1e-9}),
    (256, {"optimizer": "amsgrad"}),
    (256, {}),
    (300, {}),
    (3000, {"objective": "exact", "order": 3}),
    ("fixed sum", {}),
    ("soft", {}),
    ("mixed", {}),
]
GPU_BACKENDS = ["custatevec", "cuda"]
BACKENDS = [
    "tlq",
    *(f"{name} emulated" for name in GPU_BACKENDS),
    *(pytest.param(name, marks=pytest.mark.gpu(name)) for name in GPU_BACKENDS),
    pytest.param("tlq on-cuda", marks=pytest.mark.gpu("tlq")),
]


@pytest.fixture(params=BACKENDS)
def backend(request):
    name, _, where = request.param.partition(" ")
    if name == "tlq":
        optional("torch"), optional("tensorly")
    if name == "custatevec" and not where:
        optional("cuquantum.bindings.custatevec")
    if where == "on-cuda":
        return TlqBackend(needs_gpu=True)
    if where == "emulated":
        request.getfixturevalue("gpu")
    return open_backend(name)


def assert_same_run(backend, plan):
    reference = start(CpuBackend(), plan)
    first, controls = reference.angles(), plan.schedule.controls(np.linspace(0.1, 0.9, 4))
    with closing(start(backend, plan)) as run:
        assert_close(run.state(), reference.state())
        (record, gradient), expected = (
            run.evaluate(halfway(plan)),
            reference.evaluate(halfway(plan)),
        )
        scale = np.abs(expected[0][:4]).max()
        assert_close(record[:4] / scale, expected[0][:4] / scale, 1e-3)
        assert record[4] == expected[0][4]
        assert record[5] == pytest.approx(expected[0][5], rel=1e-3, abs=1e-12)
        assert_close(gradient / scale, expected[1] / scale, 1e-3)

        records = np.concatenate(
            [run.advance(part, -np.inf, Budget(), 1) for part in np.split(controls, [1])]
        )
        expected = reference.advance(controls, -np.inf, Budget(), 1)
        assert_close(records[:, :4] / scale, expected[:, :4] / scale, 5e-3)
        assert_moved_alike(first, run.angles(), reference.angles())
        best, last = (
            np.pad(s, (0, plan.loss.matrix.shape[0] - len(s)))
            for s in (run.best_spins(), run.last_spins())
        )
        assert best @ (plan.loss.matrix @ best) == records[:, 4].min()
        assert last @ (plan.loss.matrix @ last) == records[-1, 4]


@pytest.mark.parametrize(("size", "settings"), RINGS, ids=str)
def test_ring(backend, size, settings):
    assert_same_run(backend, plan_for(problem_of(size), **settings))


@pytest.mark.parametrize("backend", BACKENDS[1:-1], indirect=True)
@pytest.mark.parametrize(("size", "settings"), TREES, ids=str)
def test_tree(backend, size, settings):
    assert_same_run(backend, plan_for(problem_of(size), **settings))


def test_stops_at_the_goal_and_at_the_deadline(backend):
    plan = plan_for(random_matrix(30), repetitions=4)
    controls = plan.schedule.controls(np.linspace(0, 1, 30))
    with closing(start(backend, plan)) as run:
        energies = run.advance(controls, -np.inf, Budget(), 1)[:, 4]
    reached = energies[:15].argmin() + 1
    with closing(start(backend, plan)) as stopped, closing(start(backend, plan)) as exact:
        assert len(stopped.advance(controls, energies[:15].min(), Budget(), 1)) == reached > 1
        exact.advance(controls[:reached], -np.inf, Budget(), 1)
        assert np.array_equal(stopped.angles(), exact.angles())
        assert len(exact.advance(controls, -np.inf, Budget(0.0), 1)) == 1


def test_whole_solve(backend):
    matrix = random_matrix(12, seed=3)
    solver = Solver(backend=backend.name, seed=0, epochs=200, restarts=2, polish=False)
    result = solver.solve(MaxCut(matrix))
    assert result.circuit_value == brute_force_cut(matrix)
    assert (result.backend, result.device) == (backend.name, backend.device)
    assert result.settings["ansatz"] == {"tlq": "ring", "cuda": "phase"}.get(backend.name, "tree")


def test_graph_with_no_edges(backend):
    result = Solver(backend=backend.name, epochs=3, restarts=1).solve(MaxCut(np.zeros((3, 3))))
    assert result.value == 0


def test_divergence_is_an_error(backend):
    solver = Solver(backend=backend.name, repetitions=1, penalty=1e60, epochs=20, restarts=1)
    with pytest.raises(SolveError, match="not finite"):
        solver.solve(MaxCut(random_matrix(8)))


@pytest.mark.parametrize("settings", [{"repetitions": 2, "noise": 0.1, "optimizer": "amsgrad"}, {}])
def test_a_snapshot_resumes_exactly_and_on_any_back_end(backend, settings):
    plan = plan_for(random_matrix(20), backend=backend.name, epochs=6, **settings)
    early, late = np.split(plan.schedule.controls(np.linspace(0, 1, 6)), 2)
    with closing(start(backend, plan)) as run, closing(start(backend, plan)) as resumed:
        run.advance(early, -np.inf, Budget(), 1)
        on_cpu = start(CpuBackend(), plan)
        resumed.restore(run.snapshot()), on_cpu.restore(run.snapshot())
        expected = run.advance(late, -np.inf, Budget(), 1)
        assert np.array_equal(resumed.advance(late, -np.inf, Budget(), 1), expected)
        np.testing.assert_equal(resumed.snapshot(), run.snapshot())
        assert_close(on_cpu.advance(late, -np.inf, Budget(), 1)[:, :4], expected[:, :4], 1e-3)
