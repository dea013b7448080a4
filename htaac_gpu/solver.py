"""The Solver class."""

import os
import sys
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from htaac_gpu.errors import InputError
from htaac_gpu.machine import usable_cores
from htaac_gpu.problems.base import Problem
from htaac_gpu.profiler import Profiler
from htaac_gpu.result import Result
from htaac_gpu.settings import CHECKPOINT_SECONDS, Option, parse_settings
from htaac_gpu.stages import Stages
from htaac_gpu.training.loop import Callback
from htaac_gpu.training.presets import choose_ansatz
from htaac_gpu.watch import Watch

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
        choose_ansatz(self._settings)
        self._callback, self._progress, self._profile = callback, progress, profile
        self._checkpoint = None if checkpoint is None else Path(checkpoint)
        self._interval = Option(float, "", "", least=0).accept("checkpoint_every", checkpoint_every)

    def __repr__(self) -> str:
        return f"Solver({', '.join(f'{k}={v!r}' for k, v in self._settings.given().items())})"

    def solve(self, problem: Problem) -> Result:
        """Ctrl-C returns the best result so far, with `stop_reason` "interrupted"."""
        if not isinstance(problem, Problem):
            raise InputError(
                f"solve takes a problem, such as MaxCut(graph) or read(path), "
                f"not {type(problem).__name__}"
            )
        settings = self._settings
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        show_progress = on_terminal if self._progress is None else self._progress
        watch = Watch(problem.sense, settings.target, show_progress)
        threads = settings.threads or usable_cores()
        with watch.catching_interrupts():
            extras = self._callback, self._checkpoint, self._interval, Profiler(self._profile)
            return Stages(problem, settings, watch, threads, *extras).run()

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

        if self._callback or self._checkpoint or self._profile:
            raise InputError("a callback, checkpoint or profile serves one solve, not solve_many")
        if isinstance(problems, str | bytes) or not isinstance(problems, Iterable):
            raise InputError("solve_many takes a list, or any iterable, of problems or paths")
        return solve_many(problems, Dispatch(self._settings, workers, scheduler), on_error)
