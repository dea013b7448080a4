import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from standins.fake_cupy import FakeCupy
from standins.fake_custatevec import FakeCuStateVec

from htaac_gpu.backends.gpu import driver, gather, trial
from htaac_gpu.numerics.native import kernels

sys.path.append(str(Path(__file__).parents[1]))  # for bench/, after any installed package
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of each loaded module, so that a test's examples would follow
# which tests its worker ran before it.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(params=kernels.simd_paths())
def simd(request, monkeypatch):
    """Each SIMD path that this CPU has."""
    monkeypatch.setenv("HTAAC_SIMD", request.param)
    return request.param


@pytest.fixture(autouse=True)
def epochs_only(monkeypatch):
    """A callback's later calls follow the clock, so a test gets them only by asking."""
    monkeypatch.setattr("htaac_gpu.solving.heartbeat.INTERVAL", float("inf"))


class Clock:
    time = 0.0

    def __call__(self):
        return self.time


@pytest.fixture
def clock(monkeypatch):
    """A clock that only the test moves."""
    monkeypatch.setattr("htaac_gpu.runtime.clock.now", clock := Clock())
    return clock


@pytest.fixture
def data():
    """Public benchmark files, which are not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public benchmark data is not in ../shared/data")
    return folder


@pytest.fixture
def gpu(monkeypatch, tmp_path):
    """An emulated GPU in place of CuPy and cuStateVec."""
    cupy = FakeCupy()
    cupy.statevec = FakeCuStateVec(cupy)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.delitem(sys.modules, "cupyx", raising=False)  # the real one loads it lazily
    monkeypatch.setitem(sys.modules, "cuquantum.bindings.custatevec", cupy.statevec)
    monkeypatch.setattr(driver, "driver_version", lambda: 13000)
    monkeypatch.setattr(driver, "has_cupy", lambda: True)
    monkeypatch.setattr(driver, "_started_by", None)
    monkeypatch.setattr(trial.Trial, "_verdict", None)
    monkeypatch.setattr(gather, "_gatherers", {})
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return cupy


def pytest_addoption(parser):
    parser.addoption("--on-device", metavar="BACKEND", help="run only its tests on a real GPU")


def pytest_collection_modifyitems(config, items):
    if backend := config.getoption("--on-device"):
        marks = ((item, item.get_closest_marker("gpu")) for item in items)
        items[:] = [item for item, mark in marks if mark and mark.args == (backend,)]


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not driver.driver_version():
        pytest.skip("needs an NVIDIA GPU, and there is no driver")


@pytest.fixture
def no_prover(monkeypatch):
    """Leaves the exact methods out, so that a test sees the search alone."""
    monkeypatch.setattr("htaac_gpu.search.exact.prover.MOST_EDGES", -1)
    monkeypatch.setattr("htaac_gpu.search.searches.enumeration.MOST_ANSWERS", 1)
