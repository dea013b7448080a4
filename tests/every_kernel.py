"""Runs each CUDA kernel on a small case, and compares it with the CPU.

The sanitizers start this file, with the names of the back ends to try.
"""

import sys
from contextlib import closing

import numpy as np
import pytest
from helpers import assert_close, ising_with_fields, long_term_problems, plan_for, problem_of, start
from standins.emulator import kernel_names

from htaac_gpu.backends.gpu import device, driver
from htaac_gpu.backends.gpu.chains import EagerAnnealer
from htaac_gpu.backends.gpu.own_gates import LibrarySimulator
from htaac_gpu.backends.gpu.regions import RegionSite
from htaac_gpu.backends.gpu.resident import Residence
from htaac_gpu.backends.routing import backend_for, open_backend
from htaac_gpu.backends.samples import (
    advanced,
    annealed,
    contracted_regions,
    dense_plan,
    hub_plan,
    own_gates_figures,
    started,
    string_figures,
)
from htaac_gpu.circuits.own.program import CpuSimulator
from htaac_gpu.numerics.native import LEAST_DENSE_SIZE


def trained(name, plan, epochs=4):
    with started(backend_for(name, plan), plan) as run:
        return {"records": advanced(run, plan, epochs)} | run.snapshot()


def limit_shared_memory(patch, most):
    """So that small graphs reach the kernels that are meant for large ones."""
    opened = device.Device.__init__

    def limited(self):
        opened(self)
        self.shared_memory = min(self.shared_memory, most)

    patch.setattr(device.Device, "__init__", limited)


def try_phase_kernels():
    for shared in 256, 300, 600, 1200:  # each count of states to a block
        with pytest.MonkeyPatch.context() as patch:
            limit_shared_memory(patch, shared)
            plan = hub_plan(130)
            np.testing.assert_equal(trained("cuda", plan), trained("cpu", plan))
            found = annealed(plan, 3, EagerAnnealer(Residence()))
            np.testing.assert_equal(found, annealed(plan, 3, None))
    plan = plan_for(ising_with_fields(130), optimizer="sign")
    np.testing.assert_equal(trained("cuda", plan), trained("cpu", plan))
    plan = dense_plan(LEAST_DENSE_SIZE, noise=0.1)
    np.testing.assert_equal(trained("cuda", plan, 2), trained("cpu", plan, 2))
    for problem in ising_with_fields(130), long_term_problems()[0]:
        plan = plan_for(problem, optimizer="ballistic")
        assert_close(trained("cuda", plan)["state"], trained("cpu", plan)["state"], 1e-3)


def try_regions():
    expected = contracted_regions(64, 8)
    for shared in 0, 1 << 15:  # tables in global memory, and in shared
        with pytest.MonkeyPatch.context() as patch:
            limit_shared_memory(patch, shared)
            for name, found in contracted_regions(64, 8, RegionSite()).items():
                assert_close(found, expected[name], 1e-3)


def try_kernels_for_torch(backends):
    for kind in np.float32, np.float64:
        found, expected = (string_figures(11, kind, is_on_device=own) for own in (True, False))
        assert_close(found["z-strings"], expected["z-strings"])
    if "custatevec" in backends:
        found, expected = map(own_gates_figures, (LibrarySimulator, CpuSimulator))
        assert_close(found["slopes"], expected["slopes"])


def gradient(name, plan):
    with closing(start(open_backend(name), plan)) as run:
        return run.evaluate(plan.controls(np.ones(1))[0])[1]


def try_amplitude_kernels(name):
    for plan in (
        plan_for(problem_of(1100), ancillas=0, order=2, objective="exact", alpha=0.3),
        plan_for(problem_of(300), repetitions=1, ancillas=0),
        plan_for(problem_of("soft")),
    ):
        assert_close(gradient(name, plan), gradient("cpu", plan), 1e-3)


def try_every_kernel(backends):
    """Returns their number, and fails if one was left out."""
    launched = set()
    launch = device.Device.launch

    def noted(self, name, *arguments, **options):
        launched.add(name)
        launch(self, name, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(device.Device, "launch", noted)
        try_phase_kernels()
        try_regions()
        try_kernels_for_torch(backends)
        for name in backends:
            try_amplitude_kernels(name)
    files = (device.resources.files("htaac_gpu.kernels") / "cuda").iterdir()
    every = {
        f"{file.name.removesuffix('.cu')}.{name}"
        for file in files
        for name in kernel_names(file.read_text())
        if file.name not in ("statevec.cu", "rotations.cu") or "custatevec" in backends
    }
    assert launched == every
    return len(every)


if __name__ == "__main__":
    driver.import_cupy().cuda.set_allocator(None)  # the pool would hide a stray access
    print(try_every_kernel(sys.argv[1:]), "kernels agree with the CPU")
