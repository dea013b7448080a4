"""The errors and warnings that users are meant to see."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[list[Warning] | None] = ContextVar("collector", default=None)


class InputError(ValueError):
    """A file, problem or setting that cannot be used. The message names the cause.

    >>> Solver(order=0)
    Traceback (most recent call last):
    htaac_gpu.errors.InputError: order must be a whole number, at least 1, not 0
    """


class AmbiguityError(InputError):
    """Input with two readings that differ. The message says how to choose."""


class SolveError(RuntimeError):
    """A solve that could not finish. The message says what to change.

    >>> list(Solver().solve_many(["no such file"]))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    htaac_gpu.errors.SolveError: ...no such file...
    """


class DeviceLostError(SolveError):
    """A fault after which this process can never use its GPU again."""


class JobError(SolveError):
    """A sampler's job that gave no counts. The epochs before it still stand."""


class InputWarning(UserWarning):
    """Input that was read, by a rule that the user may not expect.

    >>> with warnings.catch_warnings(record=True, action="always") as heard:
    ...     problem = MaxCut([(0, 1), (1, 1)])  # a loop is never cut
    >>> heard[0].category.__name__
    'InputWarning'
    """


class CpuWarning(RuntimeWarning):
    """`auto` found a GPU, and left it unused."""


def warn(warning: Warning) -> None:
    if (collector := _collector.get()) is None:
        warnings.warn(warning, stacklevel=2)
    else:
        collector.append(warning)


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Unlike warnings.catch_warnings, this is safe while other threads solve."""
    heard: list[Warning] = []
    token = _collector.set(heard)
    try:
        yield heard
    finally:
        _collector.reset(token)


@contextmanager
def reading(name: str, what: str) -> Iterator[None]:
    """Libraries raise a dozen kinds of error for damaged data."""
    try:
        yield
    except (InputError, SolveError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"{name}: not a readable {what} ({cause})") from None
