"""Exit statuses, and messages to standard error."""

import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm

SOLVED, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def printable(text: str) -> str:
    """File names and labels must not be able to steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def tell(message: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"htaac: {printable(message)}", file=sys.stderr)  # above any progress bar


def show_warning(message: object, *_: object, **__: object) -> None:
    tell(f"warning: {message}")


def tell_failure(name: str, error: str) -> None:
    tell(f"error: {error}" if name in error else f"error: {name}: {error}")


def input_bar(total: int, is_shown: bool | None, title: str | None = None) -> "tqdm[NoReturn]":
    """A progress bar that counts inputs. By default it is drawn only on a terminal."""
    from tqdm import tqdm

    is_shown = sys.stderr.isatty() if is_shown is None else is_shown
    return tqdm(desc=title, total=total, unit="input", leave=False, disable=not is_shown)
