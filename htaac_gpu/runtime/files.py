"""Writes a file whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from htaac_gpu.errors import InputError, SolveError


@contextmanager
def atomic_writer(path: Path, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Opens at once, so a bad path is found before any work; replaces `path` only on success."""
    is_device = os.path.exists(path) and not os.path.isfile(path)  # noqa: PTH110, PTH113
    target = path if is_device else Path(os.path.realpath(path))
    draft = target if is_device else draft_beside(target)
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(0, "Permission denied")
        stream: IO[Any] = (
            draft.open("wb") if binary else draft.open("w", encoding="utf-8", newline="")
        )
    except OSError as error:
        kind = SolveError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"cannot write {path}: {error.strerror}") from None
    try:
        with stream:
            yield stream
            stream.flush()
            if not is_device:
                os.fsync(stream.fileno())
        if not is_device:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
            sync_folder(target)
    except OSError as error:
        raise SolveError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not is_device:
            draft.unlink(missing_ok=True)


def refuse_to_overwrite(source: str | Path, output: Path | None) -> None:
    with suppress(OSError):
        if output and output.is_file() and output.samefile(source):
            raise InputError(f"cannot write {output}: it is the input")


def draft_beside(path: Path) -> Path:
    return path.with_name(f".htaac-{secrets.token_hex(6)}.tmp")


def sync_folder(path: Path) -> None:
    """Makes a new name survive a power cut, where the file system allows."""
    with suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def cache_folder() -> Path:
    """It may not exist, and may be impossible to make."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "htaac"  # noqa: PTH111


def is_usable_folder(path: Path) -> bool:
    """It is made if it can be."""
    with suppress(OSError):
        if not str(path).startswith("~"):  # a home that could not be found
            path.mkdir(parents=True, exist_ok=True)
            return os.access(path, os.W_OK)
    return False
