"""Every value of `backend`."""

from typing import NamedTuple

from htaac_gpu.tables.circuits import CIRCUITS


class BackendKind(NamedTuple):
    opener: str | None = None  # the class for rings and trees; None for a choice among the others
    phase_opener: str | None = None  # a function of the plan and the site
    anneals: bool = False  # the polish's anneals, and a bound's regions, go to the same device
    router: str | None = None  # a function that chooses one of the `candidates` for a plan
    candidates: tuple[str, ...] = ()
    circuits: tuple[str, ...] = ("tree", "ring")
    takes_shots: bool = False
    wants_gpu: bool = True
    shares_launches: bool = False  # so that a batch should keep many graphs on the device
    uses_torch: bool = False  # which is slow, and meant for small rings


BACKENDS = {
    "auto": BackendKind(
        router="backends.routing:by_speed",
        candidates=("cpu", "cuda"),
        circuits=tuple(CIRCUITS),
        takes_shots=True,
        shares_launches=True,
    ),
    "gpu": BackendKind(
        router="backends.routing:by_size",
        candidates=("tlq", "custatevec"),
        shares_launches=True,
        uses_torch=True,
    ),
    "cpu": BackendKind(
        "backends.cpu:CpuBackend",
        "backends.cpu_phase:open_phase",
        circuits=tuple(CIRCUITS),
        takes_shots=True,
        wants_gpu=False,
    ),
    "tlq": BackendKind("backends.tlq:TlqBackend", circuits=("ring",), uses_torch=True),
    "custatevec": BackendKind(
        "backends.gpu.custatevec:CuStateVecBackend", anneals=True, shares_launches=True
    ),
    "cuda": BackendKind(
        "backends.gpu.cuda:CudaBackend",
        "backends.gpu.phase:open_phase",
        anneals=True,
        circuits=tuple(CIRCUITS),
        shares_launches=True,
    ),
}
OPENABLE = tuple(name for name, kind in BACKENDS.items() if kind.opener)
