"""Every value of `backend`. It imports no back end, so that help is quick."""

from typing import NamedTuple


class BackendKind(NamedTuple):
    opener: str | None  # the class; None for a name that stands for a choice among the others
    circuits: tuple[str, ...] = ("tree", "ring")
    phase_opener: str | None = None  # the class that runs the phase circuit
    takes_shots: bool = False
    wants_gpu: bool = True
    graphs_at_once: int = 1  # in one worker of a batch
    uses_torch: bool = False  # which is slow, and meant for small rings


EVERY_CIRCUIT = ("phase", "tree", "ring")
BACKENDS = {
    "auto": BackendKind(None, EVERY_CIRCUIT, takes_shots=True),
    "gpu": BackendKind(None, uses_torch=True),
    "cpu": BackendKind(
        "backends.cpu:CpuBackend",
        EVERY_CIRCUIT,
        "backends.cpu_phase:CpuPhaseBackend",
        takes_shots=True,
        wants_gpu=False,
    ),
    "tlq": BackendKind("backends.tlq:TlqBackend", ("ring",), uses_torch=True),
    "custatevec": BackendKind("backends.gpu.custatevec:CuStateVecBackend"),
    "cuda": BackendKind("backends.gpu.cuda:CudaBackend", graphs_at_once=64),
}
OPENABLE = tuple(name for name, kind in BACKENDS.items() if kind.opener)
