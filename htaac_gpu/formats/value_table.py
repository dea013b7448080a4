"""A table of labels and their values, as `--output`, pandas or a spreadsheet writes it."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from htaac_gpu.formats import numbers
from htaac_gpu.formats.rows import Row, find_delimiter, is_comment, split_rows
from htaac_gpu.formats.text import Text, quoted

LABEL_NAMES = "label", "variable", "name", "var", "vertex", "node", "id"
VALUE_NAMES = "side", "part", "value", "val", "bit", "spin", "assignment", "solution"
TRUTHS = {"true": 1, "false": 0}
BLANKS = "", "na", "n/a", "#n/a", "nan", "none", "null"
MOST_HEADING_ROWS = 5


class Columns(NamedTuple):
    label: int = 0
    value: int = 1
    width: int = 2


def table_values(text: Text, labels: Container[object]) -> Iterator[tuple[int, str, int | float]]:
    """Yields the line, the label and the value of each row that has a value."""
    delimiter = find_delimiter(text)
    rows = [row for row in split_rows(text, delimiter) if _is_data(row, labels)]
    columns = Columns()
    first = 0
    while first < min(len(rows), MOST_HEADING_ROWS) and _is_heading(
        rows[first][1], columns, labels
    ):
        columns = _named_columns(rows[first][1]) or columns
        first += 1
    cells = [_cells(text, row, columns) for row in rows[first:]]
    cells = [cell for cell in cells if cell[2].lower() not in BLANKS]
    lines = {word: line for line, _, word in reversed(cells) if word.lower() not in TRUTHS}
    # No value has thousands, so a comma can only be a decimal mark.
    values = {w: numbers.number(text, at, w.replace(",", "."), "value") for w, at in lines.items()}
    for line, label, word in cells:
        yield line, label, values[word] if word in values else TRUTHS[word.lower()]


def _is_data(row: Row, labels: Container[object]) -> bool:
    return not is_comment(row) or _label(row[1][0]) in labels


def _label(cell: str) -> str:
    return cell.removeprefix("'")  # which keeps a spreadsheet from running it


def _is_value(cell: str) -> bool:
    return numbers.looks_numeric(cell) or cell.lower() in (*TRUTHS, *BLANKS)


def _is_heading(fields: list[str], columns: Columns, labels: Container[object]) -> bool:
    """A title or a header gives no value to a label. pandas heads a series with `,0`."""
    label, value = ([*fields, *[""] * columns.width][place] for place in columns[:2])
    if _named_columns(fields):
        return True
    if _label(label) in labels:
        return False
    return not label or not value or not _is_value(value) or len(fields) > columns.width


def _named_columns(fields: list[str]) -> Columns | None:
    names = [field.lower() for field in fields]
    labels, values = ([n for n in own if n in names] for own in (LABEL_NAMES, VALUE_NAMES))
    if labels and values:
        return Columns(names.index(labels[0]), names.index(values[0]), len(names))
    if values and len(names) == 2 and not any(map(_is_value, filter(None, names))):
        return Columns(1 - names.index(values[0]), names.index(values[0]))
    return None


def _cells(text: Text, row: Row, columns: Columns) -> tuple[int, str, str]:
    line, fields = row
    padded = [*fields, *[""] * columns.width]
    if len(fields) > columns.width or not _is_value(padded[columns.value]):
        found = quoted(", ".join(fields))
        raise text.error(line, f"expected a label and its value, and found {found}")
    return line, _label(padded[columns.label]), padded[columns.value]
