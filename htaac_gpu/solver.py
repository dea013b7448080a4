"""The Solver class."""

import os
import sys
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from htaac_gpu.backends.site import CPU_UNLESS_NAMED, Site
from htaac_gpu.circuits.choice import demanded_ansatz
from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.problems.base import Problem, checked_problem
from htaac_gpu.result import Result
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.interrupts import cancelling_on_interrupt
from htaac_gpu.runtime.machine import usable_cores
from htaac_gpu.settings import (
    CHECKPOINT_SECONDS,
    Option,
    Settings,
    parse_settings,
    takes_keywords_of,
)
from htaac_gpu.solving.context import Observers, prepare
from htaac_gpu.solving.solve import solve
from htaac_gpu.training.loop import Callback

if TYPE_CHECKING:
    from htaac_gpu.batch.many import Item, OnError
    from htaac_gpu.circuits.own.plan import Own
    from htaac_gpu.solving.objective import Objective


@dataclass(frozen=True, kw_only=True)
class _Keywords(Settings):
    """It lists all that `Solver` takes, for type checkers alone."""

    callback: Callback | None = None
    progress: bool | None = None
    profile: bool = False
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_every: float = CHECKPOINT_SECONDS
    sampler: Any = None
    pass_manager: Any = None
    circuit: Any = None
    loss: Callable[..., Any] | None = None


class Solver:
    """Solves problems with HTAAC-QSDP. It holds only settings, so it can be used again.

    The keywords are the settings of `htaac solve`, which docs/reference.md lists, and these:

    callback: called with an `Epoch` after each epoch, and then several times a second, one call at
        a time. Returning True stops the solve, as Ctrl-C does.
    progress: whether to draw a progress bar; by default, if standard error is a terminal.
    profile: whether to time each phase, for the result's `profile`.
    checkpoint: a file that progress is saved to, and resumed from if it exists.
    checkpoint_every: the seconds between saves. With a sampler, every epoch is saved.
    sampler: a Qiskit `SamplerV2` that runs the circuits; it needs `shots`.
    pass_manager: transpiles the circuits for the sampler's device.
    circuit: a torch module that returns a state, or a Qiskit circuit with parameters.
    loss: a function of the state and a dict of the loss's terms, which replaces their sum.

    >>> result = Solver(seed=0).solve(MaxCut([(0, 1), (1, 2), (2, 0)]))
    >>> result.value, result.optimal
    (2, True)
    """

    @takes_keywords_of(_Keywords)
    def __init__(
        self,
        *,
        callback: Callback | None = None,
        progress: bool | None = None,
        profile: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float = CHECKPOINT_SECONDS,
        sampler: Any = None,
        pass_manager: Any = None,
        circuit: Any = None,
        loss: Callable[..., Any] | None = None,
        **settings: Any,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, not {callback!r}")
        if not isinstance(checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be a path, not {checkpoint!r}")
        self._settings = parse_settings(settings)
        self._own = _own_of(circuit, loss, self._settings, checkpoint)
        if circuit is None:
            demanded_ansatz(self._settings)
        interval = Option(float, "", "", least=0).accept("checkpoint_every", checkpoint_every)
        if checkpoint is None and interval != CHECKPOINT_SECONDS:
            warn(InputWarning("checkpoint_every has no effect, since there is no checkpoint"))
        self._progress, self._site = progress, _site_of(sampler, pass_manager, self._settings)
        self._observers = Observers(
            callback=callback,
            profiles=profile,
            checkpoint=None if checkpoint is None else Path(checkpoint),
            checkpoint_every=interval if sampler is None else 0,
        )

    def __repr__(self) -> str:
        return f"Solver({', '.join(f'{k}={v!r}' for k, v in self._settings.given().items())})"

    def solve(
        self, problem: Problem, *, start: Any = None, fixed: Any = None, angles: Any = None
    ) -> Result:
        """Ctrl-C returns the best result so far, with `stop_reason` "interrupted".

        start: an assignment to begin from. If it is complete, the answer is never worse.
        fixed: values that may not change. `optimal` and `bound` then hold for that restriction.

        Each is a dict from labels to values, a list with a value for each variable, a result, or
        the path of a saved result, a CSV file or a solution file of HiGHS, CBC or SCIP.

        angles: the circuit's first angles, or a result whose last ones are to be those.
        """
        checked_problem(problem, "solve")
        fixed = _values_of(problem, fixed, "fixed")
        start = _values_of(problem, start, "start")
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        is_shown = on_terminal if self._progress is None else self._progress
        observers = replace(self._observers, shows_progress=is_shown)
        threads, budget = self._settings.threads or usable_cores(), Budget()
        with cancelling_on_interrupt(budget):
            return solve(
                problem._model,
                self._settings,
                threads=threads,
                budget=budget,
                observers=observers,
                site=self._site,
                start=start,
                fixed=fixed,
                angles=angles,
                own=self._own,
            )

    def objective(self, problem: Problem) -> "Objective":
        """Returns the circuit and the loss that a solve would train, for another optimiser."""
        from htaac_gpu.solving.objective import Objective

        model = checked_problem(problem, "objective")._model
        if self._settings.shots:
            raise InputError("objective gives exact values, so it takes no shots")
        if self._settings.preset == "gw":
            raise InputError("preset gw runs no circuit, so it has no objective")
        observers = Observers()
        site = CPU_UNLESS_NAMED
        return Objective(
            prepare(model, None, self._settings, 1, Budget(), observers, site, own=self._own).loop
        )

    def solve_many(
        self,
        problems: Iterable["Item"],
        *,
        workers: int | None = None,
        scheduler: Any = None,
        on_error: "OnError | None" = None,
    ) -> Generator[Result, None, None]:
        """Solves problems or files in other processes, and yields each result as it finishes.

        A result's `input` is its file's path, or else its problem's position. `scheduler` is a
        Dask Client or a scheduler's address. A failure goes to `on_error(input, message)`; with
        no such function, failures are raised together once the rest is solved.
        """
        from htaac_gpu.batch.dispatch import Dispatch
        from htaac_gpu.batch.many import solve_many

        own = self._observers
        if own.callback or own.checkpoint or self._site.sampler is not None:
            raise InputError("a sampler, callback or checkpoint serves one solve, not solve_many")
        if self._own:
            raise InputError(f"{self._own.words} serves one solve, not solve_many")
        if isinstance(problems, str | bytes) or not isinstance(problems, Iterable):
            raise InputError("solve_many takes a list, or any iterable, of problems or paths")
        dispatch = Dispatch(self._settings, workers, scheduler)
        return solve_many(problems, dispatch, on_error, own.profiles)


def _own_of(circuit: Any, loss: Any, settings: Settings, checkpoint: object) -> "Own | None":
    if circuit is None and loss is None:
        return None
    from htaac_gpu.circuits.own.plan import Own

    own = Own(circuit, loss)
    own.check(settings)
    if checkpoint is not None:
        raise InputError(f"checkpoint does not work with {own.words}, which a file cannot hold")
    return own


def _values_of(problem: Problem, given: Any, name: str) -> Any:
    if given is None:
        return None
    from htaac_gpu.formats.assignment import given_values

    return given_values(problem._model, given, name)


def _site_of(sampler: Any, pass_manager: Any, settings: Settings) -> Site:
    for name, given in ("sampler", sampler), ("pass_manager", pass_manager):
        if given is not None and (isinstance(given, type) or not hasattr(given, "run")):
            raise InputError(
                f"{name} must be an object of Qiskit's with a run method, not {given!r}"
            )
    bases = {base.__name__ for base in type(sampler).__mro__}
    if bases & {"Backend", "BaseSamplerV1", "BaseEstimatorV1", "BaseEstimatorV2"}:
        raise InputError(
            f"sampler must be a SamplerV2, not {type(sampler).__name__}; for a back end, use "
            "qiskit.primitives.BackendSamplerV2(backend=...)"
        )
    if sampler is None and pass_manager is not None:
        raise InputError("pass_manager is for a sampler's device; give sampler too")
    if sampler is not None and not settings.shots:
        raise InputError("a sampler needs shots; give shots too")
    if sampler is not None and (settings.depolarizing, settings.readout_error) != (None, None):
        raise InputError(
            "depolarizing and readout_error make a sampler of their own; give one or the other"
        )
    return Site(sampler=sampler, pass_manager=pass_manager)
