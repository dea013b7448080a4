from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from htaac_gpu.native import kernels

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=kernels.simd_paths())
def simd(request, monkeypatch):
    """Each SIMD path that this CPU has."""
    monkeypatch.setenv("HTAAC_SIMD", request.param)
    return request.param


@pytest.fixture
def data():
    """Public benchmark files, which are not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public benchmark data is not in ../shared/data")
    return folder
