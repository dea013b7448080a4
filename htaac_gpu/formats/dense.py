"""A square matrix, written out in rows.

For a correlation problem a cell may also be `?` (free), `a..b` (an interval), or `min` or `max`
(the entry to find).
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.formats import numbers
from htaac_gpu.formats.columns import named_ends
from htaac_gpu.formats.entries import WeightColumn
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.labels import whole_labels
from htaac_gpu.formats.rows import SAMPLE, Row
from htaac_gpu.formats.square import (
    FREE,
    MOST_TITLES,
    SENSES,
    Square,
    find_square,
    is_cell,
    padded,
    ragged_row,
    table_rows,
)
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.convert import matrix_listing
from htaac_gpu.problems.graph import Listing
from htaac_gpu.problems.layout import (
    FOR_FILES,
    UNIT_TOLERANCE,
    WIDEST_EDGE,
    has_unit_diagonal,
    is_matrix,
)
from htaac_gpu.problems.names import aligned, is_default

LEAST_CELLS = 0.8  # the share of a matrix's words that must be cells, for the rest to be its faults


def _square(text: Text) -> Square:
    if "square" not in text.found:
        text.found["square"] = find_square(text, table_rows(text))
    return text.found["square"]


def _heads_its_rows(rows: list[Row]) -> bool:
    """Whether the first row names the others, but for some that are missing, or for totals."""
    if len(rows) < 4 or not all(map(is_cell, rows[1][1][1:3])):
        return False
    across, down = {*rows[0][1][1:]} - {""}, [fields[0] for _, fields in rows[1:]]
    are_names = not is_default(down) and not any(map(is_cell, down))
    return are_names and len(across) > 2 and (across >= {*down} or across <= {*down})


def evidence(opening: Opening) -> Evidence:
    if opening.problem == "correlation":
        return Evidence(Strength.ASKED)
    widest, text = max((len(fields) for _, fields in opening.rows), default=0), opening.text
    lines = text.line_ends
    is_triangle = opening.widths[:5] == [1, 2, 3, 4, 5]
    if not widest or (lines > 2 * widest + SAMPLE and not is_triangle):
        return NO_EVIDENCE
    if any(_heads_its_rows(opening.rows[first:]) for first in range(MOST_TITLES)):
        return Evidence(Strength.DISTINCTIVE)  # even if it is not square, which its reader will say
    if ragged_row(square := _square(text)) and not square.is_named_alike:
        return NO_EVIDENCE
    table, size = padded(square), len(square.rows)
    words = [word for fields in table[:20] for word in fields]
    if sum(map(is_cell, words)) < LEAST_CELLS * len(words) or not any(words):
        return NO_EVIDENCE
    if square.is_named_alike:
        return Evidence(Strength.DISTINCTIVE)
    is_symmetric = table == [list(column) for column in zip(*table, strict=True)]
    names_ends = any(named_ends(fields, []) for _, fields in opening.rows[:20])
    if names_ends and not (
        is_default(square.column_names or ["a"]) and (size > WIDEST_EDGE or is_symmetric)
    ):
        return NO_EVIDENCE
    if size > WIDEST_EDGE:
        is_hollow = not any(fields[WIDEST_EDGE:] != [""] * (size - WIDEST_EDGE) for fields in table)
        return NO_EVIDENCE if is_hollow else Evidence(Strength.DISTINCTIVE)
    if size == 1 or not all(map(is_cell, words)):
        return NO_EVIDENCE
    if not all(map(numbers.REAL.fullmatch, words)):  # only a matrix has free cells and ranges
        diagonal = {fields[k] for k, fields in enumerate(table)}
        is_unit = all(map(numbers.REAL.fullmatch, diagonal)) and has_unit_diagonal(
            np.array([*diagonal])
        )
        is_even = is_symmetric and len(diagonal) == 1
        is_whole = opening.problem == "qubo" and all(words)
        return evidence_if(is_unit or is_even or is_whole, Strength.DISTINCTIVE)
    return Evidence(
        Strength.DISTINCTIVE,
        check=lambda: is_matrix(np.array(table, float), opening.problem, text.name, FOR_FILES),
    )


class Cells:
    """A square's numbers, with its columns in the order of its rows, and its other words."""

    def __init__(self, text: Text, square: Square) -> None:
        self._text, self._square, size = text, square, len(square.rows)
        if short := ragged_row(square):
            raise text.error(
                short[0],
                f"a square matrix of {size:,} rows cannot have {len(short[1]):,} entries in one",
            )
        names, self._order = aligned(square.row_names, square.column_names, size, text.name)
        self.labels: Sequence[Hashable] = (
            names if isinstance(names, range) else whole_labels(list(map(str, names))) or names
        )
        self.words: dict[tuple[int, int], str] = {}
        column, is_number = WeightColumn(), dict[str, bool]()
        for i, ((line, _), fields) in enumerate(zip(square.rows, padded(square), strict=True)):
            for j, place in enumerate(self._order):
                if (word := fields[place]) not in is_number:
                    if not is_cell(word) or word.lower().strip("+-") in ("inf", "infinity"):
                        raise self.error(i, j, f"{quoted(word)} is not a number")
                    is_number[word] = word.lower() not in FREE + SENSES and ".." not in word
                if not is_number[word]:
                    self.words[i, j] = word.lower()
                column.add(line, word if is_number[word] else "0")
        self.values = column.values(text).reshape(size, size)

    def error(self, row: int, column: int, message: str) -> InputError:
        line, names = self._square.rows[row][0], self._square.column_names
        places = f"row {row + 1}, column {self._order[column] + 1}"
        if names:
            places = f"row {self.labels[row]!r}, column {names[self._order[column]]!r}"
        return self._text.error(line, f"{places}: {message}")


def read_matrix(text: Text, problem: str | None = None) -> Listing | Problem:
    cells = Cells(text, _square(text))
    given = [k for k in range(len(cells.labels)) if (k, k) not in cells.words]
    if problem == "correlation" or (not problem and has_unit_diagonal(cells.values[given, given])):
        return _correlation(text, cells)
    for (i, j), word in cells.words.items():
        # A blank is 0. So is a missing value where only one triangle is given.
        if word and not (word in FREE and (i == j or (j, i) not in cells.words)):
            raise cells.error(
                i,
                j,
                f"{quoted(word)} is a cell only for --problem correlation",
            )
    return replace(matrix_listing(cells.values, text.name), labels=cells.labels)


def _correlation(text: Text, cells: Cells) -> Problem:
    special: dict[tuple[int, int], Any] = {}
    matrix = cells.values.astype(np.float64)
    for (i, j), word in cells.words.items():
        matrix[i, j] = np.nan
        if word not in FREE:
            cell = word if word in SENSES else _interval(text, _square(text).rows[i][0], word)
            if special.setdefault((min(i, j), max(i, j)), cell) != cell:
                raise cells.error(i, j, "it differs from its mirror image")
    return nearest_correlation(text.name, cells.labels, matrix, special)


def nearest_correlation(
    name: str, labels: Sequence[Hashable], matrix: Array, special: dict[tuple[int, int], Any]
) -> Problem:
    from htaac_gpu.problems.correlation import NearestCorrelation

    goals = [(entry, special.pop(entry)) for entry, cell in list(special.items()) if cell in SENSES]
    try:
        problem = _extreme(matrix, goals, special) if goals else NearestCorrelation(matrix, special)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    problem.labels = labels
    return problem


def _interval(text: Text, line: int, word: str) -> tuple[float, float]:
    lower, _, upper = word.replace(",", ".").partition("..")
    return numbers.number(text, line, lower or "-1", "bound"), numbers.number(
        text, line, upper or "1", "bound"
    )


def _extreme(matrix: Any, goals: list[Any], constraints: dict[tuple[int, int], Any]) -> Problem:
    from htaac_gpu.problems.correlation import Correlation

    if len(goals) > 1:
        raise InputError("only one entry may be min or max")
    for (i, j), value in np.ndenumerate(matrix):
        if not math.isnan(value):
            known = 1 if i == j else constraints.setdefault((min(i, j), max(i, j)), float(value))
            if isinstance(known, tuple) or abs(known - float(value)) > UNIT_TOLERANCE:
                raise InputError(f"row {i + 1}, column {j + 1} is {value:g}, but must be {known}")
    return Correlation(len(matrix), goals[0][0], constraints, sense=goals[0][1])
