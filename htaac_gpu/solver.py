"""The Solver class."""

import os
import sys
from collections.abc import Generator, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.problems.base import Problem
from htaac_gpu.result import Result
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.interrupts import cancelling_on_interrupt
from htaac_gpu.runtime.machine import usable_cores
from htaac_gpu.settings import CHECKPOINT_SECONDS, Option, parse_settings
from htaac_gpu.solving.context import Observers
from htaac_gpu.solving.solve import solve
from htaac_gpu.training.choice import demanded_ansatz
from htaac_gpu.training.loop import Callback

if TYPE_CHECKING:
    from htaac_gpu.batch.many import Item, OnError


class Solver:
    """Solves problems with HTAAC-QSDP. It holds only settings, so it can be used again.

    The keywords are the options of `htaac solve`; docs/api.md lists them. Besides the settings:

    callback: called with an `Epoch` after each epoch, one call at a time. Returning True stops
        the solve, as Ctrl-C does.
    progress: whether to draw a progress bar; by default, if standard error is a terminal.
    profile: whether to time each phase, for the result's `profile`.
    checkpoint: a file that progress is saved to, and resumed from if it exists.
    checkpoint_every: the seconds between saves.
    """

    def __init__(
        self,
        *,
        callback: Callback | None = None,
        progress: bool | None = None,
        profile: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float = CHECKPOINT_SECONDS,
        **settings: Any,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, not {callback!r}")
        if not isinstance(checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be a path, not {checkpoint!r}")
        self._settings = parse_settings(settings)
        demanded_ansatz(self._settings)
        interval = Option(float, "", "", least=0).accept("checkpoint_every", checkpoint_every)
        if checkpoint is None and interval != CHECKPOINT_SECONDS:
            warn(InputWarning("checkpoint_every has no effect, since there is no checkpoint"))
        self._progress = progress
        self._observers = Observers(
            callback=callback,
            profiles=profile,
            checkpoint=None if checkpoint is None else Path(checkpoint),
            checkpoint_every=interval,
        )

    def __repr__(self) -> str:
        return f"Solver({', '.join(f'{k}={v!r}' for k, v in self._settings.given().items())})"

    def solve(self, problem: Problem) -> Result:
        """Ctrl-C returns the best result so far, with `stop_reason` "interrupted"."""
        if not isinstance(problem, Problem):
            raise InputError(
                f"solve takes a problem, such as MaxCut(graph) or read(path), "
                f"not {type(problem).__name__}"
            )
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        is_shown = on_terminal if self._progress is None else self._progress
        observers = replace(self._observers, shows_progress=is_shown)
        threads, budget = self._settings.threads or usable_cores(), Budget()
        with cancelling_on_interrupt(budget):
            return solve(
                problem, self._settings, threads=threads, budget=budget, observers=observers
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

        if self._observers.callback or self._observers.checkpoint or self._observers.profiles:
            raise InputError("a callback, checkpoint or profile serves one solve, not solve_many")
        if isinstance(problems, str | bytes) or not isinstance(problems, Iterable):
            raise InputError("solve_many takes a list, or any iterable, of problems or paths")
        return solve_many(problems, Dispatch(self._settings, workers, scheduler), on_error)
