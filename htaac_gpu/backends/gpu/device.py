"""One GPU: its memory and our kernels."""

import re
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import resources
from typing import Any, TypeAlias

import numpy as np

from htaac_gpu.backends.gpu.driver import (
    broken_library,
    check_capability,
    is_fatal,
    load_cupy,
    lost_device,
    refuse_if_forked,
)
from htaac_gpu.backends.gpu.timeline import Timeline
from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.extras import first_line
from htaac_gpu.runtime.profiler import Profiler

DeviceArray: TypeAlias = Any  # cupy.ndarray, which ships no types

THREADS = 256  # as in run.cuh
MOST_BLOCKS = 4096  # kernels stride over the rest
COMPILE_OPTIONS = ("--std=c++17",)
POINTER = np.uint64
# Two of the streams. Copies have their own, so that they wait behind no launch.
COPIES = "copies"
DEFAULT_STREAM = "default"  # which is cuStateVec's

# Threads that load NVRTC together can find it half loaded, and would each compile the same file.
_starting = threading.RLock()


@cache
def source(file: str) -> str:
    """With headers pasted in: CuPy's cache would not notice a change in an included file."""
    text = (resources.files("htaac_gpu.kernels") / "cuda" / file).read_text()
    return re.sub(r'#include "(.+)"', lambda included: source(included[1]), text)


def struct_type(file: str, name: str) -> np.dtype[Any]:
    """Of a struct whose fields each take a line and 8 bytes."""
    body = source(file).split(f"struct {name} {{")[1].split("};")[0]
    kinds = {"Index": np.int64, "double": np.float64}
    members = re.findall(r"^ +([\w *]+) (\w+);$", body, re.MULTILINE)
    return np.dtype([(field, kinds.get(kind, POINTER)) for kind, field in members])


@cache
def _module(cupy: Any, device: int, file: str) -> Any:
    return cupy.RawModule(code=source(file + ".cu"), options=COMPILE_OPTIONS)


@cache
def _stream(cupy: Any, device: int, name: Hashable) -> Any:
    """They last, since CuPy keeps a pool of memory for each."""
    return cupy.cuda.Stream.null if name == DEFAULT_STREAM else cupy.cuda.Stream(non_blocking=True)


def blocks_for(items: int) -> int:
    return min(-(-items // THREADS), MOST_BLOCKS)


def address(array: DeviceArray) -> int:
    return int(array.data.ptr)


class Device:
    """CuPy's current device."""

    def __init__(self) -> None:
        self._kernels: dict[str, Any] = {}
        refuse_if_forked()
        with _starting:
            self._cupy = load_cupy()
            try:
                self.number: int = self._cupy.cuda.runtime.getDevice()
                properties = self._cupy.cuda.runtime.getDeviceProperties(self.number)
            except RuntimeError as error:
                raise broken_library("CUDA", error) from None
        self.name: str = properties["name"].decode()
        self.shared_memory: int = properties["sharedMemPerBlockOptin"]
        self.processors: int = properties["multiProcessorCount"]
        check_capability(self.name, (properties["major"], properties["minor"]))
        with self.working():
            self.kernel("chain.chain_in_shared")  # a missing NVRTC shows only now

    @contextmanager
    def working(self, stream: Hashable = COPIES) -> Iterator[None]:
        """Makes the device and a stream current for this thread, and makes their faults plain.

        The work has finished when this ends, so another stream may then use or free its memory.
        """
        try:
            with self._cupy.cuda.Device(self.number), _stream(self._cupy, self.number, stream):
                try:
                    yield
                finally:
                    self._wait()
        except (SolveError, InputError):
            raise
        except Exception as error:
            if type(error).__module__.split(".")[0] not in ("cupy", "cupy_backends", "cuquantum"):
                raise
            if is_fatal(error) or not self._still_works():
                raise lost_device(self.name, error) from error
            advice = "free some of it" if isinstance(error, MemoryError) else "run htaac doctor"
            raise SolveError(f"{self.name} failed: {first_line(error)}; {advice}") from error

    def _wait(self) -> None:
        """For the current stream. This thread sleeps, where CUDA's other waits would spin."""
        event = self._cupy.cuda.Event(block=True, disable_timing=True)
        event.record()
        event.synchronize()

    def _still_works(self) -> bool:
        """cuStateVec's errors do not say what CUDA's own was."""
        try:
            self._cupy.cuda.runtime.deviceSynchronize()
        except RuntimeError:
            return False
        return True

    def free_memory(self) -> int:
        with self.working():
            pooled = self._cupy.get_default_memory_pool().free_bytes()
            return int(self._cupy.cuda.runtime.memGetInfo()[0] + pooled)

    def timeline(self, profiler: Profiler) -> Timeline:
        return Timeline(self._cupy, profiler)

    def zeros(self, count: int, dtype: Any) -> DeviceArray:
        return self._cupy.zeros(max(count, 1), dtype)

    def upload(self, values: Any, dtype: Any) -> DeviceArray:
        host: Array = np.ascontiguousarray(values, dtype).ravel()
        return self._cupy.asarray(host) if host.size else self.zeros(1, dtype)

    def borrow(self, foreign: Any) -> DeviceArray:
        """Shares another library's array. The current stream waits for the work on it."""
        return self._cupy.from_dlpack(foreign)

    def download(self, array: DeviceArray) -> Array:
        self._wait()
        return np.asarray(array.get())

    def launch(
        self,
        name: str,
        grid: tuple[int, int],
        *arguments: Any,
        threads: int = THREADS,
        shared: int = 0,
    ) -> None:
        """`name` is file.function. Python's numbers become C's int and float."""
        kernel = self.kernel(name)
        with _starting:  # the limit is the whole process's, and must never fall
            if shared and shared > kernel.max_dynamic_shared_size_bytes:
                kernel.max_dynamic_shared_size_bytes = shared
        scalars = {int: np.int32, bool: np.int32, float: np.float32}
        typed = tuple(scalars[type(a)](a) if type(a) in scalars else a for a in arguments)
        kernel(grid, (threads,), typed, shared_mem=shared)

    def kernel(self, name: str) -> Any:
        if name not in self._kernels:
            file, function = name.split(".")
            try:
                with _starting:
                    self._kernels[name] = _module(self._cupy, self.number, file).get_function(
                        function
                    )
            except RuntimeError as error:
                raise broken_library("NVRTC", error) from None
        return self._kernels[name]
