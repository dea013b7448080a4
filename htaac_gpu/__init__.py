"""A solver for HTAAC-QSDP, the variational quantum Goemans-Williamson algorithm."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from htaac_gpu.errors import InputError, InputWarning, SolveError
from htaac_gpu.runtime.version import __version__

if TYPE_CHECKING:
    from htaac_gpu.formats.reader import read
    from htaac_gpu.problems.correlation import Correlation, NearestCorrelation
    from htaac_gpu.problems.cuts import MaxBisection, MaxCut, MaxDiCut, MaxKCut, MinBisection
    from htaac_gpu.problems.declared import Constraint
    from htaac_gpu.problems.hubo import HUBO
    from htaac_gpu.problems.maxsat import Max2Sat, MaxSat
    from htaac_gpu.problems.quadratic import QUBO, Ising
    from htaac_gpu.problems.sdp import SDP
    from htaac_gpu.protocol.export import export
    from htaac_gpu.result import Result
    from htaac_gpu.solver import Solver

__all__ = [
    "HUBO",
    "QUBO",
    "SDP",
    "Constraint",
    "Correlation",
    "InputError",
    "InputWarning",
    "Ising",
    "Max2Sat",
    "MaxBisection",
    "MaxCut",
    "MaxDiCut",
    "MaxKCut",
    "MaxSat",
    "MinBisection",
    "NearestCorrelation",
    "Result",
    "SolveError",
    "Solver",
    "__version__",
    "export",
    "read",
]

# In the project's folder Python finds this source first, and the kernels only where installed.
__path__ = extend_path(__path__, __name__)

# Imported on first use, so that `htaac --help` does not wait for NumPy and SciPy.
_HOMES = {
    "MaxCut": "problems.cuts",
    "MaxBisection": "problems.cuts",
    "MinBisection": "problems.cuts",
    "MaxDiCut": "problems.cuts",
    "MaxKCut": "problems.cuts",
    "Max2Sat": "problems.maxsat",
    "MaxSat": "problems.maxsat",
    "Constraint": "problems.declared",
    "HUBO": "problems.hubo",
    "QUBO": "problems.quadratic",
    "Ising": "problems.quadratic",
    "Correlation": "problems.correlation",
    "NearestCorrelation": "problems.correlation",
    "SDP": "problems.sdp",
    "Result": "result",
    "Solver": "solver",
    "export": "protocol.export",
    "read": "formats.reader",
}


if not TYPE_CHECKING:  # to which it would make every misspelt name valid

    def __getattr__(name: str) -> Any:
        if name == "nn":
            return import_module(f"{__name__}.nn")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
