"""All that the stages of one solve share."""

import hashlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from htaac_gpu.backends.routing import (
    accelerator_for,
    choose_backend,
    region_contractor,
    with_routed_ansatz,
)
from htaac_gpu.backends.site import Site
from htaac_gpu.circuits.choice import make_plan
from htaac_gpu.model.model import MatrixModel, Model
from htaac_gpu.model.presolve import tidy
from htaac_gpu.model.scorer import Scorer, relaxation
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.limits import check_listable
from htaac_gpu.runtime.log import logged_phase, logger
from htaac_gpu.runtime.profiler import Profiler, Span
from htaac_gpu.runtime.progress import Progress
from htaac_gpu.runtime.seeds import Stream, generator
from htaac_gpu.search.chain import Accelerator
from htaac_gpu.settings import CHECKPOINT_SECONDS, Settings
from htaac_gpu.solving.heartbeat import Heartbeat
from htaac_gpu.training.backend import Backend
from htaac_gpu.training.checkpoint import Checkpoint
from htaac_gpu.training.history import Epoch, history_columns
from htaac_gpu.training.loop import Callback, Loop
from htaac_gpu.training.plan import Plan, checked_angles
from htaac_gpu.training.resolved import Resolved, fill
from htaac_gpu.training.restarts import Restarts, Training

if TYPE_CHECKING:
    from htaac_gpu.circuits.own.plan import Own
    from htaac_gpu.search.networks.shares import RegionDevice

BOUND_SHARE = 0.3  # of a time limit
PROVING_BOUND_SHARE = 0.1  # with `prove`, whose own bound is usually the tighter
LIST_SHARE = 0.15  # of what the bound leaves, for further solutions


@dataclass(frozen=True, kw_only=True)
class Observers:
    """Ways to follow a solve. None of them changes its result."""

    callback: Callback | None = None
    shows_progress: bool = False
    profiles: bool = False
    on_span: Callable[[Span], None] | None = None  # hears a profiled solve's stages and searches
    checkpoint: Path | None = None
    checkpoint_every: float = CHECKPOINT_SECONDS


@dataclass(kw_only=True)
class Context:
    scorer: Scorer
    tidied: Model | None  # the model of the scorer's structure, unless a checkpoint chose another
    loop: Loop
    threads: int
    accelerator: Accelerator | None
    region_device: "RegionDevice"
    budget: Budget  # the whole solve's
    bar: Progress
    start: float
    alpha_check: dict[str, float | None] | None
    seconds: dict[str, float]  # in each stage
    heartbeat: Heartbeat | None = None  # if there is a callback, once the circuit is trained

    @property
    def settings(self) -> Resolved:
        return self.loop.plan.settings

    def generator(self, stream: Stream) -> np.random.Generator:
        return generator(self.settings.seed, stream)

    def search_budget(self) -> Budget:
        """What the circuit, the polish and the list of solutions may use between them."""
        share = PROVING_BOUND_SHARE if self.settings.prove else BOUND_SHARE
        return self.budget.share(1 - share if self.settings.bound else 1)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = clock.now()
        if self.heartbeat:
            self.heartbeat.stage = name
        with logged_phase(name), self.bar.stage(name), self.budget.watched_by(self.heartbeat):
            yield
        span = Span(name, start, clock.now())
        self.seconds[name] += span.seconds
        self.loop.profiler.add_span(span)

    def train(self, budget: Budget) -> Training:
        with self.stage("train"):
            training = Restarts(self.loop, self.threads, budget, self.bar).run()
        if callback := self.loop.callback:
            last = history_columns(self.loop.plan, training.best.records[-1:])
            measured: dict[str, Any] = {name: float(column[0]) for name, column in last.items()}
            epoch = Epoch(len(training.runs) - 1, len(training.best.records) - 1, **measured)
            self.heartbeat = Heartbeat(callback, epoch, self.budget)
        return training

    def wants_polish(self, training: Training) -> bool:
        is_on_target = self.scorer.meets_target(training.best.value) and not training.best.violation
        return self.settings.polish and not self.budget.is_cancelled and not is_on_target


def prepare(
    model: Model | MatrixModel,
    fixed: tuple[Array, Array] | None,
    given: Settings,
    threads: int,
    budget: Budget,
    observers: Observers,
    site: Site,
    angles: Any = None,
    own: "Own | None" = None,
) -> Context:
    began = clock.now()
    if own:
        from htaac_gpu.circuits.own.plan import own_plan, with_paper_loss

        given = with_paper_loss(given)
    if angles is not None:  # further runs from the same place would mostly repeat the first
        given = fill(given, restarts=1)
    as_written = tidied = model
    if isinstance(model, Model):
        as_written = (
            replace(model, fixed=None).with_fixed(*fixed) if fixed else replace(model, fixed=None)
        )
        model = model.with_fixed(*fixed) if fixed else model
        tidied = tidy(model)
        model = model if tidied.fixed is model.fixed else replace(model, fixed=tidied.fixed)
    encoding, pinning = relaxation(tidied)
    digest = encoding.digest() if observers.checkpoint else ""
    if digest and angles is not None:
        digest += hashlib.sha256(checked_angles(angles).tobytes()).hexdigest()
    checkpoint = Checkpoint(
        observers.checkpoint,
        observers.checkpoint_every,
        digest,
        given,
        older=lambda: relaxation(as_written, is_tidy=False)[0].digest() if angles is None else "",
    )
    if is_older := checkpoint.header.problem != digest:  # its circuit had the model untidied
        encoding, pinning = relaxation(as_written, is_tidy=False)
    start = began - checkpoint.header.seconds
    given = checkpoint.resumed(given)
    structure = Structure(encoding, drop_isolated=given.preset is None)
    del encoding
    if given.bound or given.prove or given.solutions:  # refused now, and not after the search
        check_listable(structure.entries if structure.dense else 0)
    if own:
        plan: Plan = own_plan(given, structure, has_circuit=own.circuit is not None)
    else:
        plan = make_plan(with_routed_ansatz(given, structure.vertex_qubits), structure)
    scorer = Scorer(model, structure, pinning, given.target)
    alpha_check = plan.alpha_check()
    # Like the program's own start, a device's is not the solve's work.
    opening = clock.now()
    plan, backend, module_angles = _opened(plan, threads, site, own)
    first = None if angles is None else checked_angles(angles, plan.circuit.parameters)
    _log_choices(plan, backend)
    accelerator = accelerator_for(plan, backend, site)
    deadline = start + (given.time_limit or math.inf) + (clock.now() - opening)
    loop = Loop(
        scorer=scorer,
        plan=plan,
        backend=backend,
        checkpoint=checkpoint,
        first_angles=lambda restart: module_angles if first is None and not restart else first,
        callback=observers.callback,
        profiler=Profiler(observers.profiles, observers.on_span),
    )
    checkpoint.begin(plan.settings)
    loop.profiler.add_span(Span("set-up", began, clock.now()))
    read_seconds = model.description.read_seconds
    return Context(
        scorer=scorer,
        tidied=tidied if isinstance(tidied, Model) and not is_older else None,
        loop=loop,
        threads=threads,
        budget=budget.until(deadline),
        accelerator=accelerator,
        region_device=partial(region_contractor, plan, backend, site),
        bar=Progress(observers.shows_progress, scorer.merit),
        start=start,
        alpha_check=alpha_check,
        seconds={"read": read_seconds, "train": 0.0, "polish": 0.0, "bound": 0.0},
    )


def _opened(
    plan: Plan, threads: int, site: Site, own: "Own | None"
) -> tuple[Plan, Backend, Array | None]:
    """A user's circuit completes its plan, and may come with angles for the first run."""
    if not own:
        return plan, _backend(plan, threads, site), None
    from htaac_gpu.backends.own import OwnBackend
    from htaac_gpu.circuits.own.plan import OwnPlan

    assert isinstance(plan, OwnPlan)
    backend = OwnBackend(own, plan)
    logger.info("the back end is %s, since it differentiates %s", backend.name, own.words)
    return backend.plan, backend, backend.first_angles


def _log_choices(plan: Plan, backend: Backend) -> None:
    settings = plan.settings
    logger.info(
        "the %s circuit has %d qubits and the %s optimiser, on %s, with seed %d",
        *(settings.ansatz, plan.circuit.qubits, settings.optimizer, backend.device, settings.seed),
    )


def _backend(plan: Plan, threads: int, site: Site) -> Backend:
    if not getattr(plan.settings, "shots", None):
        return choose_backend(plan, threads, site)
    from htaac_gpu.circuits.amplitude.plan import AmplitudePlan
    from htaac_gpu.protocol import qiskit_device
    from htaac_gpu.protocol.shots import ShotsBackend

    assert isinstance(plan, AmplitudePlan)
    logger.info("the back end samples each circuit, since shots were given")
    rates = plan.settings.depolarizing, plan.settings.readout_error
    if site.sampler is not None:
        device = qiskit_device.QiskitDevice(plan, lambda _: site.sampler, site.pass_manager)
        device.announce()
        return ShotsBackend(plan, device, type(site.sampler).__name__)
    if rates != (None, None):
        aer = qiskit_device.noisy_aer(rates[0] or 0, rates[1] or 0)
        return ShotsBackend(plan, qiskit_device.QiskitDevice(plan, *aer), "Qiskit Aer")
    return ShotsBackend(plan)
