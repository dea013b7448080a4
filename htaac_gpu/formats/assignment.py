"""Values for some of a problem's variables: a mapping, a result, or a file that holds either."""

import json
import os
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.formats.numbers import looks_numeric, number
from htaac_gpu.formats.rows import find_delimiter, split_rows
from htaac_gpu.formats.source import load
from htaac_gpu.formats.text import Text, decode, quoted
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.kinds import Kind, kind_of, unfit
from htaac_gpu.problems.values import is_finite
from htaac_gpu.result import Result, with_text_labels

VALUE_NAMES = ("side", "part", "value")
Entry = tuple[str, Hashable, Any]  # where it is written, the label, and the value


def held_spins(problem: Problem, given: Any, name: str) -> tuple[Array, Spins]:
    """The rows of the encoding that `given` speaks of, and their spins."""
    if problem._is_continuous:
        raise InputError(f"{name} is for problems of bits or spins, not for {problem.name}")
    places = {label: place for place, label in enumerate(problem.labels)}
    for text, place in with_text_labels(places).items():  # a file has only the labels' text
        places.setdefault(text, place)
    choices = problem._choices
    values: dict[int, int] = {}
    for where, label, value in _entries(given, name):
        if label not in places:
            raise InputError(f"{where}: {quoted(str(label))} is not one of the problem's variables")
        if not is_finite(value) or value not in choices:
            wanted = f"from 0 to {choices[-1]}" if len(choices) > 2 else "{} or {}".format(*choices)
            raise InputError(f"{where}: {quoted(str(label))} must be {wanted}, not {value!r}")
        if values.setdefault(places[label], int(value)) != value:
            raise InputError(f"{where}: {quoted(str(label))} is given two different values")
        if name == "fixed" and problem._fixed.get(label, value) != value:
            raise InputError(f"{where}: the problem itself fixes {quoted(str(label))} otherwise")
    return problem._spins_for(
        *(np.array(list(part), np.int64) for part in (values, values.values()))
    )


def _entries(given: Any, name: str) -> Iterator[Entry]:
    if isinstance(given, str | os.PathLike):
        source = load(given)
        text = decode(source.name, source.unpacked())
        return _from_json(text) if text.data.lstrip().startswith(b"{") else _from_table(text)
    mapping = given.assignment if isinstance(given, Result) else given
    if kind_of(mapping) not in (Kind.MAPPING, Kind.SERIES):
        raise unfit(given, name, "a dict from labels to values, a result, or the path of either")
    return ((name, label, value) for label, value in mapping.items())


def _from_json(text: Text) -> Iterator[Entry]:
    try:
        content = json.loads(text.data)
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, f"not one saved result ({error.msg})") from None
    except (ValueError, RecursionError):
        raise text.error(None, "not a saved result") from None
    mapping = own if isinstance(own := content.get("assignment"), dict) else content
    return ((text.name, label, value) for label, value in mapping.items())


def _from_table(text: Text) -> Iterator[Entry]:
    """Rows of a label and a value, as `--output` writes them. A header may name the columns."""
    rows = (row for row in split_rows(text, find_delimiter(text)) if not _is_comment(row[1]))
    columns = [0, 1]
    width = 2
    for place, (line, fields) in enumerate(rows):
        if not place and len(fields) > 1 and not looks_numeric(fields[-1]):
            names = [field.lower() for field in fields]
            values = [name for name in VALUE_NAMES if name in names]
            if "label" in names and values:
                columns = [names.index("label"), names.index(values[0])]
                width = len(names)
            if len(fields) == width:
                continue
        if len(fields) != width or not looks_numeric(fields[columns[1]]):
            found = quoted(", ".join(fields))
            raise text.error(line, f"expected a label and its value, and found {found}")
        label = fields[columns[0]].removeprefix("'")  # which keeps a spreadsheet from running it
        yield text.at(line), label, number(text, line, fields[columns[1]], "value")


def _is_comment(fields: list[str]) -> bool:
    return fields[0].startswith("#") and not (len(fields) == 2 and looks_numeric(fields[1]))
