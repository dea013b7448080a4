"""The solver: circuit, then polish, then bound."""

import math
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from time import perf_counter
from typing import Any

from htaac_gpu.backends.routing import choose_backend, with_routed_ansatz
from htaac_gpu.classical.bound import lower_bound
from htaac_gpu.classical.polish import Polish
from htaac_gpu.errors import InputError
from htaac_gpu.machine import usable_cores
from htaac_gpu.problems.base import Problem
from htaac_gpu.result import Result
from htaac_gpu.seeds import Stream, generator
from htaac_gpu.settings import Settings, parse_settings
from htaac_gpu.training.history import history_columns
from htaac_gpu.training.loop import Callback, Loop
from htaac_gpu.training.plan import make_plan
from htaac_gpu.training.presets import choose_ansatz
from htaac_gpu.training.restarts import Restarts
from htaac_gpu.training.structure import Structure
from htaac_gpu.version import __version__
from htaac_gpu.watch import Watch

BOUND_SHARE = 0.3  # of a time limit
CIRCUIT_SHARE = 0.3  # of what the bound leaves, when there is a polish


class Solver:
    """Solves problems with HTAAC-QSDP. It holds only settings, so it can be used again.

    The keywords are the options of `htaac solve`; docs/api.md lists them. Besides those:

    callback: called with an `Epoch` after each epoch, one call at a time. Returning True stops
        the solve, as Ctrl-C does.
    progress: whether to draw a progress bar; by default, if standard error is a terminal.
    """

    def __init__(
        self, *, callback: Callback | None = None, progress: bool | None = None, **settings: Any
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, not {callback!r}")
        self._settings = parse_settings(settings)
        choose_ansatz(self._settings)
        self._callback, self._progress = callback, progress

    def __repr__(self) -> str:
        defaults = asdict(Settings())
        given = (f"{k}={v!r}" for k, v in asdict(self._settings).items() if v != defaults[k])
        return f"Solver({', '.join(given)})"

    def solve(self, problem: Problem) -> Result:
        """Ctrl-C returns the best result so far, with `stop_reason` "interrupted"."""
        if not isinstance(problem, Problem):
            raise InputError(
                f"solve takes a problem, such as MaxCut(graph) or read(path), "
                f"not {type(problem).__name__}"
            )
        settings = self._settings
        if settings.seed is None:
            settings = replace(settings, seed=secrets.randbits(32))
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        show_progress = on_terminal if self._progress is None else self._progress
        watch = Watch(problem.sense, settings.target, show_progress)
        with watch.catching_interrupts():
            return _Solve(problem, settings, watch, self._callback).run()


class _Solve:
    """The state of one call to `Solver.solve`."""

    def __init__(
        self, problem: Problem, settings: Settings, watch: Watch, callback: Callback | None
    ) -> None:
        assert settings.seed is not None
        self._start = perf_counter()
        self._problem, self._watch, self._seed = problem, watch, settings.seed
        self._threads = settings.threads or usable_cores()
        self._seconds = {"read": problem._read_seconds, "train": 0.0, "polish": 0.0, "bound": 0.0}
        self._structure = Structure(problem._encode(), drop_isolated=settings.preset is None)
        settings = with_routed_ansatz(settings, self._structure.vertex_qubits)
        self._plan = make_plan(settings, self._structure)
        self._settings = self._plan.settings
        backend = choose_backend(settings.backend, self._plan.circuit)
        self._loop = Loop(problem, self._plan, backend, self._seed, watch, callback)

    def run(self) -> Result:
        settings, problem, watch = self._settings, self._problem, self._watch
        end = self._start + (settings.time_limit or math.inf)
        search_end = _part_of(end, 1 - BOUND_SHARE) if settings.bound else end
        fills_time = None in (settings.epochs, settings.restarts)  # left open for the time limit
        train_end = _part_of(search_end, CIRCUIT_SHARE if settings.polish and fills_time else 1)

        with self._stage("train"):
            training = Restarts(self._loop, self._threads, train_end).run()
        spins, value = training.best.spins, training.best.value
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
                )
                spins = polish.improve(spins)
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
