"""Which back end runs a circuit."""

from htaac_gpu.backends.cpu import CpuBackend
from htaac_gpu.backends.protocol import Backend
from htaac_gpu.circuits import Circuit


def choose_backend(name: str, circuit: Circuit) -> Backend:
    return CpuBackend()
