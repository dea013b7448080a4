"""One solve, stage by stage: circuit, then polish, then bound."""

import math
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from htaac_gpu.backends.routing import choose_backend, with_routed_ansatz
from htaac_gpu.classical.bound import lower_bound
from htaac_gpu.classical.polish import Polish
from htaac_gpu.problems.base import Problem
from htaac_gpu.result import Result
from htaac_gpu.seeds import Stream, generator
from htaac_gpu.settings import Settings
from htaac_gpu.training.checkpoint import Checkpoint
from htaac_gpu.training.history import history_columns
from htaac_gpu.training.loop import Callback, Loop
from htaac_gpu.training.plan import make_plan
from htaac_gpu.training.restarts import Restarts
from htaac_gpu.training.structure import Structure
from htaac_gpu.version import __version__
from htaac_gpu.watch import Watch

BOUND_SHARE = 0.3  # of a time limit
CIRCUIT_SHARE = 0.3  # of what the bound leaves, when there is a polish


class Stages:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        watch: Watch,
        threads: int,
        callback: Callback | None = None,
        checkpoint: Path | None = None,
        interval: float = math.inf,
    ) -> None:
        start, encoding = perf_counter(), problem._encode()
        digest = encoding.digest() if checkpoint else ""
        self._checkpoint = Checkpoint(checkpoint, interval, digest, settings)
        self._start = start - self._checkpoint.notes.seconds
        settings = self._checkpoint.resumed(settings)
        self._seed = secrets.randbits(32) if settings.seed is None else settings.seed
        self._problem, self._watch, self._threads = problem, watch, threads
        self._seconds = {"read": problem._read_seconds, "train": 0.0, "polish": 0.0, "bound": 0.0}
        self._structure = Structure(encoding, drop_isolated=settings.preset is None)
        settings = with_routed_ansatz(
            replace(settings, seed=self._seed), self._structure.vertex_qubits
        )
        self._plan = make_plan(settings, self._structure)
        self._settings = self._plan.settings
        backend = choose_backend(settings.backend, self._plan.circuit)
        self._loop = Loop(
            problem, self._plan, backend, self._seed, watch, self._checkpoint, callback
        )
        self._checkpoint.begin(self._settings)

    def run(self) -> Result:
        settings, problem, watch = self._settings, self._problem, self._watch
        end = self._start + (settings.time_limit or math.inf)
        search_end = _part_of(end, 1 - BOUND_SHARE) if settings.bound else end
        fills_time = None in (settings.epochs, settings.restarts)  # left open for the time limit
        train_end = _part_of(search_end, CIRCUIT_SHARE if settings.polish and fills_time else 1)

        with self._stage("train"):
            training = Restarts(self._loop, self._threads, train_end).run()
        spins, value = training.best.solution, training.best.value
        ran_out_of_time = training.ran_out_of_time

        if settings.polish and not watch.interrupted and not watch.meets_target(value):
            with self._stage("polish"):
                polish = Polish(
                    self._structure.matrix,
                    self._loop.score,
                    generator(self._seed, Stream.POLISH),
                    watch,
                    self._threads,
                    search_end,
                    fills_time,
                    on_round=self._checkpoint.keep_polished,
                )
                # A polish of fixed length starts again, to give what an unbroken one would.
                saved = self._checkpoint.polished() if settings.time_limit else None
                spins = polish.improve(spins if saved is None else saved)
            self._checkpoint.save()
            ran_out_of_time |= polish.hurried
        spins = self._structure.expand(spins)
        value = problem._score(spins)
        bound = self._bound(value, end) if settings.bound and not watch.interrupted else {}

        assignment = problem._assignment(spins)
        history = history_columns(self._plan, training.best.records)
        total = self._seconds["read"] + perf_counter() - self._start
        return Result(
            problem=problem.name,
            sense=problem.sense,
            size=problem.size,
            value=value,
            circuit_value=training.best.value,
            **bound,
            stop_reason=self._stop_reason(value, ran_out_of_time),
            runs=training.runs,
            seconds={**self._seconds, "total": total},
            backend=self._loop.backend.name,
            device=self._loop.backend.device,
            qubits=self._plan.circuit.qubits,
            seed=self._seed,
            settings=asdict(settings),
            version=__version__,
            assignment=assignment,
            history=history,
            angles=training.best.angles,
        )

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = perf_counter()
        with self._watch.stage(name):
            yield
        self._seconds[name] = perf_counter() - start

    def _bound(self, value: float, deadline: float) -> dict[str, Any]:
        with self._stage("bound"):
            rng = generator(self._seed, Stream.BOUND)
            found = lower_bound(self._structure.matrix, rng, self._watch, deadline)
        if found is None:
            return {}
        bound = self._structure.outer_value(found.energy)
        if not found.certified:
            bound = max(bound, float(value), key=self._watch.merit)
        gap = abs(bound - value) / (max(abs(bound), abs(value)) or 1)
        return {"bound": bound, "bound_certified": found.certified, "gap": gap}

    def _stop_reason(self, value: float, ran_out_of_time: bool) -> str:
        if self._watch.interrupted:
            return "interrupted"
        if self._watch.meets_target(value):
            return "target"
        return "time_limit" if ran_out_of_time else "finished"


def _part_of(deadline: float, share: float) -> float:
    """When this share of the time from now to the deadline will have passed."""
    now = perf_counter()
    return now + share * (deadline - now)
