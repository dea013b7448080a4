"""Reads back what `solve` and `batch` saved."""

import io
import json
from collections.abc import Iterator
from typing import Any

from htaac_gpu.batch.journal import parse_line
from htaac_gpu.errors import InputError
from htaac_gpu.formats.source import load
from htaac_gpu.formats.text import decode
from htaac_gpu.result import check_schema


def saved_records(path: str) -> Iterator[dict[str, Any]]:
    """One result, or the lines of a batch. Only the latter have an `input`."""
    return (record for _, record in numbered_records(path))


def numbered_records(path: str) -> Iterator[tuple[int, dict[str, Any]]]:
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
    if not isinstance(single, dict) or not single.keys() & {"value", "error"}:
        raise InputError(f"{source.name} is not a saved result")
    check_schema(single, source.name)
    yield 1, single
