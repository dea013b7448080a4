"""Exit statuses, and messages to standard error."""

import sys

SOLVED, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def printable(text: str) -> str:
    """File names and labels must not be able to steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def tell(message: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"htaac: {printable(message)}", file=sys.stderr)  # above any progress bar


def show_warning(message: object, *_: object, **__: object) -> None:
    tell(f"warning: {message}")
