"""Which back end runs, what users hear when one cannot, and `htaac doctor`."""

import json
import os
import subprocess
import sys

import pytest
from helpers import optional
from standins.fake_custatevec import cuStateVecError

from htaac_gpu import InputError, MaxCut, SolveError, Solver
from htaac_gpu.backends import contract, doctor, site
from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.backends.gpu import driver, trial
from htaac_gpu.cli import main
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
    monkeypatch.setattr(trial, "EPOCHS", 4)
    monkeypatch.setattr(site, "WARM_WORK", 1)

    def backend(graph=("torus", 2500), **settings):
        monkeypatch.setattr(trial.Trial, "_verdict", None)  # as in a new process
        solver = Solver(epochs=1, restarts=1, polish=False, **settings)
        return solver.solve(MaxCut(generate(*graph))).backend

    return backend


def test_auto_checks_a_gpu_once_and_then_remembers(auto, gpu, monkeypatch):
    assert (auto(), len(gpu.launched), auto(), len(gpu.launched)) == ("cuda", 3, "cuda", 4)
    monkeypatch.setattr(driver, "driver_version", lambda: 13010)
    assert (auto(), len(gpu.launched)) == ("cuda", 7)


@pytest.mark.parametrize(
    "settings",
    [
        {"graph": ("torus", 400)},
        {"graph": ("skewed", 2500)},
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
    gpu.executes = True
    monkeypatch.setenv("XDG_CACHE_HOME", "/proc/none")
    monkeypatch.setattr(gpu, "check_guards", lambda: setattr(clock, "time", clock.time + 9))
    with pytest.warns(RuntimeWarning, match="was slower"):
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
        raise cuStateVecError("NOT_INITIALIZED (1)")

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
def small_doctor(monkeypatch):
    for name, size in {"SMALL": 16, "LARGE": 36, "LARGEST": 1200, "THREADS": 4}.items():
        monkeypatch.setattr(contract, name, size)
    monkeypatch.setattr(doctor, "TIMED_SECONDS", 0)
    monkeypatch.setattr(doctor, "RUNS_AT_ONCE", 2)


@pytest.mark.parametrize(("names", "status"), [([], 0), (["Idle GPU"], 1)])
def test_doctor_with_no_working_gpu(no_driver, monkeypatch, capsys, names, status):
    monkeypatch.setattr(driver, "gpu_names", lambda: names)
    assert main(["doctor"]) == status
    printed = capsys.readouterr().out
    assert "custatevec  not usable: no NVIDIA driver" in printed
    assert "tree, 9 qubits: agrees with a gate-by-gate simulation" in printed
    assert ("no back end can use it" in printed) == status


def test_the_full_doctor_checks_and_times_a_gpu(gpu, small_doctor, monkeypatch, capsys):
    gpu.properties["sharedMemPerBlockOptin"] = 4096
    monkeypatch.setattr(driver, "gpu_names", lambda: ["Emulated GPU"])
    status = main(["doctor", "--full", "--json"])
    findings = json.loads(capsys.readouterr().out)["findings"]
    assert (status, [f["text"] for f in findings if f["is_fault"]]) == (0, [])
    text = "\n".join(finding["text"] for finding in findings)
    for part in "starting together", "amsgrad steps", "annealer: agrees", "phase on cuda, 36":
        assert part in text
    assert sum(bool(finding["figures"]) for finding in findings) >= 11


def test_doctor_fails_on_a_mismatch(gpu, small_doctor, monkeypatch, capsys):
    """The fault is the opposite reading of the order of a gate's targets."""
    right = gpu.statevec._targets_last
    monkeypatch.setattr(
        gpu.statevec, "_targets_last", lambda sv, bits, targets: right(sv, bits, targets[::-1])
    )
    assert main(["doctor"]) == 1
    assert capsys.readouterr().out.count("MISMATCH") == 4
