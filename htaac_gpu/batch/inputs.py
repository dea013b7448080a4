"""The files that a batch's arguments name, and the key of each one's work."""

import glob
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from fnmatch import fnmatch
from pathlib import Path, PurePath
from typing import NamedTuple

from htaac_gpu.errors import InputError
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import STANDARD_INPUT, Source
from htaac_gpu.settings import Settings


class Inputs(NamedTuple):
    names: list[str]
    excluded: list[str]


def find_inputs(
    patterns: Sequence[str], outputs: Sequence[Path], exclusions: Sequence[str] = ()
) -> Inputs:
    """Each file once, and no output. A named file that is missing stays, to be reported."""
    found: dict[str, str] = {}
    excluded = []
    for pattern in patterns:
        if pattern == STANDARD_INPUT:
            raise InputError("a batch reads files, not standard input")
        is_glob = glob.escape(pattern) != pattern and not os.path.lexists(pattern)
        paths = sorted(glob.glob(pattern, recursive=True)) if is_glob else [pattern]  # noqa: PTH207
        if not (files := [(path, file) for path in paths for file in _files_under(path)]):
            raise InputError(f"{pattern}: no files found")
        for path, file in files:
            if _is_excluded(file, path, exclusions):
                excluded.append(file)
            else:
                found.setdefault(os.path.realpath(file), file)
    if not found:
        raise InputError("--exclude leaves no input")
    for output in outputs:
        found.pop(os.path.realpath(output), None)
        if not found:
            raise InputError(f"cannot write {output}: it is the only input")
    return Inputs(list(found.values()), excluded)


def is_among_inputs(file: Path, patterns: Sequence[str]) -> bool:
    names = find_inputs(patterns, []).names
    return os.path.realpath(file) in map(os.path.realpath, names)


def _is_excluded(file: str, top: str, exclusions: Sequence[str]) -> bool:
    """Whether a pattern matches the end of the file's path, or of a folder's from `top` down."""
    parts = PurePath(file).parts
    endings = [
        str(PurePath(*parts[first:last]))
        for last in range(len(PurePath(top).parts), len(parts) + 1)
        for first in range(last)
    ]
    patterns = [os.path.normpath(pattern).removeprefix("**/") for pattern in exclusions]
    return any(
        ending == pattern or (ending.count("/") == pattern.count("/") and fnmatch(ending, pattern))
        for pattern in patterns
        for ending in endings
    )


def _files_under(path: str) -> Iterator[str]:
    """Without hidden files and folders. An unreadable folder is given as it is, to be reported."""
    if not os.path.isdir(path):  # noqa: PTH112
        yield path
        return
    refused: list[OSError] = []
    for folder, inner, names in os.walk(path, onerror=refused.append):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        files = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        # Unlike Path's, these tests do not raise for a file that we may not look at.
        yield from (str(f) for f in files if os.path.isfile(f) or not os.path.exists(f))  # noqa: PTH110, PTH113
    yield from (error.filename for error in refused)


def work_key(source: Source, settings: Settings, reading: ReadOptions, saved: Sequence[str]) -> str:
    """Only what the user gave counts, so a later release with more options makes the same key."""
    given = settings.given() | {k: v for k, v in asdict(reading).items() if v is not None}
    given.pop("threads", None)
    recipe = json.dumps([given, source.telling_suffix, sorted(saved)], sort_keys=True)
    digest = hashlib.sha256(recipe.encode())
    digest.update(source.stored)
    return digest.hexdigest()
