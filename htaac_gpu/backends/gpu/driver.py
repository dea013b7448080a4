"""Whether a GPU can be used, and if not, the cause and the cure."""

import ctypes
import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from htaac_gpu.errors import DeviceLostError, SolveError
from htaac_gpu.runtime.extras import first_line, install_hint, require
from htaac_gpu.runtime.files import cache_folder, is_usable_folder

LEAST_CAPABILITY = (7, 5)
NOT_INITIALISED = 3
INSUFFICIENT_DRIVER = 35
NO_DEVICE = 100
# After these, by driver_types.h, the process must be started again.
FATAL = (214, 226, 700, 702, 710, 714, 715, 716, 717, 718, 719)
NO_DRIVER = (
    "no NVIDIA driver was found; install one, or in Docker add --gpus all; or use the cpu back end"
)
FORKED = (
    "this process was forked after CUDA had started, so it cannot use the GPU; start it with "
    'multiprocessing.get_context("spawn"), or use Solver.solve_many'
)

_started_by: int | None = None  # the process that first started CUDA


def _note_start() -> None:
    global _started_by
    _started_by = _started_by or os.getpid()


def is_forked() -> bool:
    """Whether a parent started CUDA. Its locks and handles are then useless here too."""
    return _started_by not in (None, os.getpid())


def refuse_if_forked() -> None:
    if is_forked():
        raise SolveError(FORKED)


def _driver() -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL("libcuda.so.1")
    except OSError:
        return None


def driver_version() -> int:
    """The newest CUDA that the driver runs, such as 13000; 0 with no driver. Needs no extra."""
    version = ctypes.c_int()
    if driver := _driver():
        driver.cuDriverGetVersion(ctypes.byref(version))
    return version.value


def dotted(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"


def gpu_names() -> list[str]:
    """Those that CUDA_VISIBLE_DEVICES leaves visible. This takes no memory on them."""
    driver = _driver()
    count = ctypes.c_int()
    if not driver or driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)):
        return []
    _note_start()
    names = []
    for ordinal in range(count.value):
        device, name = ctypes.c_int(), ctypes.create_string_buffer(256)
        driver.cuDeviceGet(ctypes.byref(device), ordinal)
        driver.cuDeviceGetName(name, len(name), device)
        names.append(name.value.decode())
    return names


def has_cupy() -> bool:
    return find_spec("cupy") is not None


def may_have_gpu() -> bool:
    """A quick look. An empty CUDA_VISIBLE_DEVICES is how users ask for none."""
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    return not is_hidden and bool(driver_version()) and has_cupy()


def cuda_extra() -> str:
    return "cuda12" if 0 < driver_version() < 13000 else "cuda13"


def import_cupy() -> Any:
    """CuPy makes its cache folder as it is imported, which fails in a read-only container."""
    own = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")  # noqa: PTH111
    if "cupy" not in sys.modules and not is_usable_folder(Path(own)):
        folder = cache_folder() / "cupy"
        if not is_usable_folder(folder):
            folder, os.environ["CUPY_CACHE_IN_MEMORY"] = Path("/"), "1"  # it need only exist
        os.environ["CUPY_CACHE_DIR"] = str(folder)
    try:
        return require("cupy", cuda_extra(), "a GPU back end")
    except OSError as error:
        raise broken_library("CuPy", error) from None


def load_cupy() -> Any:
    """CuPy, once it is known to see a device."""
    if not (version := driver_version()):
        raise SolveError(NO_DRIVER)
    cupy = import_cupy()
    try:
        cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        status = getattr(error, "status", None)
        if status == INSUFFICIENT_DRIVER:
            raise SolveError(
                f"the NVIDIA driver runs CUDA {dotted(version)} at most, "
                "which is too old for this CuPy; update the driver, or use the cuda12 extra "
                "or image in place of cuda13"
            ) from None
        if status == NOT_INITIALISED:  # another library had started it
            raise SolveError(f"CUDA does not start; most likely {FORKED}") from None
        if status == NO_DEVICE:
            raise SolveError(
                "the NVIDIA driver sees no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES"
            ) from None
        raise broken_library("CUDA", error) from None
    _note_start()
    return cupy


def check_capability(name: str, capability: tuple[int, int]) -> None:
    if capability < LEAST_CAPABILITY:
        raise SolveError(
            f"{name} has compute capability {capability[0]}.{capability[1]}, and 7.5 is the "
            "least that works; use a Turing or later GPU, or the cpu back end"
        )


def is_fatal(error: BaseException) -> bool:
    return getattr(error, "status", None) in FATAL


def lost_device(name: str, error: BaseException) -> SolveError:
    return DeviceLostError(
        f"{name} failed: {first_line(error)}; only a new process can use it again"
    )


def broken_library(library: str, error: BaseException) -> SolveError:
    if is_fatal(error):
        return lost_device("the GPU", error)
    return SolveError(
        f"{library} does not start ({first_line(error)}); {install_hint(cuda_extra())}"
    )
