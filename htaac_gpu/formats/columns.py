"""Where a table of edges begins, and which of its columns hold the ends and the weight."""

import re
from collections import Counter
from dataclasses import dataclass, field

from htaac_gpu.formats.numbers import looks_numeric
from htaac_gpu.formats.rows import SAMPLE, Row, find_delimiter, is_comment
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.problems.layout import is_index, weight_column
from htaac_gpu.problems.names import UNWEIGHTED, end_columns, is_default

TAG = re.compile(r"[#%]\w")
TIME = re.compile(r"[0-9]{9,13}(\.[0-9]*)?|[0-9]{4}-[0-9]{2}-[0-9]{2}.*")
UNIX_TIME = re.compile(r"1[0-9]{9}")
MOST_TITLE_ROWS = 10


@dataclass(frozen=True)
class Columns:
    positions: tuple[int, ...]  # of the tail, the head and, if there is one, the weight
    width: int
    first_line: int
    has_text_labels: bool
    header: list[str] = field(default_factory=list)


def is_label_not_comment(row: Row, columns: Columns) -> bool:
    """Among text labels, `#tag other 2` is an edge."""
    fields = row[1]
    if not columns.has_text_labels or not max(columns.positions) < len(fields) <= columns.width:
        return False
    has_weight = all(looks_numeric(fields[k]) for k in columns.positions[2:])
    return has_weight and bool(TAG.match(fields[0]))


def find_columns(
    text: Text, sample: list[Row], weight: str | None, *, has_extras: bool = False
) -> Columns:
    """With `has_extras`, columns past the third are expected, and are left unread."""
    rows = [row for row in sample if not is_comment(row)]
    if not rows or _has_text(rows[1:] or rows, (0, 1)):
        rows = [row for row in sample if not is_comment(row) or TAG.match(row[1][0])]
    if not rows:
        raise text.error(None, "the file holds no edges")
    for place, (line, fields) in enumerate(rows[:MOST_TITLE_ROWS]):
        body = rows[place + 1 :]
        # R leaves the index's own cell out of a header.
        is_short = (
            len(fields) > 1
            and _counts_rows(body)
            and all(len(f) == len(fields) + 1 for _, f in body)
        )
        names = ["", *fields] if is_short and not any(map(looks_numeric, fields)) else fields
        if ends := _header_ends(names, body, weight):
            _report_titles(text, rows[:place])
            positions = ends + _weight_column(text, (line, names), ends, body, weight)
            return Columns(positions, len(names), line + 1, _has_text(body, ends), fields)
    return _unnamed_columns(text, rows, weight, has_extras)


def _counts_rows(rows: list[Row]) -> bool:
    return bool(rows) and is_default([fields[0] for _, fields in rows])


def _header_ends(names: list[str], body: list[Row], weight: str | None) -> tuple[int, ...]:
    """Empty unless these names are surely a header."""
    has_numbers = any(map(looks_numeric, names))
    if not has_numbers and (ends := named_ends(names, body)):
        return ends
    first = next(k for k, name in enumerate(names) if name)
    is_indexed = first > 0 or (is_index(names[0]) and _counts_rows(body))
    if is_indexed and body and all(any(fields[: max(first, 1)]) for _, fields in body):
        rest = names[(first := max(first, 1)) :]
        return (first, first + 1) if len(rest) > 1 and (is_default(rest) or not has_numbers) else ()
    if weight in names[2:] and not has_numbers:
        return 0, 1
    # Numbers above labels of text are pandas's own names for the columns.
    is_pandas = (
        names in (["0", "1"], ["0", "1", "2"])
        and body
        and not any(looks_numeric(w) for _, f in body for w in f[:2])
    )
    return (0, 1) if is_pandas else ()


def named_ends(fields: list[str], body: list[Row]) -> tuple[int, ...]:
    ends = end_columns(fields)
    # A flow network may have vertices named source and target, or n1 and n2.
    later = {row[1][k] for row in body if row[1] != fields for k in ends if k < len(row[1])}
    is_lettered = all(len(fields[k]) == 1 for k in ends)
    return () if later & {fields[k] for k in ends} and not is_lettered else ends


def _weight_column(
    text: Text, header: Row, ends: tuple[int, ...], body: list[Row], weight: str | None
) -> tuple[int, ...]:
    line, names = header
    found = weight_column(names, ends, lambda k: _is_numeric(body, k), weight, text.at(line))
    return () if found is None else (found,)


def _is_numeric(rows: list[Row], position: int) -> bool:
    """For most rows: a few faults are reported later, with their lines."""
    words = [fields[position] for _, fields in rows if position < len(fields)]
    return 2 * sum(map(looks_numeric, words)) > len(words)


def _has_text(rows: list[Row], ends: tuple[int, ...]) -> bool:
    return not all(_is_numeric(rows, position) for position in ends)


def _unnamed_columns(text: Text, rows: list[Row], weight: str | None, has_extras: bool) -> Columns:
    widths = Counter(len(fields) for _, fields in reversed(rows))
    usual = max(widths.most_common(1)[0][0], 2)
    usual_rows = [row for row in rows if len(row[1]) == usual] or rows
    line, skipped = usual_rows[0][0], 0
    are_times = len(usual_rows[0][1]) > 2 and all(TIME.fullmatch(f[-1]) for _, f in usual_rows)
    # Rows that count from 0 have pandas's index, unless they are a path's.
    is_counted = len(rows) > 3 and rows[0][1][0] == "0" and _counts_rows(rows) and not are_times
    if is_counted and (usual == 4 or (usual == 3 and not _is_numeric(rows, 2))):
        skipped = 1
        text.warn(line, "skipped the first column, which counts the rows")
    elif is_counted and usual == 3 and any(f[1:2] != [str(int(f[0]) + 1)] for _, f in rows[:-1]):
        text.warn(
            line,
            "read the first column as a vertex; if it only counts the rows, add a header such as "
            ",source,target",
        )
    elif usual > 3 and not (has_extras or weight):
        if not are_times:
            raise text.error(
                line,
                f"found {usual} columns; choose the weight's with --weight 3, or add a header that "
                "names source, target and weight",
            )
        text.warn(line, "took the third column as the weight, and ignored those after it")
    elif (
        are_times
        and not (has_extras or weight)
        and len(rows) > 3
        and all(UNIX_TIME.fullmatch(f[-1]) for _, f in usual_rows)
    ):
        text.warn(line, "took the third column as the weight; if it is a time, use --weight none")
    if rows[0][1] == ["0", "1", "2"] and find_delimiter(text) and len(rows) > 1:
        text.warn(
            line,
            "read 0,1,2 as an edge; if it is pandas's header, name the columns source, target and "
            "weight",
        )
    elif (
        rows[0][1] == ["0", "1"]
        and find_delimiter(text)
        and 2 < len(rows) < SAMPLE
        and not any("0" in f for _, f in rows[1:])
    ):
        text.warn(
            line,
            "read 0,1 as an edge; if it is pandas's header, name the columns source and target",
        )
    has_text = _has_text(rows[1:] or rows, (0, 1))

    def is_edge(fields: list[str]) -> bool:
        fields = fields[skipped:]
        if len(fields) >= 2 and all(map(looks_numeric, fields[:2])):
            return True
        ends_fit = has_text or any(map(looks_numeric, fields[:2]))
        weight_fits = (
            (weight or looks_numeric(fields[2]))
            if len(fields) > 2
            else usual - skipped == 2 or not has_text
        )
        return len(fields) >= 2 and (ends_fit or bool(skipped)) and bool(weight_fits)

    first = next((k for k, row in enumerate(rows[:MOST_TITLE_ROWS]) if is_edge(row[1])), 0)
    _report_titles(text, rows[:first])
    width = max(usual, 3 if any(len(fields) == 3 for _, fields in rows[first:]) else 2)
    positions = tuple(range(skipped, min(width, skipped + 3)))
    if weight == UNWEIGHTED:
        positions = positions[:2]
    elif weight:
        if not (weight.isdecimal() and 2 + skipped < int(weight) <= width):
            raise text.error(
                line,
                f"no header names {quoted(weight)}; number the weight's column, from 3 to {width}",
            )
        positions = *positions[:2], int(weight) - 1
    return Columns(positions, width, rows[first][0], _has_text(rows[1:] or rows, positions[:2]))


def _report_titles(text: Text, rows: list[Row]) -> None:
    """One field alone cannot be an edge, so it needs no word."""
    for row in rows:
        if len(row[1]) > 1 and not is_comment(row):
            text.warn(row[0], f"skipped {quoted(' '.join(row[1]))} as a title or header")
