"""The files that a batch's arguments name, and the key of each one's work."""

import glob
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from htaac_gpu.errors import InputError
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import STANDARD_INPUT, Source
from htaac_gpu.settings import Settings


def find_inputs(patterns: Sequence[str], output: Path) -> list[str]:
    """Each file once. A named file that is missing stays, and becomes an error line."""
    found: dict[str, str] = {}
    for pattern in patterns:
        if pattern == STANDARD_INPUT:
            raise InputError("a batch reads files, not standard input")
        is_glob = glob.escape(pattern) != pattern and not os.path.lexists(pattern)
        paths = sorted(glob.glob(pattern, recursive=True)) if is_glob else [pattern]  # noqa: PTH207
        if not (files := [file for path in paths for file in _files_under(path)]):
            raise InputError(f"{pattern}: no files found")
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    found.pop(os.path.realpath(output), None)
    if not found:
        raise InputError(f"cannot write {output}: it is the only input")
    return list(found.values())


def _files_under(path: str) -> Iterator[str]:
    """Without hidden files and folders. An unreadable folder is given as it is, to be reported."""
    if not os.path.isdir(path):  # noqa: PTH112
        yield path
        return
    refused: list[OSError] = []
    for folder, inner, names in os.walk(path, onerror=refused.append):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        files = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from (str(file) for file in files if file.is_file() or not file.exists())
    yield from (error.filename for error in refused)


def work_key(source: Source, settings: Settings, reading: ReadOptions, saved: Sequence[str]) -> str:
    """Only what the user gave counts, so a later release with more options makes the same key."""
    given = settings.given() | {k: v for k, v in asdict(reading).items() if v is not None}
    given.pop("threads", None)
    recipe = json.dumps([given, source.telling_suffix, sorted(saved)], sort_keys=True)
    digest = hashlib.sha256(recipe.encode())
    digest.update(source.stored)
    return digest.hexdigest()
