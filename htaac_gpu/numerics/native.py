"""The compiled kernels, and the SIMD path that they take."""

import os
from typing import TYPE_CHECKING

from htaac_gpu.errors import InputError

if TYPE_CHECKING:  # in a checkout, the folder lies beside the package
    from kernels import _native as kernels
else:
    from htaac_gpu.kernels import _native as kernels

__all__ = ["kernels", "simd_path"]


def simd_path() -> str:
    """The widest path that this CPU has, unless HTAAC_SIMD names another."""
    usable = kernels.simd_paths()
    chosen = os.environ.get("HTAAC_SIMD") or usable[0]
    if chosen not in usable:
        raise InputError(f"HTAAC_SIMD is {chosen!r}, but this CPU has: {', '.join(usable)}")
    return chosen
