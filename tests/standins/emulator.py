"""Compiles CUDA source, unchanged, against emulator.hpp."""

import ctypes
import re
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

HEADER = Path(__file__).with_suffix(".hpp")
FLAGS = "-std=c++17 -O2 -shared -fPIC -fno-gnu-unique -U_FORTIFY_SOURCE -Wl,-Bsymbolic".split()  # noqa: SIM905
TRAPS = ["-fsanitize=signed-integer-overflow,shift,bounds", "-fno-sanitize-recover=all"]
ONE_AT_A_TIME = threading.Lock()


class KernelError(Exception):
    pass


def kernel_names(code):
    return re.findall(r"^\w*KERNEL (\w+)\(", code, re.MULTILINE)


@cache
def compiled(code):
    exports = "".join(f"\nEXPORT({name})" for name in kernel_names(code))
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernels.so")
        command = ["g++", *FLAGS, *TRAPS, "-include", HEADER, "-x", "c++", "-", "-o", library]
        subprocess.run(command, input=code + exports, text=True, check=True)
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
