"""Which back end runs a circuit. One that is asked for by name never falls back."""

import math
from dataclasses import replace

from htaac_gpu.backends.cpu_phase import CpuPhaseBackend
from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.site import HERE, Site
from htaac_gpu.backends.table import BACKENDS
from htaac_gpu.errors import CpuWarning, warn
from htaac_gpu.polish.anneal import Accelerator
from htaac_gpu.settings import Settings
from htaac_gpu.training.backend import AmplitudeBackend, Backend
from htaac_gpu.training.phase.matchings import Matchings
from htaac_gpu.training.phase.plan import PhaseBackend, PhasePlan
from htaac_gpu.training.plan import Plan
from htaac_gpu.training.presets.common import ancillas_for

MOST_SMALL_QUBITS = 12
LEAST_MATCHING = 500  # edges, on average; with fewer, a block mostly waits at its barriers
WORK_A_SECOND = 5e8
RESIDENCE = "backends.gpu.resident:Residence"


def open_backend(name: str, site: Site = HERE, *arguments: object) -> AmplitudeBackend:
    kind = BACKENDS[name]
    assert kind.opener, "a route is not a back end"
    return (site if kind.wants_gpu else HERE).open(kind.opener, *arguments)


def open_phase_backend(name: str, plan: PhasePlan, site: Site = HERE) -> PhaseBackend:
    if name == "cpu":
        return CpuPhaseBackend()
    from htaac_gpu.backends.gpu.phase import CudaPhaseBackend

    return CudaPhaseBackend(site.open(RESIDENCE), plan)


def accelerator_for(backend: Backend, site: Site) -> Accelerator | None:
    if backend.name != "cuda":
        return None
    from htaac_gpu.backends.gpu.anneal import CudaAnnealers

    return CudaAnnealers(site.open(RESIDENCE))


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


def choose_backend(plan: Plan, threads: int, site: Site) -> Backend:
    name, circuit = plan.settings.backend, plan.circuit
    if isinstance(plan, PhasePlan):
        if name == "auto":
            name = "cuda" if _gpu_pays(plan, threads, site) else "cpu"
        return open_phase_backend(name, plan, site)
    if name == "gpu":
        suits_tlq = circuit.qubits <= MOST_SMALL_QUBITS and circuit.name == "ring"
        return open_backend("tlq", site, True) if suits_tlq else open_backend("custatevec", site)
    return open_backend("cpu" if name == "auto" else name, site)


def _gpu_pays(plan: PhasePlan, threads: int, site: Site) -> bool:
    """Only sign steps give the same bits on a GPU, so `auto` sends nothing else there."""
    settings, own = plan.settings, plan.optimizer
    if not isinstance(own, Matchings):
        return False
    matchings, rounds = own.edges.matchings, math.ceil((settings.restarts or 1) / threads)
    work = plan.epoch_work * plan.epochs * rounds
    if settings.time_limit:
        work = min(math.inf if settings.fills_time else work, WORK_A_SECOND * settings.time_limit)
    if len(matchings) < LEAST_MATCHING * (matchings.max(initial=0) + 1) or not site.pays_for(work):
        return False
    if not (site.feeder or (driver.driver_version() and driver.has_cupy())):
        return False
    verdict = site.open("backends.gpu.trial:Trial").verdict()
    if verdict.objection:
        warn(CpuWarning(f"solving on the CPU, because {verdict.objection}"))
    return plan.structure.vertices <= verdict.most_vertices
