"""Runs every CUDA kernel with real threads. .ci/sanitizers starts it under ThreadSanitizer.

With the argument "broken", a barrier is taken out first, and a race must then be reported.
"""

import sys
from contextlib import closing

import numpy as np
import pytest
from helpers import ising_with_fields, long_term_problems, plan_for, problem_of, start

from htaac_gpu.backends.gpu import device, driver
from htaac_gpu.backends.gpu.chains import EagerAnnealer
from htaac_gpu.backends.gpu.resident import Residence
from htaac_gpu.backends.routing import backend_for, open_backend
from htaac_gpu.backends.samples import advanced, annealed, hub_plan, started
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

    def step(plan):
        with started(backend_for("cuda", plan), plan) as run:
            advanced(run, plan, 4)

    for shared in 256, 300, 600, 1200:  # each count of states to a block
        gpu.properties["sharedMemPerBlockOptin"] = shared
        step(hub_plan(130))
        annealed(hub_plan(130), 3, EagerAnnealer(Residence()))
    gpu.properties["sharedMemPerBlockOptin"] = 65536
    step(plan_for(ising_with_fields(130), optimizer="sign"))
    for problem in ising_with_fields(130), long_term_problems()[0]:
        step(plan_for(problem, optimizer="ballistic"))
    plans = [
        plan_for(problem_of(1100), ancillas=0, order=2, objective="exact", alpha=0.3),
        plan_for(problem_of(300), repetitions=1, ancillas=0),
        plan_for(problem_of("soft")),
    ]
    for name in "cuda", "custatevec":
        for plan in plans:
            with closing(start(open_backend(name), plan)) as run:
                run.evaluate(plan.controls(np.ones(1))[0])
    files = (device.resources.files("htaac_gpu.kernels") / "cuda").iterdir()
    every = {name for file in files for name in emulator.kernel_names(file.read_text())}
    assert every == {launch.name for launch in gpu.launched}
    print(len(every), "CUDA kernels ran with real threads")


main(sys.argv[1:] == ["broken"])
