"""The phase circuit and the annealer on cuda give the CPU's own bits."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import every_kernel
import numpy as np
import pytest
from helpers import (
    assert_close,
    essence,
    graph_with_a_hub,
    independent_set,
    ising_with_fields,
    long_term_problems,
    plan_for,
    random_matrix,
    scorer_for,
    set_work,
)
from standins import fake_cupy

from htaac_gpu import MaxCut, SolveError, Solver
from htaac_gpu.backends.gpu import device, gather, pace
from htaac_gpu.backends.gpu.chains import EagerAnnealer
from htaac_gpu.backends.gpu.resident import RESIDENT_STRUCT, Residence
from htaac_gpu.backends.routing import backend_for
from htaac_gpu.backends.samples import advanced, annealed, hub_plan, started
from htaac_gpu.formats.generate import generate
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.chain import Chains, usual_heat
from htaac_gpu.search.landscape import Landscape

UNLIKE = [graph_with_a_hub(201), ising_with_fields(130), MaxCut(generate("torus", 144))]
QUICK = {"seed": 2, "epochs": 70, "restarts": 1}
emulated_and_real = pytest.mark.parametrize(
    "cuda", ["emulated", pytest.param("real", marks=pytest.mark.gpu("cuda"))], indirect=True
)


@pytest.fixture
def cuda(request):
    return request.getfixturevalue("gpu") if request.param == "emulated" else None


def trained(name, plan, epochs=9):
    return every_kernel.trained(name, plan, epochs)


def anywhere(result):
    fields = essence(result)
    fields["settings"].pop("backend")
    return fields | {"backend": None, "device": None}


@emulated_and_real
@pytest.mark.parametrize("graph", [*UNLIKE, np.zeros((1, 1)), random_matrix(9) * 1e-30])
def test_sign_epochs(cuda, graph):
    plan = plan_for(graph, optimizer="sign", epochs=100)
    np.testing.assert_equal(trained("cuda", plan), trained("cpu", plan))


@pytest.mark.parametrize(
    ("shared", "vertices", "kernel", "threads"),
    [
        (512, 64, "four_states", 64),
        (512, 65, "two_states", 64),
        (512, 128, "two_states", 64),
        (512, 129, "one_state", 128),
        (512, 256, "one_state", 128),
        (512, 257, "four_states_in_global", 256),
        (166912, 20864, "four_states", 1024),
        (166912, 20865, "two_states", 1024),
        (232448, 65536, "one_state", 1024),
        (232448, 65537, "four_states_in_global", 1024),
    ],
)
def test_each_side_of_each_change_of_strategy(gpu, shared, vertices, kernel, threads):
    gpu.properties["sharedMemPerBlockOptin"] = shared
    plan = hub_plan(vertices)
    np.testing.assert_equal(trained("cuda", plan, 4), trained("cpu", plan, 4))
    assert {launch.name for launch in gpu.launched} == {kernel}
    assert gpu.launched[0].threads <= threads


@pytest.mark.gpu("cuda")
def test_every_kernel_on_the_device():
    assert every_kernel.try_every_kernel(["cuda"])


@emulated_and_real
@pytest.mark.parametrize("pairs", [32, 33, 3072, 3073, 4096, 4097])
def test_matchings_on_each_side_of_each_change_of_loop(cuda, pairs):
    plan = plan_for(generate("regular", 2 * pairs, degree=1), optimizer="sign")
    np.testing.assert_equal(trained("cuda", plan, 2), trained("cpu", plan, 2))


@emulated_and_real
@pytest.mark.parametrize("shared", [256, 300, 600, 1200])
def test_equal_and_opposite_angles_at_the_longest_step_with_a_pin(cuda, monkeypatch, shared):
    every_kernel.limit_shared_memory(monkeypatch, shared)
    plan = plan_for(UNLIKE[1], optimizer="sign", learning_rate=3.0)
    shape = plan.structure.vertices, 16
    state = np.random.default_rng(0).choice(np.uint16([0, 1, 32767, 32768, 65535]), shape)
    found = []
    for name in "cuda", "cpu":
        with closing(backend_for(name, plan).start(plan, state, 1)) as run:
            run.advance(plan.controls(np.zeros(1)), -np.inf, Budget(), 1)
            found.append(run.snapshot())
    np.testing.assert_equal(*found)


@emulated_and_real
@pytest.mark.parametrize(
    "graph", [random_matrix(40, density=0.9), independent_set(150, 0.1), *long_term_problems()]
)
def test_ballistic_epochs(cuda, graph):
    plan = plan_for(graph, optimizer="ballistic", epochs=100)
    found, expected = trained("cuda", plan), trained("cpu", plan)
    for name, values in expected.items():
        assert_close(found[name], values, 1e-3)
    assert_close(found["records"][:, :4], expected["records"][:, :4], 1e-3)


@emulated_and_real
@pytest.mark.parametrize("problem", [*UNLIKE, MaxCut(random_matrix(90, density=0.1) * 1e-30)])
def test_the_anneal(cuda, problem):
    landscape = Landscape.of(scorer_for(problem).structure)
    heat = usual_heat(landscape)
    starts = np.random.default_rng(0).choice(np.int8([-1, 1]), (2, landscape.size))
    found = []
    for accelerator in None, EagerAnnealer(Residence()):
        chains = Chains(landscape, heat, accelerator=accelerator)
        heats = [heat, heat._replace(first=heat.last), heat]
        spins = chains.annealed(starts, heats, 40, np.random.default_rng(0), Budget())
        found.append((spins, chains.work))
    np.testing.assert_equal(*found)
    assert not cuda or {launch.name for launch in cuda.launched} == {"chain_in_shared"}


@pytest.mark.parametrize(("vertices", "memory"), [(13104, "shared"), (13105, "global")])
def test_the_anneal_on_each_side_of_shared_memory_and_over_many_launches(
    gpu, monkeypatch, vertices, memory
):
    monkeypatch.setattr(pace, "AIMED_SECONDS", 0)
    plan = hub_plan(vertices)
    np.testing.assert_equal(annealed(plan, 3, EagerAnnealer(Residence())), annealed(plan, 3, None))
    assert [launch.name for launch in gpu.launched] == [f"chain_in_{memory}"] * 3


@pytest.mark.parametrize("name", ["cuda", "custatevec"])
def test_a_polish_on_the_device_is_the_cpu_s(gpu, monkeypatch, name):
    set_work(monkeypatch, 2e6)
    monkeypatch.setattr("htaac_gpu.backends.gpu.chains.LEAST_TESTS", 5000)
    solver = Solver(backend=name, seed=0, epochs=2, restarts=1, exact=False)
    problem = MaxCut(generate("regular", 1500, degree=3))
    on_device = solver.solve(problem)
    assert "chain_in_shared" in {launch.name for launch in gpu.launched}
    monkeypatch.setattr("htaac_gpu.backends.gpu.chains.LEAST_TESTS", np.inf)
    assert essence(on_device) == essence(solver.solve(problem))


@pytest.fixture
def slow_device(gpu, clock, monkeypatch):
    """One SM, on which an epoch of a block takes 0.1 ms. It lists each launch's seconds."""
    gpu.executes = False
    gpu.properties["multiProcessorCount"] = 1
    seconds = []

    def launch(self, grid, block, args, *, shared_mem):
        structs = gpu.memory_at(args[0].data.ptr, grid[1], RESIDENT_STRUCT)
        seconds.append(1e-4 * grid[0] * int(structs["count"].sum()))
        clock.time += seconds[-1]

    monkeypatch.setattr(fake_cupy.Kernel, "__call__", launch)
    return seconds


@pytest.mark.parametrize("restarts", [1, 32])
def test_launches_are_short_however_many_runs_share_them(slow_device, monkeypatch, restarts):
    monkeypatch.setattr(gather, "SHORT_PATIENCE", 0.05)
    solver = Solver(backend="cuda", polish=False, epochs=1500 // restarts + 50, restarts=restarts)
    solver.solve(MaxCut(generate("torus", 2500)))
    assert max(slow_device) < 0.3
    assert len(slow_device) < 100


@pytest.mark.parametrize("graph", ["torus", "skewed"])
def test_the_first_launch_obeys_the_time_limit(slow_device, graph):
    Solver(backend="cuda", polish=False, time_limit=0.3, restarts=1).solve(
        MaxCut(generate(graph, 2500))
    )
    assert 0.2 < sum(slow_device) < 0.33


def test_an_upload_waits_for_no_launch(gpu, monkeypatch):
    is_running, may_end = threading.Event(), threading.Event()
    launch = fake_cupy.Kernel.__call__

    def held(self, *arguments, **options):
        if self._name == "four_states":
            is_running.set()
            assert may_end.wait(60)
        else:
            assert gpu.streams()[-1].non_blocking
        launch(self, *arguments, **options)

    monkeypatch.setattr(fake_cupy.Kernel, "__call__", held)
    plan = hub_plan(130)
    with ThreadPoolExecutor(1) as pool:
        training = pool.submit(trained, "cuda", plan)
        assert is_running.wait(60)
        annealed(plan, 2, EagerAnnealer(Residence()))
        may_end.set()
        training.result()


def test_a_thread_that_holds_all_the_room_does_not_wait_for_itself(gpu, monkeypatch):
    monkeypatch.setattr(gather, "STANDSTILL_SECONDS", 0.01)
    gpu.capacity = gather.RESERVE + 1000
    plan = hub_plan(130)
    backend = backend_for("cuda", plan)
    with started(backend, plan) as first, started(backend, plan) as second:
        np.testing.assert_equal(advanced(first, plan, 2), advanced(second, plan, 2))


def test_unlike_graphs_share_launches_and_equal_the_cpu(gpu, monkeypatch, clock):
    monkeypatch.setattr(gather, "SHORT_PATIENCE", 5)
    monkeypatch.setattr("htaac_gpu.backends.gpu.phase_parcels.threads_for", lambda items: 64)
    monkeypatch.setattr(pace, "FIRST_PACE", 1e12)
    problems, together = [*UNLIKE, *UNLIKE], threading.Barrier(6)
    submit = gather.Gatherer.submit
    monkeypatch.setattr(
        gather.Gatherer, "submit", lambda *a, **k: (together.wait(60), submit(*a, **k))[1]
    )
    settings = QUICK | {"polish": False, "epochs": 20}
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(Solver(backend="cuda", **settings).solve, problems))
    expected = map(Solver(backend="cpu", **settings).solve, problems)
    assert list(map(anywhere, found)) == list(map(anywhere, expected))
    assert [launch.runs for launch in gpu.launched] == [6]
    assert gpu.bytes_in_use() == 0


@emulated_and_real
def test_a_target_stops_at_the_same_reading(cuda):
    cpu, cuda = (Solver(backend=b, **QUICK, target=92).solve(UNLIKE[2]) for b in ("cpu", "cuda"))
    assert anywhere(cuda) == anywhere(cpu)
    assert 1 < cuda.runs[0]["epochs"] < 70


@emulated_and_real
def test_a_checkpoint_resumes(cuda, tmp_path):
    settings = QUICK | {"backend": "cuda", "checkpoint": tmp_path / "run"}
    Solver(**settings, callback=lambda epoch: epoch.epoch == 65).solve(UNLIKE[2])
    resumed = Solver(**settings).solve(UNLIKE[2])
    assert anywhere(resumed) == anywhere(Solver(**QUICK).solve(UNLIKE[2]))


def test_a_circuit_of_g81_s_size_hardly_talks_to_a_fast_device(gpu, clock):
    gpu.executes = False
    Solver(backend="cuda", seed=0, polish=False).solve(MaxCut(generate("torus", 20_000)))
    assert gpu.counts["launches"] <= 5
    assert gpu.counts["synchronisations"] <= 7


def test_a_graph_too_large_for_the_device(gpu):
    gpu.capacity = 200_001_000
    with pytest.raises(SolveError, match="GB of memory.*use the cpu"):
        Solver(backend="cuda").solve(UNLIKE[0])


def test_threads_that_start_together_compile_one_at_a_time(gpu, monkeypatch):
    make, inside, most = gpu.RawModule, [], []

    def slow(code, *, options):
        inside.append(0)
        threading.Event().wait(0.02)
        most.append(len(inside))
        return make(code, options=options), inside.pop()

    monkeypatch.setattr(gpu, "RawModule", lambda **given: slow(**given)[0])
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: device.Device(), range(8)))
    assert most == [1]


def test_work_off_the_default_stream_is_caught(gpu):
    with gpu.cuda.Device(0), pytest.raises(AssertionError, match="caller's stream"):
        gpu.zeros(1, np.uint8)
