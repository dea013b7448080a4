"""The custatevec back end's use of its libraries: signatures, resources and counts."""

import gc
import inspect
import re
from contextlib import ExitStack, closing

import numpy as np
import pytest
from helpers import assert_close, counts_per_epoch, optional, plan_for, random_matrix, start
from standins.fake_cupy import DeviceArray, FakeCupy, Kernel
from standins.fake_custatevec import FakeCuStateVec

from htaac_gpu import MaxCut, SolveError, Solver
from htaac_gpu.backends.gpu import statevec
from htaac_gpu.backends.gpu.epochs import Request
from htaac_gpu.backends.routing import open_backend
from htaac_gpu.formats.generate import generate
from htaac_gpu.runtime.budget import Budget

CALLS = [name for name in vars(FakeCuStateVec) if name[0] != "_" and "Error" not in name]


@pytest.fixture
def real_bindings():
    """Listed before `gpu`, so that it imports the real ones."""
    return optional("cuquantum.bindings.custatevec")


def small_solve(**settings):
    solver = Solver(backend="custatevec", epochs=3, restarts=2, **settings)
    return solver.solve(MaxCut(random_matrix(20)))


@pytest.mark.parametrize("name", CALLS)
def test_stand_in_has_the_real_signature(real_bindings, name):
    ours = inspect.signature(getattr(FakeCuStateVec(None), name))
    assert list(ours.parameters) == list(inspect.signature(getattr(real_bindings, name)).parameters)


def test_real_bindings_accept_every_call_that_we_make(real_bindings, gpu):
    small_solve(), small_solve(repetitions=1)
    calls = dict(gpu.statevec.calls)
    assert set(calls) == set(CALLS) - {"create", "destroy"}
    for name, arguments in calls.items():
        # With no handle, the library converts all the arguments and then refuses.
        with pytest.raises(real_bindings.cuStateVecError, match="NOT_INITIALIZED"):
            getattr(real_bindings, name)(*{**arguments, "handle": 0}.values())


def test_constants_are_the_real_ones(real_bindings):
    cuquantum = optional("cuquantum")
    assert cuquantum.cudaDataType.CUDA_C_32F == statevec.COMPLEX64
    assert cuquantum.ComputeType.COMPUTE_32F == statevec.COMPUTE_FLOAT32
    assert real_bindings.MatrixLayout.ROW == statevec.ROW_MAJOR
    assert real_bindings.MatrixMapType.MATRIX_INDEXED == statevec.MATRIX_INDEXED


def test_cupy_has_all_that_its_stand_in_has():
    cupy, fake = optional("cupy"), FakeCupy()
    pairs = [
        (fake.zeros, cupy.zeros),
        (fake.asarray, cupy.asarray),
        (fake.RawModule, cupy.RawModule),
        (fake.cuda.Device, cupy.cuda.Device),
        (fake.cuda.set_allocator, cupy.cuda.set_allocator),
        (fake.cuda.get_elapsed_time, cupy.cuda.get_elapsed_time),
        (fake.cuda.nvtx.RangePush, cupy.cuda.nvtx.RangePush),
        (fake.cuda.nvtx.RangePop, cupy.cuda.nvtx.RangePop),
        (DeviceArray.set, cupy.ndarray.set),
        (DeviceArray.get, cupy.ndarray.get),
        (Kernel.__call__, cupy.RawKernel.__call__),
        *(
            (call, getattr(cupy.cuda.runtime, name))
            for name, call in vars(fake.cuda.runtime).items()
        ),
    ]
    for ours, real in pairs:
        described = str(inspect.signature(real)) if inspect.isfunction(real) else real.__doc__
        assert set(inspect.signature(ours).parameters) <= set(re.findall(r"\w+", described[:200]))
    assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes")
    assert set(vars(fake.get_default_memory_pool())) <= set(dir(cupy.get_default_memory_pool()))
    assert {"record", "synchronize"} <= set(dir(cupy.cuda.Event))
    for ours, real in (fake.cuda.Event, cupy.cuda.Event), (fake.cuda.Stream, cupy.cuda.Stream):
        assert all(f"{name} (bool)" in real.__doc__ for name in inspect.signature(ours).parameters)
    assert hasattr(cupy.cuda.Stream.null, "__enter__")


def assert_all_released(gpu):
    gc.collect()
    assert gpu.counts["handles"] > 1
    assert (gpu.statevec.handles, gpu.bytes_in_use()) == (set(), 0)


def test_releases_everything_after_a_solve(gpu):
    small_solve()
    assert_all_released(gpu)


@pytest.mark.parametrize("failing_call", [1, 40, 150])
def test_releases_everything_after_a_library_error(gpu, failing_call):
    gpu.statevec.failing_call = failing_call
    with pytest.raises(SolveError, match="EXECUTION_FAILED.*htaac doctor"):
        small_solve()
    assert_all_released(gpu)


def test_releases_everything_after_an_error_in_the_callback(gpu):
    with pytest.raises(ZeroDivisionError):
        small_solve(callback=lambda epoch: 1 / 0)
    assert_all_released(gpu)


def test_too_large_a_problem_is_refused_with_both_sizes(gpu):
    gpu.capacity = 300_000_000
    with pytest.raises(
        SolveError, match=r"23 qubits need about 0\.\d+ GB .* Emulated GPU has 0.3 GB"
    ):
        Solver(backend="custatevec", ancillas=8).solve(MaxCut(generate("torus", 20_000)))
    assert gpu.counts["allocations"] == 0


# Tori of the sizes of G11 and G81. docs/gpu.md quotes some of these.
@pytest.mark.parametrize(
    ("vertices", "preset", "calls", "launches"),
    [
        (800, None, 50, 7),
        (20_000, None, 70, 7),
        (800, "paper", 1446, 250),
        (20_000, "paper", 14408, 1814),
    ],
)
def test_calls_and_launches_in_an_epoch(gpu, vertices, preset, calls, launches):
    plan = plan_for(generate("torus", vertices), preset=preset)
    assert counts_per_epoch(gpu, "custatevec", [plan]) == {
        "library calls": calls,
        "launches": launches,
    }


@pytest.mark.parametrize("settings", [{}, {"repetitions": 2}], ids=["trees", "rings"])
def test_64_runs_make_no_more_calls_than_one(gpu, settings):
    plans = [plan_for(generate("regular", 800 - 2 * k), **settings) for k in range(64)]
    alone = counts_per_epoch(gpu, "custatevec", plans[:1])
    assert counts_per_epoch(gpu, "custatevec", plans) == alone


@pytest.mark.parametrize("most_runs", [64, 2])
@pytest.mark.parametrize(
    "settings",
    [{"ancillas": 1}, {"repetitions": 2, "ancillas": 1}, {"repetitions": 1, "ancillas": 0}],
    ids=["trees", "rings", "rings under 128 bytes"],
)
def test_runs_that_join_and_leave_agree_with_the_cpu(gpu, settings, most_runs):
    """With `most_runs` at 2, the library refuses any larger group."""
    graphs = [random_matrix(5 + k % 4, k, 0.9) * 10.0 ** (k - 3) for k in range(6)]
    plans = [plan_for(graph, **settings) for graph in graphs]
    gpu.statevec.most_states = most_runs
    gpu.statevec.most_targets = plans[0].circuit.qubits + most_runs.bit_length() - 1
    with ExitStack() as stack:
        runs, references = (
            [stack.enter_context(closing(start(open_backend(name), plan))) for plan in plans]
            for name in ("custatevec", "cpu")
        )
        for members in [0], [0, 1, 2], [5, 4, 3, 2, 1], [1, 4], [2, 0]:
            controls = [plans[k].controls(np.full(1 + k % 2, 0.3)) for k in members]
            requests = [Request(runs[k].memory, c) for k, c in zip(members, controls, strict=True)]
            found = runs[0].run_batch(requests)
            for k, own, records in zip(members, controls, found, strict=True):
                expected = references[k].advance(own[: len(records)], -np.inf, Budget(), 1)
                assert_close(records[:, :4], expected[:, :4], 1e-2)
    assert max(launch.runs for launch in gpu.launched) == min(most_runs, 5)


def test_at_most_one_synchronisation_an_epoch(gpu):
    def waits(epochs):
        gpu.counts.clear()
        solver = Solver(backend="custatevec", epochs=epochs, restarts=1, callback=lambda _: None)
        assert len(solver.solve(MaxCut(np.ones((4, 4)) - np.eye(4))).history["loss"]) == epochs
        return gpu.counts["synchronisations"]

    assert waits(15) - waits(5) == 10
