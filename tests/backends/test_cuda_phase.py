"""The phase circuit and the annealer on cuda give the CPU's own bits."""

import threading
from concurrent.futures import ThreadPoolExecutor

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
)

from htaac_gpu import MaxCut, SolveError, Solver
from htaac_gpu.backends.gpu import device, gather
from htaac_gpu.backends.routing import accelerator_for, backend_for, open_backend
from htaac_gpu.backends.samples import advanced, started
from htaac_gpu.backends.site import HERE
from htaac_gpu.formats.generate import generate
from htaac_gpu.polish import replicas
from htaac_gpu.polish.landscape import Landscape
from htaac_gpu.runtime.budget import Budget

UNLIKE = [graph_with_a_hub(201), ising_with_fields(130), MaxCut(generate("torus", 144))]
QUICK = {"seed": 2, "epochs": 70, "restarts": 1}
emulated_and_real = pytest.mark.parametrize(
    "cuda", ["emulated", pytest.param("real", marks=pytest.mark.gpu)], indirect=True
)


@pytest.fixture
def cuda(request):
    return request.getfixturevalue("gpu") if request.param == "emulated" else None


def trained(name, plan, epochs=9):
    with started(backend_for(name, plan), plan) as run:
        return {"records": advanced(run, plan, epochs)} | run.snapshot()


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
    ("shared", "vertices", "memory", "threads"),
    [
        (512, 256, "shared", 32),
        (512, 258, "global", 64),
        (65536, 32768, "shared", 256),
        (232448, 65536, "shared", 256),
        (232448, 65538, "global", 256),
    ],
)
def test_each_side_of_each_change_of_strategy(gpu, shared, vertices, memory, threads):
    gpu.properties["sharedMemPerBlockOptin"] = shared
    plan = plan_for(generate("torus", vertices), ansatz="phase")
    np.testing.assert_equal(trained("cuda", plan, 4), trained("cpu", plan, 4))
    assert [(k.name, k.threads) for k in gpu.launched] == [(f"sign_epochs_in_{memory}", threads)]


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
@pytest.mark.parametrize("problem", [*UNLIKE, *long_term_problems()])
def test_the_annealer(cuda, monkeypatch, problem):
    monkeypatch.setattr(replicas, "LEAST_COLOUR", 1)
    structure, found = scorer_for(problem).structure, []
    for accelerator in None, accelerator_for(open_backend("cuda"), HERE):
        start, rng = np.ones(structure.vertices, np.int8), np.random.default_rng(0)
        annealer = replicas.Replicas(Landscape.of(structure), accelerator)
        found.append(annealer.annealed(start, 12, rng, Budget(), 2))
    np.testing.assert_array_equal(*found)
    assert not cuda or {launch.name for launch in cuda.launched} == {"anneal_sweeps"}


def test_unlike_graphs_share_launches_and_equal_the_cpu(gpu, monkeypatch):
    monkeypatch.setattr(gather, "SHORT_PATIENCE", 5)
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


def test_a_target_stops_at_the_same_reading(gpu):
    cpu, cuda = (Solver(backend=b, **QUICK, target=92).solve(UNLIKE[2]) for b in ("cpu", "cuda"))
    assert anywhere(cuda) == anywhere(cpu)
    assert 1 < cuda.runs[0]["epochs"] < 70


def test_a_checkpoint_resumes(gpu, tmp_path):
    settings = QUICK | {"backend": "cuda", "checkpoint": tmp_path / "run"}
    Solver(**settings, callback=lambda epoch: epoch.epoch == 65).solve(UNLIKE[2])
    resumed = Solver(**settings).solve(UNLIKE[2])
    assert anywhere(resumed) == anywhere(Solver(**QUICK).solve(UNLIKE[2]))


def test_a_default_solve_of_g81_s_size_hardly_talks_to_the_device(gpu):
    """docs/gpu.md quotes these counts."""
    gpu.executes = False
    Solver(backend="cuda", seed=0).solve(MaxCut(generate("torus", 20_000)))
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
