"""The dense optimiser on cuda gives the CPU's own bits."""

import numpy as np
import pytest
from every_kernel import trained
from helpers import plan_for
from standins import emulator
from test_cuda_phase import anywhere, cuda, emulated_and_real  # noqa: F401

from htaac_gpu import QUBO, MaxCut, SolveError, Solver
from htaac_gpu.backends import routing
from htaac_gpu.backends.gpu import dense, dense_device, device, gather
from htaac_gpu.backends.samples import dense_plan
from htaac_gpu.backends.site import Site
from htaac_gpu.profiling.footprint import footprints
from htaac_gpu.settings import Settings


def clique(size, hub=1):
    upper = np.triu(np.random.default_rng(0).integers(0, 3, (size, size)), 1)
    upper[0] *= hub
    return MaxCut(upper + upper.T)


@emulated_and_real
@pytest.mark.parametrize(
    "plan", [dense_plan(320, noise=0.3), plan_for(clique(333, hub=-9), ansatz="phase")]
)
def test_epochs(cuda, plan):  # noqa: F811
    assert plan.settings.optimizer == "dense"
    np.testing.assert_equal(trained("cuda", plan, 6), trained("cpu", plan, 6))


@emulated_and_real
def test_a_solve_of_many_states(cuda):  # noqa: F811
    problem = QUBO(np.random.default_rng(0).normal(size=(300, 300)))
    settings = {"seed": 0, "epochs": 4, "restarts": 10, "polish": False}
    found, expected = (Solver(**settings, backend=name).solve(problem) for name in ("cuda", "cpu"))
    assert anywhere(found) == anywhere(expected)
    assert not dense_device.DenseSeat._held


def test_runs_share_one_matrix_and_one_product(gpu, monkeypatch):
    monkeypatch.setattr(gather, "SHORT_PATIENCE", 60)
    plan = dense_plan(300)
    backend = routing.backend_for("cuda", plan)
    seats = [backend.take_seat(plan.optimizer) for _ in range(9)]
    (matrix,) = dense_device.DenseSeat._held.values()
    state = plan.optimizer.first_state(np.random.default_rng(0))
    controls = np.tile([4096, 100, 3, 0], (2, 1))
    matrix.run_together([dense_device.Request(state, controls, 0, 0) for _ in seats])
    assert len(gpu.launched) == 3
    for seat in seats:
        backend.leave_seat(seat)
    assert not gather.gatherer_of(0).runs


def test_the_computed_memory_covers_what_a_solve_allocates(gpu):
    settings = {"epochs": 2, "restarts": 1, "seed": 0}
    needed = footprints(clique(300), Settings(**settings))["cuda"].bytes
    Solver(backend="cuda", **settings).solve(clique(300))
    assert gpu.peak_bytes <= needed < 1.2 * gpu.peak_bytes


def test_a_matrix_that_does_not_fit_is_refused(gpu, monkeypatch):
    monkeypatch.setattr(dense, "matrix_bytes", lambda width: 10**15)
    with pytest.raises(SolveError, match="use the cpu back end"):
        Solver(backend="cuda").solve(clique(300))


@pytest.mark.parametrize(("threads", "name"), [(1, "cuda"), (16, "cpu")])
def test_auto_sends_it_where_the_cores_would_be_slower(gpu, monkeypatch, threads, name):
    monkeypatch.setattr(routing, "_checked_vertices", lambda site: 1)
    plan = plan_for(clique(1200), ansatz="phase")
    assert routing.choose_backend(plan, threads, Site(least_work=1)).name == name


def test_its_struct_has_one_layout_in_both_languages():
    checks = [
        f"static_assert(__builtin_offsetof(DenseRun, {name}) == {offset});"
        for name, (_, offset) in dense_device.RUN_STRUCT.fields.items()
    ]
    assert len(checks) == 5
    assert emulator.compiled(device.source("dense.cu") + "".join(checks))
