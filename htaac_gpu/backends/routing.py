"""Which back end runs a circuit. One that is asked for by name never falls back."""

import math
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from htaac_gpu.backends.gpu import driver
from htaac_gpu.backends.site import HERE, RESIDENCE, Site
from htaac_gpu.circuits.phase.ballistic import Ballistics
from htaac_gpu.circuits.phase.dense import DenseBallistics
from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.circuits.phase.settings import CACHED_VERTICES
from htaac_gpu.errors import CpuWarning, DeviceLostError, SolveError, warn
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.runtime.log import logger
from htaac_gpu.search.chain import Accelerator
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import BACKENDS, BackendKind
from htaac_gpu.tables.circuits import CIRCUITS
from htaac_gpu.training.backend import Backend
from htaac_gpu.training.plan import Plan
from htaac_gpu.training.resolved import ancillas_for

if TYPE_CHECKING:
    from htaac_gpu.search.networks.shares import Contractor

MOST_SMALL_QUBITS = 12  # past this, torch's tensors are slower than cuStateVec's calls
# A block's work for each unit of a core's, at which the model has them about level. The second is
# for a graph that outgrows the core's cache. Past it, a block mostly waits at its barriers.
MOST_BLOCK_WORK = 2, 6
LEAST_ANNEALED = 5000  # vertices, for which a batch starts its device for the polish alone
WORK_A_SECOND = 5e8
# What a core does in one dense epoch of all its runs: about 0.15 ms. A launch, with its share of
# the readings on the host, takes about half that by the model.
LEAST_LAUNCH_WORK = 5e4
LEAST_REGION_ENTRIES = (
    500_000  # a core contracts these in the millisecond of a launch and its copies
)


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
    logger.info("the back end is %s, since it was asked for by name", name)
    return backend_for(name, plan, site)


def accelerator_for(plan: Plan, backend: Backend, site: Site) -> Accelerator | None:
    """In a batch, `auto` also anneals on the device where the circuit stays on the CPU."""
    settings, structure = plan.settings, plan.structure
    if not settings.polish or not structure.signs_solve or structure.higher or structure.dense:
        return None
    kind = BACKENDS.get(backend.name)
    is_large = structure.vertices >= LEAST_ANNEALED and site.pays_for(structure.entries * 1e4)
    if not (kind and kind.anneals):
        may_offload = settings.backend == "auto" and site.feeder and is_large
        if not (may_offload and _checked_vertices(site) and _has_room(site)):
            return None
    from htaac_gpu.backends.gpu.chains import CudaAnnealer

    return CudaAnnealer(site.open(RESIDENCE))


def region_contractor(
    plan: Plan, backend: Backend, site: Site, tables: dict[str, Array], contractions: int
) -> "AbstractContextManager[Contractor] | None":
    """Opens the regions of a bound on the GPU, or returns None if the CPU is to contract them."""
    entries = int(tables["regions"][:, 1].sum())
    if entries < LEAST_REGION_ENTRIES:
        return None
    if plan.settings.backend == "auto":
        may_pay = site.pays_for(entries * contractions) and (site.feeder or driver.may_have_gpu())
        if not (may_pay and _checked_vertices(site)):
            return None
    elif not (backend.name in BACKENDS and BACKENDS[backend.name].anneals):
        return None
    from htaac_gpu.backends.gpu.regions import bytes_needed

    if not _has_room(site, bytes_needed(tables)):
        return None
    return closing(site.open("backends.gpu.regions:RegionSite").start(tables))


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
        logger.info("the back end is %s, since gpu sends small rings there", small)
        return open_backend(small, site, True)  # which must then use the GPU
    logger.info("the back end is %s, since gpu sends trees and large rings there", large)
    return open_backend(large, site)


def by_speed(kind: BackendKind, plan: Plan, threads: int, site: Site) -> Backend:
    host, device = kind.candidates
    objection = _objection_to_gpu(plan, threads, site)
    name = host if objection else device
    logger.info("the back end is %s, since %s", name, objection or "the GPU should be faster")
    return backend_for(name, plan, site)


def _objection_to_gpu(plan: Plan, threads: int, site: Site) -> str | None:
    if not isinstance(plan, PhasePlan) or isinstance(plan.optimizer, Ballistics):
        return "this circuit's steps are in floats, which a GPU would round in another way"
    settings, own = plan.settings, plan.optimizer
    turns = math.ceil((settings.restarts or 1) / threads)
    work = plan.epoch_work * plan.epochs * turns
    if settings.time_limit:
        work = min(math.inf if settings.fills_time else work, WORK_A_SECOND * settings.time_limit)
    if not site.pays_for(work):
        return "the work would not repay starting a GPU"
    if not (site.feeder or driver.may_have_gpu()):
        return "no GPU was found, or CuPy is not installed"
    if isinstance(own, DenseBallistics):
        from htaac_gpu.backends.gpu.dense import MOST_RUNS, bytes_needed

        side_by_side = min(settings.restarts or MOST_RUNS, MOST_RUNS)
        is_quicker = plan.epoch_work * math.ceil(side_by_side / threads) > LEAST_LAUNCH_WORK
        vertices, needed = 1, bytes_needed(plan)
    else:
        from htaac_gpu.backends.gpu.phase_parcels import bytes_a_run
        from htaac_gpu.backends.gpu.signs import Schedule

        vertices, needed = plan.structure.vertices, bytes_a_run(plan)
        most_work = MOST_BLOCK_WORK[vertices > CACHED_VERTICES] * plan.epoch_work
        is_quicker = Schedule(own.edges).work <= most_work
    if not is_quicker:
        return "this graph would leave a GPU mostly idle"
    if vertices > _checked_vertices(site):
        return "the GPU has not passed its trial for a graph of this size"
    return None if _has_room(site, needed) else "the GPU has no room for it"


def _has_room(site: Site, needed: int = 0) -> bool:
    """A device that passed its trial on another day may now be full, or may not even open."""
    try:
        residence = site.open(RESIDENCE)
        if needed <= residence.room():
            return True
        objection = f"{residence.device} has too little free memory"
    except SolveError as error:
        if site.feeder and isinstance(error, DeviceLostError):
            raise  # the batch starts a new feeder
        objection = str(error)
    warn(CpuWarning(f"solving on the CPU, because {objection}"))
    return False


def _checked_vertices(site: Site) -> int:
    """The most that `auto` may send to the device. It is 0 if that has not passed its trial."""
    verdict = site.open("backends.gpu.trial:Trial").verdict()
    if verdict.objection:
        warn(CpuWarning(f"solving on the CPU, because {verdict.objection}"))
    return int(verdict.most_vertices)
