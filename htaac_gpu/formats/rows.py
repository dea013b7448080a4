"""Lines split into fields, at spaces or at the delimiter that the file turns out to use."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import TypeAlias

from htaac_gpu.formats.numbers import looks_numeric
from htaac_gpu.formats.text import COMMENT_MARKS, Text

Row: TypeAlias = tuple[int, list[str]]  # the line's number, and its fields
SAMPLE = 200
QUOTED_OR_BARE = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
PLAIN_NUMBERS = re.compile(r"[-0-9. ]*")
BRACKETED = re.compile(r"\((?:[^()]|\([^()]*\))*\)")  # networkx's tuples
QUOTED = re.compile(r'"[^"]*"')
TRAILING_COMMENT = re.compile(r"\s(#|%|//)(\s.*)?$")
EXCEL_HINT = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


def find_delimiter(text: Text) -> str | None:
    """None for spaces, and for tabs between numbers alone."""
    if "delimiter" not in text.found:
        text.found["delimiter"] = _delimiter(text)
    return text.found["delimiter"]


def _delimiter(text: Text) -> str | None:
    lines = [line for _, line in islice(text.lines(), SAMPLE)]
    if lines and (hint := EXCEL_HINT.fullmatch(lines[0])):
        return hint[1]
    if all(map(PLAIN_NUMBERS.fullmatch, lines)):
        return None
    bare = [BRACKETED.sub('""', _without_attributes(QUOTED.sub('""', line))) for line in lines]
    if all(re.fullmatch(r"[^\s:,;|]+(:[^\s:,;|]+){1,2}", line) for line in bare):
        return ":"

    def is_common(delimiter: str) -> bool:
        return 2 * sum(delimiter in line for line in bare) >= max(len(bare), 1)

    if is_common("\t"):
        tabbed = [line for line in lines if "\t" in line]
        is_numeric = all(looks_numeric(word) for line in tabbed for word in line.split())
        is_grouped = any(
            re.fullmatch(r"\S+\t\S+\t-?\d{1,3}([^\S\t]\d{3})+\S*", line) for line in tabbed
        )
        return None if is_numeric and not is_grouped and not _has_blank_cells(text) else "\t"
    if semicolon_or_bar := next(filter(is_common, ";|"), None):
        return semicolon_or_bar
    return "," if 2 * sum(map(_is_split_by_commas, bare)) >= max(len(bare), 1) else None


def _without_attributes(line: str) -> str:
    """networkx ends a line with a dict of them."""
    return line.partition("{")[0] + '""' if line.endswith("}") and "{" in line else line


def _has_blank_cells(text: Text) -> bool:
    """Tabs that only line columns up leave whole columns empty."""
    rows = [
        line.rstrip(b"\n").split(b"\t")
        for line in islice(io.BytesIO(text.data), SAMPLE)
        if line.strip()
    ]
    is_even = len({len(cells) for cells in rows}) == 1
    return is_even and not all(map(all, rows)) and all(map(any, zip(*rows, strict=True)))


def _is_split_by_commas(line: str) -> bool:
    words = line.split()
    # In "a b 1,5" the comma is a decimal mark.
    is_decimal = [looks_numeric(w) and w.strip(",") == w for w in words if "," in w]
    return not all(is_decimal) or (len(words) < 3 and "," in line)


def split_rows(text: Text, delimiter: str | None, *, keeps_blanks: bool = False) -> Iterator[Row]:
    """Every row that is not blank, comments too. Empty fields at its end are usually dropped."""
    if delimiter is None:
        for number, line in text.all_lines():
            line = TRAILING_COMMENT.sub("", line) if not line.startswith(COMMENT_MARKS) else line
            fields = (
                ["".join(m) for m in QUOTED_OR_BARE.findall(line)] if '"' in line else line.split()
            )
            if fields:
                yield number, fields
        return
    stream = io.TextIOWrapper(io.BytesIO(text.data), "utf-8", newline="\n")
    # A quote in a comment must not swallow the lines after it.
    safe = (line.replace('"', "'") if line.startswith(("# ", "% ")) else line for line in stream)
    reader, number = csv.reader(safe, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for raw in reader:
            fields = [field.strip() for field in raw]
            if any(
                field.count("\n") > 2 or ("\n" in field and delimiter in field) for field in raw
            ):
                raise text.error(number, "a quotation mark is not closed")
            while fields and not fields[-1] and not keeps_blanks:
                fields.pop()
            if any(fields) and not (number == 1 and fields[0].lower().startswith("sep=")):
                yield number, fields
            number = reader.line_num + 1
    except csv.Error as error:
        raise text.error(number, f"cannot split the row ({error})") from None


def is_comment(row: Row) -> bool:
    return row[1][0].startswith(COMMENT_MARKS)


def numeric_rows(text: Text) -> Iterator[Row]:
    """For formats that hold only numbers: without comments, and without a title."""
    rows = (row for row in split_rows(text, find_delimiter(text)) if not is_comment(row))
    for row in rows:
        if all(map(looks_numeric, row[1][:2])):
            yield row
            break
    yield from rows
