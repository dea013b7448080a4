"""Every value of `backend`. It imports no back end, so that help is quick."""

from typing import NamedTuple


class BackendKind(NamedTuple):
    opener: str | None  # the class for rings and trees; None for a choice among the others
    circuits: tuple[str, ...] = ("tree", "ring")
    takes_shots: bool = False
    wants_gpu: bool = True
    shares_launches: bool = False  # so that a batch should keep many graphs on the device
    uses_torch: bool = False  # which is slow, and meant for small rings


EVERY_CIRCUIT = ("phase", "tree", "ring")
BACKENDS = {
    "auto": BackendKind(None, EVERY_CIRCUIT, takes_shots=True, shares_launches=True),
    "gpu": BackendKind(None, uses_torch=True),
    "cpu": BackendKind("backends.cpu:CpuBackend", EVERY_CIRCUIT, takes_shots=True, wants_gpu=False),
    "tlq": BackendKind("backends.tlq:TlqBackend", ("ring",), uses_torch=True),
    "custatevec": BackendKind("backends.gpu.custatevec:CuStateVecBackend"),
    "cuda": BackendKind("backends.gpu.cuda:CudaBackend", EVERY_CIRCUIT, shares_launches=True),
}
OPENABLE = tuple(name for name, kind in BACKENDS.items() if kind.opener)
