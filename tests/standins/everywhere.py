"""Puts the stand-in GPU into every process that starts with a folder first on its path.

Files in that folder steer it and record it. `runs.N` appears when a launch serves N runs. With
`patient`, launches are slow until one has served several, so that others can queue.
"""

import os
import sys
import time
from pathlib import Path

from standins import fake_cupy
from standins.fake_custatevec import FakeCuStateVec

SITE = "from standins.everywhere import install; install(__file__, {})"


def prepare(folder, **options):
    """Returns the variables that a process needs."""
    (folder / "sitecustomize.py").write_text(SITE.format(f"**{options!r}"))
    path = [folder, Path(__file__).parents[1]]
    return {"PYTHONPATH": os.pathsep.join(map(str, path)), "XDG_CACHE_HOME": str(folder)}


def shrink_doctor(assign, gpu):
    """To sizes that the emulator can run. `assign` is a setattr."""
    from htaac_gpu.backends import contract, doctor
    from htaac_gpu.backends.gpu import custatevec

    for name, size in {"SMALL": 16, "LARGE": 36, "LARGEST": 1200, "THREADS": 4}.items():
        assign(contract, name, size)
    assign(custatevec, "LARGEST_GROUP", 4)
    assign(doctor, "TIMED_SECONDS", 0)
    assign(doctor, "RUNS_AT_ONCE", 2)
    gpu.properties["sharedMemPerBlockOptin"] = 4096


def install(file, *, executes=True, loads_nvrtc=False, is_trusted=False, fault=None):
    """A `fault` is a piece of CUDA source, and the text to put in its place."""
    if {"build", "bench.acceptance"} & set(sys.orig_argv):
        return  # there is nothing to import yet
    from htaac_gpu.backends.gpu import device, driver

    folder, gpu, launch = Path(file).parent, fake_cupy.FakeCupy(), fake_cupy.Kernel.__call__
    sys.modules["cuquantum.bindings.custatevec"] = FakeCuStateVec(gpu)
    if "doctor" in sys.orig_argv:
        shrink_doctor(setattr, gpu)
    if fault:
        whole = device.source
        device.source = lambda name: whole(name).replace(*fault)
    driver.driver_version, driver.gpu_names = lambda: 13000, lambda: ["Emulated GPU"]
    driver.has_cupy, driver.import_cupy, gpu.executes = lambda: True, lambda: gpu, executes

    def noted(self, grid, *rest, **options):
        (folder / f"runs.{grid[1]}").touch()
        if (folder / "patient").exists() and not any(folder.glob("runs.[2-9]")):
            time.sleep(0.2)
        if (folder / "illegal").exists():
            (folder / "illegal").unlink()
            gpu.fault = 700
        gpu.cuda.runtime.deviceSynchronize()
        launch(self, grid, *rest, **options)

    fake_cupy.Kernel.__call__ = noted
    if loads_nvrtc:
        gpu.RawModule = _compiled_first(gpu.RawModule)
    if is_trusted and "feeder" in " ".join(sys.orig_argv):
        from htaac_gpu.backends.gpu import trial

        trial.Trial._verdict = trial.Verdict(None, 32768)


def _compiled_first(make_module):
    """As CuPy does it: in `get_function`, with no lock, and loading NVRTC on first use."""

    def module_of(code, *, options):
        module, done = make_module(code, options=options), []
        get_function = module.get_function

        def compiling(name):
            if not done:
                import cupy  # noqa: F401 (it tells its NVRTC module where to look)
                from cupy_backends.cuda.libs import nvrtc

                program = nvrtc.createProgram(code, "kernels.cu", [], [])
                nvrtc.compileProgram(program, [*options, "-arch=compute_80"])
                done.append(True)
            return get_function(name)

        module.get_function = compiling
        return module

    return module_of
