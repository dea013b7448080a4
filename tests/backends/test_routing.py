"""Which back end runs, what users hear when one cannot, and `htaac doctor`."""

import sys

import pytest
from helpers import optional
from standins.fake_custatevec import cuStateVecError

from htaac_gpu import InputError, MaxCut, SolveError, Solver
from htaac_gpu.backends import doctor, routing
from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.backends.gpu import driver
from htaac_gpu.cli import main
from htaac_gpu.formats.generate import generate


def solve(vertices, **settings):
    solver = Solver(epochs=1, restarts=1, polish=False, **settings)
    return solver.solve(MaxCut(generate("regular", vertices)))


@pytest.fixture
def no_driver(monkeypatch):
    monkeypatch.setattr(driver, "_driver", lambda: None)


@pytest.mark.parametrize(("vertices", "expected"), [(1024, "cpu"), (1026, "custatevec")])
def test_auto_takes_the_gpu_above_twelve_qubits(gpu, vertices, expected):
    assert solve(vertices).backend == expected


def test_auto_is_quiet_with_no_driver(no_driver):
    assert solve(1026).backend == "cpu"


def test_auto_says_why_it_left_a_broken_gpu(gpu):
    gpu.fault = driver.NO_DEVICE
    with pytest.warns(RuntimeWarning, match="on the CPU, because .* sees no GPU"):
        assert solve(1026).backend == "cpu"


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
        def __init__(self, *, needs_gpu):
            super().__init__()
            self.name = "tlq" if needs_gpu else "tlq on the CPU"

    monkeypatch.setattr(routing, "TlqBackend", Marked)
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


def test_doctor_passes_with_no_gpu(no_driver, capsys):
    assert main(["doctor"]) == 0
    printed = capsys.readouterr().out
    assert "custatevec  not usable: no NVIDIA driver" in printed
    assert "tree, 9 qubits: agrees with a gate-by-gate simulation" in printed


def test_doctor_checks_a_gpu(gpu, capsys):
    assert main(["doctor"]) == 0
    assert capsys.readouterr().out.count("tree, 17 qubits: agrees with the cpu") == 2


def test_doctor_fails_on_a_mismatch(gpu, monkeypatch, capsys):
    """The fault is the opposite reading of the order of a gate's targets."""
    right = gpu.statevec._targets_last
    monkeypatch.setattr(
        gpu.statevec, "_targets_last", lambda sv, bits, targets: right(sv, bits, targets[::-1])
    )
    monkeypatch.setattr(doctor, "CASES", doctor.CASES[:2])
    assert main(["doctor"]) == 1
    assert capsys.readouterr().out.count("MISMATCH") == 2
