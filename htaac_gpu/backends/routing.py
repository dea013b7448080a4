"""Which back end runs a circuit. One that is asked for by name never falls back."""

from dataclasses import replace

from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.table import BACKENDS
from htaac_gpu.backends.tlq import TlqBackend
from htaac_gpu.circuits import Circuit, Phase
from htaac_gpu.errors import SolveError, warn
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.settings import Settings
from htaac_gpu.training.backend import AmplitudeBackend, Backend
from htaac_gpu.training.phase.plan import PhaseBackend
from htaac_gpu.training.presets.common import ancillas_for

MOST_SMALL_QUBITS = 12


def open_backend(name: str) -> AmplitudeBackend:
    opener = BACKENDS[name].opener
    assert opener, "a route is not a back end"
    return resolve_name(opener)()


def open_phase_backend(name: str) -> PhaseBackend:
    opener = BACKENDS[name].phase_opener
    assert opener, "this back end has no phase circuit"
    return resolve_name(opener)()


def with_routed_ansatz(settings: Settings, vertex_qubits: int) -> Settings:
    """`gpu` gives a small graph to tlq, whose circuit is the ring, unless the tree is asked for."""
    if settings.backend != "gpu" or settings.ansatz or settings.optimizer == "natural":
        return settings
    ancillas = ancillas_for(settings, "ring")
    return (
        replace(settings, ansatz="ring")
        if vertex_qubits + ancillas <= MOST_SMALL_QUBITS
        else settings
    )


def choose_backend(name: str, circuit: Circuit | Phase) -> Backend:
    if isinstance(circuit, Phase):
        return open_phase_backend("cpu" if name == "auto" else name)
    is_small = circuit.qubits <= MOST_SMALL_QUBITS
    if name == "gpu":
        suits_tlq = is_small and circuit.name == "ring"
        return TlqBackend(needs_gpu=True) if suits_tlq else open_backend("custatevec")
    if name != "auto":
        return open_backend(name)
    if not is_small and driver.driver_version() and driver.has_cupy():
        try:
            return open_backend("custatevec")
        except SolveError as error:
            warn(RuntimeWarning(f"solving on the CPU, because {error}"))
    return open_backend("cpu")
