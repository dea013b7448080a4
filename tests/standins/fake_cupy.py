"""The part of CuPy that the product uses, and no more. It is stricter than the real one."""

import copy
import ctypes
import threading
import weakref
from collections import Counter
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import numpy as np

from standins import emulator

GUARD = 512  # bytes of NaN on each side of an array, and its alignment
POISON = 0xFF


class OutOfMemoryError(MemoryError):
    __module__ = "cupy.cuda.memory"


class CUDARuntimeError(RuntimeError):
    __module__ = "cupy_backends.cuda.api.runtime"

    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


class DeviceArray:
    def __init__(self, gpu, count, dtype):
        self._gpu, self.nbytes = gpu, count * np.dtype(dtype).itemsize
        self._raw = np.full(self.nbytes + 3 * GUARD, POISON, np.uint8)
        self._start = GUARD + -self._raw.ctypes.data % GUARD
        self._values = self._raw[self._start :][: self.nbytes].view(dtype)
        self._values[:] = 0
        self.data = SimpleNamespace(ptr=self._values.ctypes.data)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __getitem__(self, span):
        assert span.step is None and 0 <= (span.start or 0) <= span.stop <= len(self._values)
        view = copy.copy(self)
        view._values, view._base = self._values[span], self
        view.data = SimpleNamespace(ptr=view._values.ctypes.data)
        return view

    def set(self, arr):
        assert type(arr) is np.ndarray
        assert (arr.dtype, arr.shape) == (self._values.dtype, self._values.shape)
        self._gpu.count("uploads")
        self._values[:] = arr

    def get(self):
        self._gpu.count("synchronisations")
        if self._gpu.executes:
            self._gpu.check_guards()
        return self._values.copy()

    def guards_hold(self):
        before, after = self._raw[: self._start], self._raw[self._start + self.nbytes :]
        return (before == POISON).all() and (after == POISON).all()


class Kernel:
    def __init__(self, gpu, code, name):
        assert name in emulator.kernel_names(code)
        self._gpu, self._code, self._name = gpu, code, name
        self.max_dynamic_shared_size_bytes = 48 * 1024

    def __call__(self, grid, block, args, *, shared_mem=0):
        gpu, (blocks, runs), (threads,) = self._gpu, grid, block
        assert all(type(number) is int for number in (blocks, runs, threads, shared_mem))
        assert 1 <= blocks < 2**31 and 1 <= runs < 2**16
        assert 32 <= threads <= 1024 and threads % 32 == 0
        assert shared_mem <= self.max_dynamic_shared_size_bytes
        assert shared_mem <= gpu.properties["sharedMemPerBlockOptin"]
        assert type(args) is tuple
        scalars = {np.int32: ctypes.c_int, np.float32: ctypes.c_float}
        values = [
            ctypes.c_void_p(a.data.ptr) if type(a) is DeviceArray else scalars[type(a)](a)
            for a in args
        ]
        gpu.count("launches")
        gpu.launched.append(
            SimpleNamespace(name=self._name, runs=runs, threads=threads, shared=shared_mem)
        )
        if gpu.executes:
            emulator.launch(self._code, self._name, grid, threads, values, shared_mem)


class Stream:
    """Outside one, a thread is on whatever stream its caller chose, and cuStateVec is not."""

    def __init__(self, gpu, non_blocking=False):
        self._gpu = gpu
        self.non_blocking = non_blocking

    def __enter__(self):
        self._gpu.streams().append(self)

    def __exit__(self, *_):
        self._gpu.streams().pop()


class Event:
    """Its clock is the count of launches."""

    def __init__(self, gpu, block=False, disable_timing=False):
        self._gpu = gpu
        self._blocks = block

    def record(self):
        self._counts = self._gpu.counts.copy()

    def synchronize(self):
        assert self._blocks, "this wait would spin"
        self._gpu.thread.has_queued = False

    def time(self):
        assert self._gpu.counts["synchronisations"] > self._counts["synchronisations"], "not ready"
        return self._counts["launches"]


class FakeCupy:
    """With `executes` off it only counts, which is quick at any size."""

    __version__ = "0 (stand-in)"

    def __init__(self):
        self.executes, self.capacity, self.fault = True, 16 * 10**9, None
        self.counts, self.launched = Counter(), []
        self.peak_bytes = 0
        self.properties = {
            "name": b"Emulated GPU",
            "major": 8,
            "minor": 0,
            "sharedMemPerBlockOptin": 65536,
            "multiProcessorCount": 108,
        }
        self._arrays, self._lock = weakref.WeakValueDictionary(), threading.RLock()
        self.thread = threading.local()
        runtime = SimpleNamespace(
            getDeviceCount=self._device_count,
            deviceSynchronize=self._device_count,
            getDevice=lambda: 0,
            getDeviceProperties=lambda device: self.properties,
            memGetInfo=lambda: (self.capacity - self.bytes_in_use(), self.capacity),
        )
        stream = partial(Stream, self)
        stream.null = Stream(self)
        self.ranges = []
        self.cuda = SimpleNamespace(
            runtime=runtime,
            Device=self._device,
            Stream=stream,
            set_allocator=lambda allocator: None,
            Event=partial(Event, self),
            get_elapsed_time=lambda start_event, end_event: end_event.time() - start_event.time(),
            nvtx=SimpleNamespace(
                RangePush=lambda message: self.ranges.append(message),
                RangePop=lambda: self.ranges.append(None),
            ),
        )

    def zeros(self, shape, dtype):
        self.count("allocations")
        if self.bytes_in_use() + shape * np.dtype(dtype).itemsize > self.capacity:
            raise OutOfMemoryError("Out of memory allocating bytes")
        array = DeviceArray(self, shape, dtype)
        with self._lock:
            self._arrays[array.data.ptr] = array
            self.peak_bytes = max(self.peak_bytes, self.bytes_in_use())
        return array

    def asarray(self, a):
        array = self.zeros(len(a), a.dtype)
        array.set(a)
        return array

    def from_dlpack(self, array):
        """The emulator's device memory is the host's, so a CPU tensor stands for a CUDA one."""
        self.count("borrowings")
        if type(array) is DeviceArray:
            return array
        values = np.from_dlpack(array)
        assert values.flags.c_contiguous
        borrowed = DeviceArray(self, 0, values.dtype)
        borrowed._values, borrowed.data.ptr = values, values.ctypes.data
        return borrowed

    def RawModule(self, code, *, options):
        self.counts["modules"] += 1
        return SimpleNamespace(get_function=lambda name: Kernel(self, code, name))

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0, total_bytes=lambda: self.peak_bytes)

    def _device_count(self):
        if self.fault:
            raise CUDARuntimeError(self.fault)
        return 1

    @contextmanager
    def _device(self, device):
        before, self.thread.device = getattr(self.thread, "device", None), device
        try:
            yield
        finally:
            self.thread.device = before

    # The rest is for the tests and the cuStateVec stand-in.

    def streams(self):
        return vars(self.thread).setdefault("streams", [])

    def count(self, what):
        assert getattr(self.thread, "device", None) == 0, "this thread chose no device"
        assert self.streams(), "this work is on the caller's stream"
        if what == "library calls":
            assert self.streams()[-1] is self.cuda.Stream.null, "cuStateVec is on another stream"
        if what == "synchronisations":
            assert not getattr(self.thread, "has_queued", False), "this wait would spin"
        self.thread.has_queued = what in ("launches", "library calls")
        self.counts[what] += 1

    def _live(self):
        with self._lock:
            return list(self._arrays.values())

    def bytes_in_use(self):
        return sum(array.nbytes for array in self._live())

    def check_guards(self):
        assert all(array.guards_hold() for array in self._live()), "a write out of bounds"

    def memory_at(self, pointer, count, dtype):
        """Device memory as a NumPy view. Host and freed addresses are refused."""
        size = count * np.dtype(dtype).itemsize
        for array in self._live():
            if 0 <= (offset := pointer - array.data.ptr) <= array.nbytes - size:
                return array._values.view(np.uint8)[offset : offset + size].view(dtype)
        raise AssertionError(f"{pointer:#x} is not {size} bytes of live device memory")
