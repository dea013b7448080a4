"""Which back end runs a circuit. One that is asked for by name never falls back."""

import math
from dataclasses import replace
from typing import Any

from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.site import HERE, Site
from htaac_gpu.circuits.phase.matchings import Matchings
from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.errors import CpuWarning, warn
from htaac_gpu.polish.replicas import Accelerator
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import BACKENDS, BackendKind
from htaac_gpu.tables.circuits import CIRCUITS
from htaac_gpu.training.backend import Backend
from htaac_gpu.training.plan import Plan
from htaac_gpu.training.resolved import ancillas_for

MOST_SMALL_QUBITS = 12  # past this, torch's tensors are slower than cuStateVec's calls
LEAST_MATCHING = 500  # edges, on average; with fewer, a block mostly waits at its barriers
WORK_A_SECOND = 5e8


def open_backend(name: str, site: Site = HERE, *arguments: object) -> Any:
    """For rings and trees."""
    kind = BACKENDS[name]
    assert kind.opener, "a route is not a back end"
    return (site if kind.wants_gpu else HERE).open(kind.opener, *arguments)


def backend_for(name: str, plan: Plan, site: Site = HERE) -> Backend:
    opener = BACKENDS[name].phase_opener
    if opener and isinstance(plan, PhasePlan):
        return resolve_name(opener)(plan, site)
    return open_backend(name, site)


def choose_backend(plan: Plan, threads: int, site: Site) -> Backend:
    name = plan.settings.backend
    if router := BACKENDS[name].router:
        return resolve_name(router)(BACKENDS[name], plan, threads, site)
    return backend_for(name, plan, site)


def accelerator_for(backend: Backend, site: Site) -> Accelerator | None:
    kind = BACKENDS.get(backend.name)
    return resolve_name(kind.accelerator)(site) if kind and kind.accelerator else None


def with_routed_ansatz(settings: Settings, vertex_qubits: int) -> Settings:
    """A small graph gets the first candidate's circuit, unless the settings rule that out."""
    candidates = BACKENDS[settings.backend].candidates
    if not candidates or settings.ansatz or len(BACKENDS[candidates[0]].circuits) > 1:
        return settings
    (ansatz,) = BACKENDS[candidates[0]].circuits
    is_small = vertex_qubits + ancillas_for(settings, ansatz) <= MOST_SMALL_QUBITS
    suits = settings.optimizer in (None, *CIRCUITS[ansatz].optimizers)
    return replace(settings, ansatz=ansatz) if is_small and suits else settings


def by_size(kind: BackendKind, plan: Plan, threads: int, site: Site) -> Backend:
    small, large = kind.candidates
    if (
        plan.circuit.qubits <= MOST_SMALL_QUBITS
        and plan.settings.ansatz in BACKENDS[small].circuits
    ):
        return open_backend(small, site, True)  # which must then use the GPU
    return open_backend(large, site)


def by_speed(kind: BackendKind, plan: Plan, threads: int, site: Site) -> Backend:
    host, device = kind.candidates
    pays = isinstance(plan, PhasePlan) and _gpu_pays(plan, threads, site)
    return backend_for(device if pays else host, plan, site)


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
