"""Puts the stand-in GPU into every process that starts with a folder first on its path.

Files in that folder steer it and record it. `runs.N` appears when a launch serves N runs.
"""

import os
import sys
from pathlib import Path

from standins import fake_cupy
from standins.fake_custatevec import FakeCuStateVec

SITE = "from standins.everywhere import install; install(__file__, {})"


def prepare(folder, **options):
    """Returns the variables that a process needs."""
    (folder / "sitecustomize.py").write_text(SITE.format(f"**{options!r}"))
    path = [folder, Path(__file__).parents[1]]
    return {"PYTHONPATH": os.pathsep.join(map(str, path)), "XDG_CACHE_HOME": str(folder)}


def install(file, *, executes=True, loads_nvrtc=False, is_trusted=False):
    from htaac_gpu.backends.gpu import driver

    folder, gpu, launch = Path(file).parent, fake_cupy.FakeCupy(), fake_cupy.Kernel.__call__
    sys.modules["cuquantum.bindings.custatevec"] = FakeCuStateVec(gpu)
    driver.driver_version, driver.gpu_names = lambda: 13000, lambda: ["Emulated GPU"]
    driver.has_cupy, driver.import_cupy, gpu.executes = lambda: True, lambda: gpu, executes

    def noted(self, grid, *rest, **options):
        (folder / f"runs.{grid[1]}").touch()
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
