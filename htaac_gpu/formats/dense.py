"""A square matrix, written out in rows.

For a correlation problem a cell may also be `?` (free), `a..b` (an interval), or `min` or `max`
(the entry to find).
"""

import math
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.formats import numbers
from htaac_gpu.formats.entries import WeightColumn
from htaac_gpu.formats.rows import Row, find_delimiter, is_comment, split_rows
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.correlation import Correlation, NearestCorrelation
from htaac_gpu.problems.graph import Listing

FREE, SENSES = ("?", "nan", "na", ""), ("min", "max")


def is_cell(word: str) -> bool:
    return word.lower() in FREE + SENSES or numbers.looks_numeric(
        word.replace("..-", "").replace("..", "")
    )


def _is_heading(fields: list[str]) -> bool:
    """A row with one damaged number must not pass for one."""
    counting = ([str(first + k) for k in range(len(fields) - 1)] for first in (0, 1))
    if not fields[0] and fields[1:] in counting:
        return True
    return not all(map(is_cell, fields)) and not any(map(numbers.looks_numeric, fields))


def square_rows(text: Text) -> list[Row]:
    """Without a title, and without any names along the top and down the side."""
    rows = [row for row in split_rows(text, find_delimiter(text)) if not is_comment(row)]
    count = len(rows)
    while rows and _is_heading(rows[0][1]):
        del rows[0]
    has_names = len(rows) < count or not all(is_cell(fields[0]) for _, fields in rows)
    if has_names and all(len(fields) == len(rows) + 1 for _, fields in rows):
        rows = [(line, fields[1:]) for line, fields in rows]
    for line, fields in rows:
        if len(fields) != len(rows):
            raise text.error(
                line,
                f"a square matrix of {len(rows):,} rows cannot have {len(fields):,} entries in one",
            )
    if not rows:
        raise text.error(None, "found no rows of numbers")
    return rows


def read_matrix(text: Text) -> Listing:
    rows, column = square_rows(text), WeightColumn()
    for line, fields in rows:
        for word in fields:
            column.add(line, word)
    values = column.values(text)
    tails, heads = np.divmod(places := np.flatnonzero(values), len(rows))
    return Listing(text.name, range(len(rows)), tails, heads, values[places], mirrors_expected=True)


def read_correlation(text: Text) -> Problem:
    rows, column = square_rows(text), WeightColumn()
    special: dict[tuple[int, int], Any] = {}
    is_number = np.zeros((len(rows), len(rows)), bool)
    for i, (line, fields) in enumerate(rows):
        for j, word in enumerate(map(str.lower, fields)):
            is_number[i, j] = word not in FREE + SENSES and ".." not in word
            column.add(line, word if is_number[i, j] else "0")
            if not is_number[i, j] and word not in FREE:
                cell = word if word in SENSES else _interval(text, line, word)
                if special.setdefault((min(i, j), max(i, j)), cell) != cell:
                    raise text.error(line, f"column {j + 1} differs from its mirror image")
    matrix = np.where(is_number, column.values(text).reshape(is_number.shape).astype(float), np.nan)
    goals = [(entry, special.pop(entry)) for entry, cell in list(special.items()) if cell in SENSES]
    try:
        return _extreme(matrix, goals, special) if goals else NearestCorrelation(matrix, special)
    except InputError as error:
        raise text.error(None, str(error)) from None


def _interval(text: Text, line: int, word: str) -> tuple[float, float]:
    lower, _, upper = word.replace(",", ".").partition("..")
    return numbers.number(text, line, lower or "-1", "bound"), numbers.number(
        text, line, upper or "1", "bound"
    )


def _extreme(matrix: Any, goals: list[Any], constraints: dict[tuple[int, int], Any]) -> Problem:
    if len(goals) > 1:
        raise InputError("only one entry may be min or max")
    for (i, j), value in np.ndenumerate(matrix):
        if not math.isnan(value):
            known = 1 if i == j else constraints.setdefault((min(i, j), max(i, j)), float(value))
            if known != float(value):
                raise InputError(f"row {i + 1}, column {j + 1} is {value:g}, but must be {known}")
    return Correlation(len(matrix), goals[0][0], constraints, sense=goals[0][1])
