"""What is particular to the cuda back end: tiles, batches, counts and very large indices."""

import ctypes
import gc
import mmap
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from helpers import counts_per_epoch, essence, plan_for, problem_of, random_matrix, start
from standins import emulator
from test_contract import assert_same_run

from htaac_gpu import QUBO, MaxCut, MinBisection, SolveError, Solver
from htaac_gpu.backends.gpu import device, gather
from htaac_gpu.backends.gpu.memory import RUN_STRUCT
from htaac_gpu.backends.routing import open_backend
from htaac_gpu.formats.generate import generate
from htaac_gpu.runtime.budget import Budget

SETTINGS = {
    "backend": "cuda",
    "ancillas": 2,
    "seed": 1,
    "epochs": 25,
    "restarts": 2,
    "polish": False,
}
UNLIKE = [
    MaxCut(random_matrix(17)),
    MaxCut(random_matrix(32, density=0.9) * 1e3),
    MinBisection(random_matrix(20)),
    QUBO(random_matrix(24) + np.eye(24)),
]


@pytest.mark.parametrize(
    ("shared", "qubits", "launches"),
    [
        (65536, 12, 1),
        (65536, 13, 4),
        (101376, 13, 1),
        (232448, 14, 1),
        (232448, 15, 4),
        (4096, 11, 4),  # no card is this small; it brings three tiles a layer within reach
        (4096, 12, 7),
    ],
)
def test_ring_on_each_side_of_each_change_of_tiling(gpu, shared, qubits, launches):
    gpu.properties["sharedMemPerBlockOptin"] = shared
    plan = plan_for(problem_of(1 << qubits), repetitions=1, ancillas=0)
    with closing(start(open_backend("cuda"), plan)) as run:
        run.state()
    assert [launch.name for launch in gpu.launched].count("ring_forward") == launches
    assert_same_run(open_backend("cuda"), plan)


@pytest.mark.parametrize("ancillas", [7, 8])
def test_tree_on_each_side_of_a_third_launch(gpu, ancillas):
    plan = plan_for(problem_of(4100), ancillas=ancillas)
    with closing(start(open_backend("cuda"), plan)) as run:
        reference, controls = start(open_backend("cpu"), plan), plan.schedule.controls(np.ones(1))
        for each in run, reference:
            each.advance(controls, -np.inf, Budget(), 1)
        np.testing.assert_allclose(run.angles(), reference.angles(), atol=1e-4)
    assert [launch.name for launch in gpu.launched].count("tree_backward") == ancillas - 5


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(gather, "PATIENCE_SECONDS", 5)


@pytest.mark.parametrize(
    "settings", [{}, {"repetitions": 2, "ancillas": 1, "objective": "exact", "order": 2}], ids=str
)
@pytest.mark.parametrize("name", ["cuda", "custatevec"])
def test_unlike_graphs_share_launches_and_each_equals_its_solo_run(gpu, patient, name, settings):
    solver = Solver(**SETTINGS | settings | {"backend": name})
    solo = [solver.solve(problem) for problem in UNLIKE]
    gpu.launched.clear()
    with ThreadPoolExecutor(len(UNLIKE)) as pool:
        together = list(pool.map(solver.solve, UNLIKE))
    assert max(launch.runs for launch in gpu.launched) > SETTINGS["restarts"]
    assert list(map(essence, together)) == list(map(essence, solo))
    np.testing.assert_equal([r.history for r in together], [r.history for r in solo])
    assert gpu.bytes_in_use() == 0


def test_the_batch_is_sized_from_free_memory(gpu, patient):
    backend, plan = open_backend("cuda"), plan_for(random_matrix(32))
    solver = Solver(**SETTINGS | {"restarts": 6, "epochs": 10})
    expected = essence(solver.solve(MaxCut(random_matrix(32))))
    each = backend.bytes_a_run(plan.circuit, plan.loss, backend.gpu.shared_memory)
    gpu.capacity = gather.RESERVE + int(2.1 * each)
    assert backend.concurrent_runs(plan.circuit, plan.loss, 1) == 2
    gpu.launched.clear()
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(solver.solve, [MaxCut(random_matrix(32))] * 3))
    assert list(map(essence, found)) == [expected] * 3
    assert 1 < max(launch.runs for launch in gpu.launched) < 6


def test_a_device_fault_reaches_every_run_of_the_batch(gpu, monkeypatch):
    def fault(*_):
        gpu.fault = 700
        gpu.cuda.runtime.getDeviceCount()

    monkeypatch.setattr(gpu, "check_guards", fault)
    with pytest.raises(SolveError, match="Emulated GPU failed: cudaError 700; only a new process"):
        Solver(**SETTINGS | {"restarts": 1}).solve(UNLIKE[0])
    gpu.fault = None
    with pytest.raises(SolveError, match="failed"):
        Solver(**SETTINGS | {"restarts": 4}).solve(UNLIKE[0])
    gc.collect()
    assert gpu.bytes_in_use() == 0


# Tori of the sizes of G11 and G81. docs/gpu.md quotes some of these.
@pytest.mark.parametrize("runs", [1, 5])
@pytest.mark.parametrize(
    ("vertices", "preset", "launches"),
    [(800, None, 7), (20_000, None, 7), (800, "paper", 9), (20_000, "paper", 3615)],
)
def test_launches_in_an_epoch_whatever_the_batch(gpu, vertices, preset, launches, runs):
    plans = [
        plan_for(
            generate("torus", vertices - 20 * k),
            preset=preset,
            repetitions=preset and (120 if vertices < 1000 else 900),
        )
        for k in range(runs)
    ]
    assert counts_per_epoch(gpu, "cuda", plans) == {"launches": launches}


def lazily_zero(count, dtype):
    """Only the pages that are touched take memory."""
    no_reserve = 0x4000
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | no_reserve
    return np.frombuffer(mmap.mmap(-1, count * np.dtype(dtype).itemsize, flags), dtype)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's unreserved mappings")
def test_indices_past_2_to_the_31():
    """The last block of each pass, on 33 qubits. The emulator also traps any signed overflow."""
    size, names = 1 << 33, ("state", "pull", "angles", "gradient", "nodes", "population")
    arrays = {name: lazily_zero(size, np.float32) for name in names}
    arrays |= {"spins": lazily_zero(2 * size, np.int8), "damping": np.ones(33, "f")}
    arrays["turns"] = np.tile(np.float32([0.6, 0.8]), 33)
    struct = np.zeros((), RUN_STRUCT)
    for name, array in arrays.items():
        struct[name] = array.ctypes.data
    for name, value in {
        "vertex_qubits": 33,
        "order": 33,
        "support": size,
        "vertices": size,
        "count": 1,
    }.items():
        struct[name] = value

    def last_block(file, name, blocks, *numbers, shared=0):
        values = [ctypes.c_void_p(struct.ctypes.data), *map(ctypes.c_int, (0, *numbers))]
        emulator.launch(device.source(file), name, (blocks, 1), 256, values, shared, blocks - 1)

    arrays["nodes"][2 * ((1 << 24) - 1)] = 1
    arrays["angles"][[(2 << level) - 2 for level in range(23, 33)]] = -np.pi
    last_block("tree.cu", "tree_forward", 1 << 23, 23, 10)
    assert arrays["state"][-1] == pytest.approx(1)
    arrays["pull"][-2] = 2
    last_block("tree.cu", "tree_backward", 1 << 23, 23, 10)
    assert arrays["gradient"][size - 2] == pytest.approx(-1)
    last_block("ring.cu", "ring_forward", 1 << 23, 9, 32, 1, 0, 0, 0, 0, 0, shared=4096)
    assert arrays["state"][[size // 2 - 1, -1]] == pytest.approx([-0.8, 0.6])
    last_block("marginals.cu", "observe", 1 << 23, 10)
    assert (arrays["population"][-1], arrays["spins"][-1]) == (pytest.approx(0.36), 1)
