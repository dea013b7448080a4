"""One solve, stage by stage: circuit, then polish, then bound."""

import math
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from htaac_gpu.arrays import Array, Spins
from htaac_gpu.backends.routing import choose_backend, with_routed_ansatz
from htaac_gpu.classical.bound import lower_bound
from htaac_gpu.classical.constrained_bound import constrained_bound
from htaac_gpu.classical.polish import Polish
from htaac_gpu.classical.relaxation import Relaxation
from htaac_gpu.problems.base import Problem
from htaac_gpu.profiler import OFF, Profiler
from htaac_gpu.result import Result
from htaac_gpu.seeds import Stream, generator
from htaac_gpu.settings import Settings
from htaac_gpu.training.backend import Backend
from htaac_gpu.training.checkpoint import Checkpoint
from htaac_gpu.training.history import history_columns, thinned
from htaac_gpu.training.loop import Callback, Loop
from htaac_gpu.training.plan import make_plan
from htaac_gpu.training.restarts import Restarts, Training
from htaac_gpu.training.structure import Structure
from htaac_gpu.version import __version__
from htaac_gpu.watch import Watch

NEGLIGIBLE = 1e-8  # a violation too small to buy a better value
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
        profiler: Profiler = OFF,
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
        self._alpha_check = self._plan.alpha_check()
        backend = self._backend()
        self._loop = Loop(
            problem, self._plan, backend, self._seed, watch, self._checkpoint, callback, profiler
        )
        self._checkpoint.begin(self._settings)

    def _backend(self) -> Backend:
        settings = self._settings
        if settings.shots and settings.gradient:
            from htaac_gpu.protocol.shots import ShotsBackend

            return ShotsBackend(settings.shots, settings.gradient)
        return choose_backend(settings.backend, self._plan.circuit)

    def run(self) -> Result:
        settings, structure, watch = self._settings, self._structure, self._watch
        end = self._start + (settings.time_limit or math.inf)
        search_end = _part_of(end, 1 - BOUND_SHARE) if settings.bound else end
        fills_time = None in (settings.epochs, settings.restarts)  # left open for the time limit
        share = CIRCUIT_SHARE if fills_time or structure.rank else 1
        with self._stage("train"):
            train_end = _part_of(search_end, share if settings.polish else 1)
            training = Restarts(self._loop, self._threads, train_end).run()
        best, self._hurried = training.best, training.ran_out_of_time
        solution = best.solution
        self._relaxation = Relaxation(
            structure.matrix, structure.balance, structure.linear, watch, search_end
        )

        is_on_target = watch.meets_target(best.value) and not best.violation
        if settings.polish and not watch.interrupted and not is_on_target:
            with self._stage("polish"):
                if structure.rank:
                    solution = self._refine(solution)
                else:
                    solution = self._anneal(solution, search_end, fills_time)
        return self._result(training, solution, end)

    def _result(self, training: Training, solution: Array, deadline: float) -> Result:
        problem, settings, best = self._problem, self._settings, training.best
        whole = self._structure.expand(solution)
        value, verdict = problem._score(whole), problem._judge(whole)
        has_bound = settings.bound and not self._watch.interrupted
        bound = self._bound(solution, value, not verdict.unmet, deadline) if has_bound else {}
        history = history_columns(self._plan, best.records)
        estimates = {k: float(v[-1]) for k, v in history.items() if k.startswith("estimated")}
        described: dict[str, Any] = problem._describe(whole) | bound | estimates
        return Result(
            problem=problem.name,
            sense=problem.sense,
            size=problem.size,
            value=value,
            circuit_value=best.value,
            **described,
            stop_reason=self._stop_reason(value, not verdict.unmet),
            feasible=not verdict.unmet,
            violation=verdict.violation,
            circuit_violation=problem._judge(self._structure.expand(best.solution)).violation,
            unmet=verdict.unmet,
            runs=training.runs,
            backend=self._loop.backend.name,
            device=self._loop.backend.device,
            qubits=self._plan.circuit.qubits,
            seed=self._seed,
            settings=asdict(settings),
            version=__version__,
            alpha_check=self._alpha_check,
            history=history,
            trace=thinned(history),
            edges=problem._sketch(),
            angles=best.angles,
            _operator=self._plan.operator(),
            profile=self._loop.profiler.summary(self._seconds),
            seconds=self._seconds | {"total": self._seconds["read"] + perf_counter() - self._start},
        )

    def _anneal(self, spins: Spins, deadline: float, fills_time: bool) -> Spins:
        structure = self._structure
        polish = Polish(
            structure.matrix,
            self._loop.score,
            generator(self._seed, Stream.POLISH),
            self._watch,
            self._threads,
            deadline,
            fills_time,
            self._checkpoint.keep_polished,
            structure.balance,
            structure.has_reference,
            self._problem._tightener(),
        )
        # A polish of fixed length starts again, to give what an unbroken one would.
        saved = self._checkpoint.polished() if self._settings.time_limit else None
        spins = polish.improve(spins if saved is None else saved)
        self._checkpoint.save()
        self._hurried |= polish.hurried
        return spins

    def _refine(self, vectors: Array) -> Array:
        """Meeting the constraints comes first, and then the value."""

        def merit(candidate: Array) -> tuple[float, float]:
            violation = self._problem._judge(candidate).violation
            return -max(violation, NEGLIGIBLE), self._watch.merit(self._loop.score(candidate))

        rng = generator(self._seed, Stream.POLISH)
        refined = self._relaxation.solve(vectors, self._structure.rank or 0, rng)
        self._hurried |= self._relaxation.hurried
        return max(refined, vectors, key=merit)

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = perf_counter()
        with self._watch.stage(name):
            yield
        self._seconds[name] = perf_counter() - start

    def _bound(
        self, solution: Array, value: float, is_feasible: bool, deadline: float
    ) -> dict[str, Any]:
        with self._stage("bound"):
            rng = generator(self._seed, Stream.BOUND)
            if self._structure.balance or self._structure.linear:
                self._relaxation.deadline = deadline
                found = constrained_bound(self._relaxation, solution, rng)
            else:
                found = lower_bound(self._structure.matrix, rng, self._watch, deadline)
        if found is None:
            return {}
        bound = self._problem._from_encoded(self._structure.outer_value(found.energy))
        if is_feasible and not found.certified:
            bound = max(bound, float(value), key=self._watch.merit)
        gap = abs(bound - value) / max(abs(bound), abs(value), self._structure.unit)
        return {
            "bound": bound,
            "bound_certified": found.certified,
            "gap": gap if is_feasible else None,
        }

    def _stop_reason(self, value: float, is_feasible: bool) -> str:
        if self._watch.interrupted:
            return "interrupted"
        if is_feasible and self._watch.meets_target(value):
            return "target"
        return "time_limit" if self._hurried else "finished"


def _part_of(deadline: float, share: float) -> float:
    """When this share of the time from now to the deadline will have passed."""
    now = perf_counter()
    return now + share * (deadline - now)
