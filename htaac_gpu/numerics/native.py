"""The compiled kernels, and the SIMD path that they take."""

import os
from typing import TYPE_CHECKING

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Csr

if TYPE_CHECKING:  # in a checkout, the folder lies beside the package
    from kernels import _native as kernels
else:
    from htaac_gpu.kernels import _native as kernels

__all__ = ["DENSE_SHARE", "LEAST_DENSE_SIZE", "is_dense", "kernels", "simd_path"]

DENSE_SHARE = 0.3  # of a matrix's entries; past it, a dense copy is faster, and hardly larger
LEAST_DENSE_SIZE = 300  # variables; on fewer, sixteen states in floats do as well as bytes


def simd_path() -> str:
    """The widest path that this CPU has, unless HTAAC_SIMD names another."""
    usable = kernels.simd_paths()
    chosen = os.environ.get("HTAAC_SIMD") or usable[0]
    if chosen not in usable:
        raise InputError(f"HTAAC_SIMD is {chosen!r}, but this CPU has: {', '.join(usable)}")
    return chosen


def is_dense(matrix: Csr) -> bool:
    return bool(matrix.nnz > DENSE_SHARE * matrix.shape[0] ** 2)
