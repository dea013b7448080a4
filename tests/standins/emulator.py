"""Compiles CUDA source, unchanged, against emulator.hpp."""

import atexit
import ctypes
import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

HEADER = Path(__file__).with_suffix(".hpp")
FLAGS = ["-std=c++17", "-O2", "-shared", "-fPIC", "-fno-gnu-unique", "-fno-strict-aliasing"]
FLAGS += ["-U_FORTIFY_SOURCE", "-Wl,-Bsymbolic"]
TRAPS = ["-fsanitize=signed-integer-overflow,shift,bounds", "-fno-sanitize-recover=all"]
# With ThreadSanitizer's library preloaded, each CUDA thread gets a real one.
HAS_THREADS = "libtsan" in os.environ.get("LD_PRELOAD", "")
FLAGS += ['-DSCHEDULER="threads.hpp"' if HAS_THREADS else '-DSCHEDULER="fibers.hpp"']
CHECKS = ["-fsanitize=thread"] if HAS_THREADS else TRAPS
ONE_AT_A_TIME = threading.Lock()
if "HTAAC_EMULATOR_FOLDER" not in os.environ:  # the processes that this one starts share it
    _folder = tempfile.mkdtemp()
    os.environ["HTAAC_EMULATOR_FOLDER"] = _folder
    atexit.register(shutil.rmtree, _folder, ignore_errors=True)


class KernelError(Exception):
    pass


def kernel_names(code):
    return re.findall(r"^\w*KERNEL (\w+)\(", code, re.MULTILINE)


@cache
def compiled(code):
    bounds = dict(re.findall(r"#define (\w*KERNEL) .*__launch_bounds__\((\w+)", code))
    kernels = re.findall(r"^(\w*KERNEL) (\w+)\(", code, re.MULTILINE)
    exports = "".join(f"\nEXPORT({name}, {bounds[kind]})" for kind, name in kernels)
    code = code.replace("extern __shared__", "extern").replace("__shared__", "static")
    key = hashlib.sha256(repr([FLAGS, code, exports]).encode()).hexdigest()
    library = Path(os.environ["HTAAC_EMULATOR_FOLDER"], key + ".so")
    with library.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            draft = library.with_suffix(".draft")
            command = ["g++", *FLAGS, *CHECKS, "-include", HEADER, "-x", "c++", "-", "-o", draft]
            plain = os.environ | {"LD_PRELOAD": ""}
            subprocess.run(command, input=code + exports, text=True, check=True, env=plain)
            draft.replace(library)
    return ctypes.CDLL(str(library))


def launch(code, name, grid, threads, values, shared=0, first_block=0):
    """`values` are ctypes pointers, ints and floats."""
    letters = {ctypes.c_void_p: b"P", ctypes.c_int: b"i", ctypes.c_float: b"f"}
    kinds = b"".join(letters[type(value)] for value in values)
    shape = (ctypes.c_uint * 5)(*grid, threads, shared, first_block)
    addresses = (ctypes.c_void_p * len(values))(*map(ctypes.addressof, values))
    with ONE_AT_A_TIME:
        function = getattr(compiled(code), f"launch_{name}")
        function.restype = ctypes.c_char_p
        if error := function(shape, kinds, addresses):
            raise KernelError(f"{name}: {error.decode()}")
