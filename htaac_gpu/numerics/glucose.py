"""Glucose, in a process of its own. It looks at its limits only when it restarts."""

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def _solver() -> Any:
    from pysat.solvers import Solver

    return Solver(name="glucose42")


def call(report: Callable[[Any], None], method: str, arguments: Any, options: Any) -> None:
    report(getattr(_solver(), method)(*arguments, **options))
