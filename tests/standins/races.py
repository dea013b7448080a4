"""Runs every CUDA kernel with real threads. .ci/sanitizers starts it under ThreadSanitizer.

With the argument "broken", a barrier is taken out first, and a race must then be reported.
"""

import sys

import pytest
from every_kernel import try_every_kernel

from htaac_gpu.backends.gpu import device, driver
from standins import emulator
from standins.fake_cupy import FakeCupy
from standins.fake_custatevec import FakeCuStateVec


def main(is_broken):
    assert emulator.HAS_THREADS
    gpu = FakeCupy()
    sys.modules["cuquantum.bindings.custatevec"] = FakeCuStateVec(gpu)
    patch = pytest.MonkeyPatch()
    patch.setattr(driver, "driver_version", lambda: 13000)
    patch.setattr(driver, "import_cupy", lambda: gpu)
    whole = device.source
    if is_broken:
        patch.setattr(device, "source", lambda file: whole(file).replace("__syncwarp();", ""))

    print(try_every_kernel(["cuda", "custatevec"]), "CUDA kernels ran with real threads")


main(sys.argv[1:] == ["broken"])
