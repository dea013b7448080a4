"""Shortens the start of the command's own process. A program that imports us is left alone."""

import gc
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy touches every name in NumPy, which would import these. They take a fifth of a short solve.
# A lazy load is not safe between threads, which rules out `ma`: np.median and np.unique touch it.
UNUSED = "f2py", "testing", "polynomial", "ctypeslib"
# Imports make many objects and no garbage, so collecting after every 700 only costs time.
OBJECTS_A_COLLECTION = 50_000


def hasten() -> None:
    gc.set_threshold(OBJECTS_A_COLLECTION)
    import numpy

    for name in UNUSED:
        spec = None if f"numpy.{name}" in sys.modules else find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def hasten_exit() -> None:
    """The last collection would visit every object of every library."""
    gc.freeze()
