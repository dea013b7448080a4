"""The stages themselves. This runs one, and tells the schedule what it finds as it goes."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from bench.acceptance.record import EVENT, FAILED, PASSED, SKIPPED
from bench.acceptance.schedule import BUILT

LIBRARIES = {
    "cpu": (),
    "cuda": ("cupy",),
    "custatevec": ("cupy", "cuquantum"),
    "tlq": ("torch", "tensorly", "tlquantum"),
}
FOR_TESTS = "pytest", "hypothesis", "psutil"
CLEAN_SUMMARIES = {
    "memcheck": "ERROR SUMMARY: 0 errors",
    "racecheck": "RACECHECK SUMMARY: 0 hazards",
}


class SkippedError(Exception):
    pass


class FailedError(Exception):
    pass


def tell(**event: object) -> None:
    print(EVENT + json.dumps(event), flush=True)


def missing(modules: Sequence[str]) -> list[str]:
    return [name for name in modules if name not in sys.modules and not find_spec(name)]


def need(*modules: str) -> None:
    if absent := missing(modules):
        raise SkippedError(f"not installed: {', '.join(absent)}")


def need_backend(name: str) -> None:
    need(*LIBRARIES[name])
    if name == "tlq" and not import_module("torch").version.cuda:
        raise SkippedError("not installed: a build of torch for CUDA")


def output_of(*command: object) -> tuple[int, list[str]]:
    """The exit status and the lines, which also go to the log as they come."""
    lines = []
    with subprocess.Popen(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        for line in filter(None, map(str.rstrip, process.stdout or ())):
            print(line)
            lines.append(line)
    return process.returncode, lines or ["it printed nothing"]


def first_match(pattern: str, lines: list[str]) -> str:
    """Or else the last line."""
    return next((line for line in lines if re.search(pattern, line)), lines[-1]).strip("= ")


def build() -> str:
    if absent := missing(["setuptools", "pybind11"]):
        raise FailedError(f"the kernels cannot be built without {' and '.join(absent)}")
    shutil.rmtree(BUILT, ignore_errors=True)  # setup.py keeps the compiled library elsewhere
    status, lines = output_of(sys.executable, "setup.py", "--quiet", "build", "--build-lib", BUILT)
    if status:
        raise FailedError(first_match("error", lines))
    return ""


def environment() -> str:
    from bench import results
    from htaac_gpu.backends.gpu import driver

    tell(machine=results.machine(), libraries=results.libraries())
    if shutil.which("nvidia-smi"):
        output_of("nvidia-smi")
    if not driver.driver_version():
        raise FailedError("no NVIDIA driver was found")
    if not (names := driver.gpu_names()):
        raise FailedError("the driver sees no GPU")
    return f"{', '.join(names)}, CUDA {driver.dotted(driver.driver_version())}"


def doctor() -> str:
    if missing(LIBRARIES["cuda"]):
        need_backend("tlq")
    status, lines = output_of(sys.executable, "-m", "htaac_gpu", "doctor", "--full")
    if status:
        raise FailedError(first_match("FAILED|MISMATCH", lines))
    return f"{sum('agrees with' in line for line in lines)} checks agree"


def tests(backend: str) -> str:
    need_backend(backend)
    need(*FOR_TESTS)
    flags = ["-q", "--tb=short", "-p", "no:cacheprovider", f"--on-device={backend}"]
    status, lines = output_of(sys.executable, "-m", "pytest", "tests/backends", *flags)
    if status or " passed" not in lines[-1]:
        raise FailedError(first_match("^(FAILED|ERROR) ", lines))
    return lines[-1].strip("= ")


def sanitize(tool: str) -> str:
    need("cupy", *FOR_TESTS)
    usual = Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"), "bin")
    places = os.pathsep.join([os.environ.get("PATH", ""), str(usual)])
    if not (program := shutil.which("compute-sanitizer", path=places)):
        raise SkippedError("not installed: compute-sanitizer")
    backends = [name for name in ("cuda", "custatevec") if not missing(LIBRARIES[name])]
    flags = ["--tool", tool, "--error-exitcode", 9, "--report-api-errors", "no"]
    if tool == "racecheck":  # NVIDIA's own kernels are not ours to mend
        flags += ["--kernel-name-exclude", "kns=custatevec"]
    status, lines = output_of(program, *flags, sys.executable, "-m", "every_kernel", *backends)
    if any(line.startswith("====") and "Device not supported" in line for line in lines):
        raise SkippedError("compute-sanitizer does not support this device")
    if status or not any(CLEAN_SUMMARIES[tool] in line for line in lines):
        raise FailedError(first_match(r"^=+ (Invalid|Error|Warning|Race)|^\w*Error", lines))
    return first_match("kernels agree", lines)


def timings(backend: str) -> str:
    from bench.context import Context
    from bench.suites import gpu

    need_backend(backend)
    with tempfile.TemporaryDirectory() as scratch:
        for row in gpu.rows_of(backend, Context(None, Path(scratch), "--quick" in sys.argv)):
            tell(row=row)
    return ""


STAGES: dict[str, Callable[..., str]] = {
    "build": build,
    "environment": environment,
    "doctor": doctor,
    "tests": tests,
    "memcheck": lambda: sanitize("memcheck"),
    "racecheck": lambda: sanitize("racecheck"),
    "timings": timings,
}


def end_with_the_schedule() -> None:
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    if os.getpgrp() == os.getpid() and not os.isatty(0):
        threading.Thread(target=end_with_the_schedule, daemon=True).start()
    kind, *backend = sys.argv[1].split("-")
    try:
        tell(status=PASSED, note=STAGES[kind](*backend))
    except SkippedError as reason:
        tell(status=SKIPPED, note=str(reason))
    except FailedError as reason:
        tell(status=FAILED, note=str(reason))


if __name__ == "__main__":
    main()
