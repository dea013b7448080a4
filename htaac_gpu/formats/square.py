"""Finds a square matrix among a table's rows, with any names along its top and down its side."""

from collections.abc import Iterable
from typing import NamedTuple

from htaac_gpu.formats import numbers
from htaac_gpu.formats.rows import Row, find_delimiter, is_comment, split_rows
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.names import is_default, matching_order

FREE, SENSES = ("?", "nan", "na", ""), ("min", "max")
MOST_TITLES = 10


class Square(NamedTuple):
    rows: list[Row]  # of cells alone
    row_names: list[str] | None
    column_names: list[str] | None

    @property
    def is_named_alike(self) -> bool:
        names = self.row_names
        return bool(
            names
            and self.column_names
            and not is_default(names)
            and matching_order(names, self.column_names)
        )


def is_cell(word: str) -> bool:
    return word.lower() in FREE + SENSES or numbers.looks_numeric(
        word.replace("..-", "").replace("..", "")
    )


def _is_text(fields: Iterable[str]) -> bool:
    """Mostly so. A row with one damaged number must not pass for one of names."""
    words = [word for word in fields if word]
    return 2 * sum(map(is_cell, words)) < len(words)


def table_rows(text: Text) -> list[Row]:
    """Without comments or a margin. A row whose name is also a column's is no comment."""
    rows = list(split_rows(text, find_delimiter(text), keeps_blanks=True))
    names = {word for _, fields in rows[:MOST_TITLES] for word in fields[1:] if len(word) > 1}
    rows = [row for row in rows if not is_comment(row) or row[1][0] in names]
    # An upper triangle with no names also begins with an empty column, but has more blanks.
    while rows and not any(fields[0] for _, fields in rows) and sum(map(bool, rows[-1][1])) > 1:
        rows = [(line, fields[1:]) for line, fields in rows]
    return rows


def _filled(fields: list[str]) -> int:
    return next((k + 1 for k in reversed(range(len(fields))) if fields[k]), 0)


def _layout(rows: list[Row]) -> Square | None:
    """The way to take the first row and the first column that leaves a square."""
    header, body = rows[0][1][: _filled(rows[0][1])], rows[1:]
    width, names = max(_filled(fields) for _, fields in rows), [fields[0] for _, fields in body]
    beside = [(line, fields[1:]) for line, fields in body]
    if body and len(header) == len(rows) == width:  # with a corner
        has_corner = not numbers.looks_numeric(header[0])
        # With a blank diagonal and no names, a symmetric matrix's first row is its first column.
        is_bare = not header[0] and not _is_text(header) and len({*header}) < len(header)
        if (
            has_corner
            and not is_bare
            and (_is_text(header) or is_default(header[1:]) or matching_order(names, header[1:]))
        ):
            return Square(beside, names, header[1:])
    elif len(header) == len(body) and width <= len(rows) and all(header):
        is_named = bool(matching_order(names, header))
        if (width > len(body) or _is_text(names)) and (is_named or _is_text(header)):
            return Square(beside, names, header)
        if width == len(body) and (_is_text(header) or is_default(header)):
            return Square(body, None, header)
    names = [fields[0] for _, fields in rows]
    if width <= len(rows) + 1 and _is_text(names) and not _is_text(header[1:]):
        return Square([(line, fields[1:]) for line, fields in rows], names, None)
    return Square(rows, None, None) if width <= len(rows) and not _is_text(header) else None


def find_square(text: Text, rows: list[Row]) -> Square:
    """Above it may stand titles, or the count of its rows. Its rows may yet be ragged."""
    if len(rows) > 2 and rows[0][1][: _filled(rows[0][1])] == [str(len(rows) - 1)]:
        rows = rows[1:]
    squares: list[Square] = []
    for skipped in range(min(len(rows), MOST_TITLES)):
        squares += filter(None, [_layout(rows[skipped:])])
        if not _is_text(rows[skipped][1]):
            break
    if squares:  # a title could pass for the name of a blank row
        return max(squares, key=lambda square: square.is_named_alike)
    if not rows:
        raise text.error(None, "found no rows of numbers")
    line, fields = max(rows, key=lambda row: _filled(row[1]))
    raise text.error(
        line, f"a square matrix cannot have {len(rows):,} rows and {_filled(fields):,} columns"
    )


def ragged_row(square: Square) -> Row | None:
    """A lower triangle is not ragged."""
    size, widths = len(square.rows), [len(fields) for _, fields in square.rows]
    is_triangle = widths in (list(range(size)), list(range(1, size + 1)))
    return next((row for row in square.rows if len(row[1]) < size and not is_triangle), None)


def padded(square: Square) -> list[list[str]]:
    size = len(square.rows)
    return [(fields + [""] * (size - len(fields)))[:size] for _, fields in square.rows]
