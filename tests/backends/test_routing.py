"""Which back end runs, what users hear when one cannot, and `htaac doctor`."""

import json
import multiprocessing
import os
import subprocess
import sys
import warnings

import networkx as nx
import pytest
from helpers import optional
from standins.everywhere import shrink_doctor
from standins.fake_custatevec import cuStateVecError

from htaac_gpu import InputError, MaxCut, SolveError, Solver
from htaac_gpu.backends import doctor, site
from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.backends.gpu import driver, trial
from htaac_gpu.backends.samples import hub_plan
from htaac_gpu.cli import main
from htaac_gpu.errors import CpuWarning
from htaac_gpu.formats.generate import generate


def solve(vertices, **settings):
    solver = Solver(epochs=1, restarts=1, polish=False, **settings)
    return solver.solve(MaxCut(generate("regular", vertices)))


@pytest.fixture
def no_driver(monkeypatch):
    monkeypatch.setattr(driver, "_driver", lambda: None)


@pytest.fixture
def auto(gpu, monkeypatch, clock):
    """Solves with `auto`, on a device that takes no time, and names the back end that ran."""
    monkeypatch.setattr(trial, "VERTICES", 64)
    monkeypatch.setattr(trial, "TIMED_EPOCHS", 4)
    monkeypatch.setattr(trial, "hub_plan", lambda vertices: hub_plan(130))
    monkeypatch.setattr(site, "WARM_WORK", 1)

    def backend(graph=("torus", 2500), **settings):
        monkeypatch.setattr(trial.Trial, "_verdict", None)  # as in a new process
        solver = Solver(epochs=1, restarts=1, polish=False, **settings)
        return solver.solve(MaxCut(generate(*graph))).backend

    return backend


def test_auto_checks_a_gpu_once_and_then_remembers(auto, gpu, monkeypatch):
    assert auto() == "cuda"
    with_trial = len(gpu.launched)
    assert (auto(), len(gpu.launched)) == ("cuda", with_trial + 1)
    monkeypatch.setattr(driver, "driver_version", lambda: 13010)
    assert (auto(), len(gpu.launched)) == ("cuda", 2 * with_trial + 1)


def test_the_trial_runs_every_kernel_that_auto_may_send(auto, gpu, monkeypatch):
    monkeypatch.setattr(trial, "hub_plan", hub_plan)
    gpu.properties["sharedMemPerBlockOptin"] = 1024
    assert trial.Trial().verdict() == (None, 512)
    kernels = {"four_states", "two_states", "one_state", "chain_in_shared", "chain_in_global"}
    assert {launch.name for launch in gpu.launched} == kernels | {"dense_epoch", "contract_regions"}


def test_auto_sends_hubs_to_the_device_unless_they_hold_every_edge(auto, gpu):
    auto()
    gpu.executes = False
    solver = Solver(epochs=1, restarts=1, polish=False)
    assert solver.solve(MaxCut(nx.barabasi_albert_graph(13_000, 5, 0))).backend == "cuda"
    assert solver.solve(MaxCut(nx.complete_bipartite_graph(2, 13_000))).backend == "cpu"


@pytest.mark.parametrize("has_passed", [False, True])
def test_auto_takes_the_cpu_when_the_device_is_full(auto, gpu, has_passed):
    if has_passed:
        auto()
    gpu.capacity = 150_000_000
    with pytest.warns(RuntimeWarning, match="too little free memory"):
        assert auto() == "cpu"
    gpu.capacity *= 10
    assert auto() == "cuda"


def backends_in_a_fork(connection):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        solver = Solver(epochs=1, restarts=1, polish=False)
        found = solver.solve(MaxCut(generate("torus", 2500))).backend
    with pytest.raises(SolveError, match="forked.*spawn"):
        solve(8, backend="cuda")
    connection.send((found, [str(warning.message) for warning in heard]))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_auto_takes_the_cpu_in_a_fork_of_a_process_that_started_cuda(auto, gpu):
    assert auto() == "cuda"
    forking = multiprocessing.get_context("fork")
    ours, theirs = forking.Pipe()
    child = forking.Process(target=backends_in_a_fork, args=[theirs])
    with trial.Trial._lock:  # as if another thread were in it
        child.start()
    assert ours.poll(60)
    backend, (message,) = ours.recv()
    child.join()
    assert backend == "cpu" and "forked" in message and "install" not in message


@pytest.mark.parametrize("has_passed", [False, True])
def test_auto_takes_the_cpu_in_a_fork_where_another_library_started_cuda(auto, gpu, has_passed):
    if has_passed:
        auto()
    gpu.fault = driver.NOT_INITIALISED
    with pytest.warns(CpuWarning, match="forked"):
        assert auto() == "cpu"


def test_auto_takes_the_cpu_if_a_device_that_passed_will_not_open(auto, gpu):
    auto()
    gpu.fault = 46  # it is in exclusive use
    with pytest.warns(CpuWarning, match="46"):
        result = Solver(epochs=1, restarts=1, polish=False).solve(MaxCut(generate("torus", 2500)))
    assert result.backend == "cpu"


def test_auto_is_quiet_when_the_gpu_is_hidden(auto, gpu, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert (auto(), gpu.counts) == ("cpu", {})


def test_a_busy_device_is_tried_again(auto, gpu, monkeypatch, clock):
    with monkeypatch.context() as busy:
        busy.setattr(gpu, "check_guards", lambda: setattr(clock, "time", clock.time + 1))
        with pytest.warns(RuntimeWarning, match="was slower"):
            assert auto() == "cpu"
    assert trial.Trial().verdict().objection
    clock.time += trial.RETRY_SECONDS + 1
    assert not trial.Trial().verdict().objection


@pytest.mark.parametrize(
    "settings",
    [
        {"graph": ("torus", 400)},
        {"graph": ("torus", 40_000)},
        {"ansatz": "tree"},
        {"optimizer": "ballistic"},
        {"callback": bool},
    ],
    ids=str,
)
def test_auto_keeps_to_the_cpu_where_a_gpu_would_be_slower_or_would_differ(auto, settings):
    assert auto(**settings) == "cpu"


def test_auto_starts_no_gpu_for_little_work(auto, gpu, monkeypatch):
    monkeypatch.setattr(site, "WARM_WORK", 1e6)
    assert (auto(), gpu.counts) == ("cpu", {})


def test_auto_is_quiet_with_no_driver(auto, monkeypatch):
    monkeypatch.setattr(driver, "driver_version", lambda: 0)
    assert auto() == "cpu"


def test_auto_says_why_it_left_a_gpu(auto, gpu, monkeypatch, clock):
    gpu.fault = driver.NO_DEVICE
    with pytest.warns(RuntimeWarning, match="on the CPU, because .* sees no GPU"):
        assert auto() == "cpu"
    gpu.fault, gpu.executes = None, False
    for ending in "doctor --full$", "to try again":
        with pytest.warns(RuntimeWarning, match=f"disagrees.*{ending}"):
            assert auto() == "cpu"


def test_the_real_cupy_loads_with_no_usable_home():
    optional("cupy")
    program = "from htaac_gpu.backends.gpu import driver; driver.import_cupy()"
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "CUPY_CACHE_DIR"], "/proc/none")
    subprocess.run([sys.executable, "-c", program], env=os.environ | nowhere, check=True)


@pytest.mark.parametrize(
    ("vertices", "settings", "expected"),
    [
        (2048, {}, ("tlq", "ring", 12)),
        (2050, {}, ("custatevec", "tree", 14)),
        (4096, {"preset": "paper", "repetitions": 1}, ("tlq", "ring", 12)),
        (4098, {"preset": "paper", "repetitions": 1}, ("custatevec", "ring", 13)),
        (16, {"ansatz": "tree"}, ("custatevec", "tree", 6)),
    ],
)
def test_gpu_routes_by_size(gpu, monkeypatch, vertices, settings, expected):
    class Marked(CpuBackend):
        def __init__(self, needs_gpu):
            super().__init__()
            self.name = "tlq" if needs_gpu else "tlq on the CPU"

    monkeypatch.setattr("htaac_gpu.backends.tlq.TlqBackend", Marked)
    result = solve(vertices, backend="gpu", **settings)
    assert (result.backend, result.settings["ansatz"], result.qubits) == expected


@pytest.mark.parametrize(("backend", "vertices"), [("gpu", 8), ("gpu", 5000), ("custatevec", 8)])
def test_no_driver(no_driver, backend, vertices):
    with pytest.raises(SolveError, match="no NVIDIA driver.*--gpus all"):
        solve(vertices, backend=backend)


def test_gpu_never_takes_torch_on_the_cpu(gpu, monkeypatch):
    optional("tensorly")
    monkeypatch.setattr(optional("torch").cuda, "is_available", lambda: False)
    with pytest.raises(SolveError, match="torch .* sees no GPU"):
        solve(8, backend="gpu")


@pytest.mark.parametrize(
    ("backend", "module", "version", "extra"),
    [
        ("custatevec", "cupy", 13010, "cuda13"),
        ("custatevec", "cuquantum.bindings.custatevec", 12040, "cuda12"),
        ("tlq", "torch", 0, "tlq"),
    ],
)
def test_missing_extra(gpu, monkeypatch, backend, module, version, extra):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(driver, "driver_version", lambda: version)
    with pytest.raises(SolveError, match=rf'needs {module}.*pip install "\.\[{extra}\]"'):
        solve(8, backend=backend)


def test_old_card_old_driver_and_broken_library(gpu, monkeypatch):
    def fail():
        raise cuStateVecError("NOT_INITIALIZED", 1)

    monkeypatch.setattr(gpu.statevec, "create", fail)
    with pytest.raises(SolveError, match="cuStateVec does not start .*NOT_INITIALIZED"):
        solve(8, backend="custatevec")
    gpu.properties |= {"major": 7, "name": b"Tesla V100"}
    with pytest.raises(SolveError, match=r"V100 has compute capability 7\.0.*Turing"):
        solve(8, backend="custatevec")
    gpu.fault = driver.INSUFFICIENT_DRIVER
    with pytest.raises(SolveError, match=r"too old .* update the driver"):
        solve(8, backend="custatevec")


def test_real_cupy_with_no_real_driver_gives_a_short_message(monkeypatch):
    if driver.driver_version():
        pytest.skip("this machine has a driver")
    optional("cupy")
    monkeypatch.setattr(driver, "driver_version", lambda: 12000)
    with pytest.raises(SolveError, match=r"runs CUDA 12\.0 at most"):
        solve(8, backend="custatevec")


def test_tlq_has_no_tree():
    with pytest.raises(InputError, match="only the ring"):
        Solver(backend="tlq", ansatz="tree")


@pytest.fixture
def small_doctor(gpu, monkeypatch):
    shrink_doctor(monkeypatch.setattr, gpu)


@pytest.mark.parametrize(("names", "status"), [([], 0), (["Idle GPU"], 1)])
def test_doctor_with_no_working_gpu(no_driver, monkeypatch, capsys, names, status):
    monkeypatch.setattr(driver, "gpu_names", lambda: names)
    assert main(["doctor"]) == status
    printed = capsys.readouterr().out
    assert "custatevec  not usable: no NVIDIA driver" in printed
    assert "tree, 9 qubits: agrees with a gate-by-gate simulation" in printed
    assert ("no back end can use it" in printed) == status


def test_the_full_doctor_checks_and_times_a_gpu(gpu, small_doctor, monkeypatch, capsys):
    monkeypatch.setattr(driver, "gpu_names", lambda: ["Emulated GPU"])
    status = main(["doctor", "--full", "--json"])
    findings = json.loads(capsys.readouterr().out)["findings"]
    assert (status, [f["text"] for f in findings if f["is_fault"]]) == (0, [])
    text = "\n".join(finding["text"] for finding in findings)
    for part in (
        "starting together",
        "amsgrad steps",
        "the anneal, 1,024 vertices: agrees",
        "4 runs in each call: agrees",
        "phase on cuda, 36",
    ):
        assert part in text
    assert sum(bool(finding["figures"]) for finding in findings) >= 11


@pytest.mark.parametrize("circuit", doctor.TIMED)
def test_the_doctor_times_as_many_runs_as_fit(gpu, monkeypatch, circuit):
    monkeypatch.setattr(doctor, "TIMED_SECONDS", 0)
    gpu.executes, gpu.capacity = False, 215_000_000
    finding = doctor._timed("cuda", circuit, 32)
    assert not finding.is_fault and "32 at once" not in finding.text


def test_doctor_fails_on_a_mismatch(gpu, small_doctor, monkeypatch, capsys):
    """The fault is the opposite reading of the order of a gate's targets."""
    right = gpu.statevec._targets_last
    monkeypatch.setattr(
        gpu.statevec, "_targets_last", lambda sv, bits, targets: right(sv, bits, targets[::-1])
    )
    assert main(["doctor"]) == 1
    assert capsys.readouterr().out.count("MISMATCH") == 7
