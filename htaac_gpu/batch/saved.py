"""Reads back what `solve` and `batch` saved, and finds each input's latest line."""

import io
import json
import math
import os
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from fractions import Fraction
from typing import Any, TypeAlias

from htaac_gpu.errors import InputError
from htaac_gpu.formats.source import load
from htaac_gpu.formats.text import decode
from htaac_gpu.numerics.exact import rounded_down
from htaac_gpu.result import check_schema

Record: TypeAlias = dict[str, Any]
OPENING = b'{"input": '
NO_TIME = datetime.min.replace(tzinfo=UTC)


def saved_records(path: str) -> Iterator[Record]:
    """One result, or the lines of a batch. Only the latter have an `input`."""
    return (record for _, record in numbered_records(path))


def numbered_records(path: str) -> Iterator[tuple[int, Record]]:
    """Each with the number of its line."""
    source = load(path)
    data = decode(source.name, source.unpacked()).data
    try:
        single = json.loads(data)
    except (ValueError, RecursionError):
        for number, line in enumerate(io.BytesIO(data), start=1):
            if record := parse_line(line, f"{source.name}, line {number}"):
                yield number, record
        return
    if not isinstance(single, dict) or not single.keys() & {"value", "error", "backends"}:
        raise InputError(f"{source.name} is not a saved result")
    check_schema(single, source.name)
    yield 1, single


def parse_line(line: bytes, where: str) -> Record | None:
    """None for a blank line, or for a last line that a crash cut short."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        start = line.strip(b"\0")[: len(OPENING)]
        if line.isspace() or (not line.endswith(b"\n") and OPENING.startswith(start)):
            return None
        record = None
    is_ours = isinstance(record, dict) and isinstance(record.get("input"), str)
    if not is_ours or not (isinstance(record.get("key"), str) or "error" in record):
        raise InputError(f"{where}: this is not a saved result; the file is unchanged")
    check_schema(record, where)
    return record


def finish_time(record: Record) -> datetime | None:
    """None for a line of a release that wrote no times."""
    try:
        time = datetime.fromisoformat(record["finished"])
    except (KeyError, TypeError, ValueError):
        return None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def input_identity(name: str) -> str:
    """The same for `graphs/a` and `./graphs//a`."""
    return os.path.normpath(name)


def latest_places(lines: Iterable[tuple[str, datetime | None]]) -> list[int]:
    """Returns the place of each input's latest line, given each line's input and time.

    A line with no time follows all those above it, and of equal times the lower line wins.
    """
    latest: dict[str, tuple[datetime, int]] = {}
    newest = NO_TIME
    for place, (name, time) in enumerate(lines):
        newest = max(newest, time or NO_TIME)
        own = time or newest, place
        identity = input_identity(name)
        latest[identity] = max(own, latest.get(identity, own))
    return sorted(place for _, place in latest.values())


def with_proved_bound(record: Record) -> Record:
    """A proved value is its own bound, which older releases left out."""
    if not record.get("optimal") or record.get("bound") is not None:
        return record
    value = record["value"]
    sign = 1 if record["sense"] == "min" else -1
    rounding = 0 if isinstance(value, int) else math.ulp(value)
    bound = sign * rounded_down(sign * Fraction(value) - Fraction(rounding)) + 0.0
    return record | {"bound": bound, "bound_certified": True, "gap": 0.0}
