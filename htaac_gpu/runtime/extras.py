"""Imports on first use: of optional libraries, and of what the tables name."""

from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from htaac_gpu.errors import SolveError


def install_hint(extra: str) -> str:
    return f'in the htaac-gpu folder, run: pip install ".[{extra}]"'


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name
        cause = "is not installed" if missing else f"does not load ({first_line(error)})"
        raise SolveError(
            f"{purpose} needs {missing or module}, which {cause}; {install_hint(extra)}"
        ) from None


def resolve_name(path: str) -> Any:
    """What `module:name` names in this package."""
    module, _, name = path.partition(":")
    return getattr(_own_module(module), name)


@cache
def _own_module(name: str) -> ModuleType:
    return import_module(f"htaac_gpu.{name}")


def first_line(error: BaseException) -> str:
    lines = (line.strip() for line in str(error).splitlines())
    return next((line for line in lines if line.strip("=")), type(error).__name__)
