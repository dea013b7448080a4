"""Where a table of edges begins, and which of its columns hold the ends and the weight."""

import re
from collections import Counter
from dataclasses import dataclass, field

from htaac_gpu.formats.numbers import looks_numeric
from htaac_gpu.formats.rows import Row, is_comment
from htaac_gpu.formats.text import Text, quoted

VERTEX = "(node|vertex|id|name|label)*"
END_NAMES = [
    (re.compile(f"{VERTEX}{tail}{VERTEX}"), re.compile(f"{VERTEX}{head}{VERTEX}"))
    for tail, head in [
        ("(source|src|from|start|tail|origin)", "(target|tgt|dst|dest|destination|to|end|head)"),
        ("(node|vertex|id|v|n)1", "(node|vertex|id|v|n)2"),
        ("(node|vertex)a", "(node|vertex)b"),
    ]
]
LETTER_NAMES = [("u", "v"), ("i", "j"), ("row", "col"), ("row", "column")]
WEIGHT_NAMES = [
    re.compile(p) for p in (r"(edge)?weights?", r"weight.*|w|wt|value|val|cost|capacity")
]
TAG = re.compile(r"[#%]\w")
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


def find_columns(text: Text, sample: list[Row]) -> Columns:
    rows = [row for row in sample if not is_comment(row)]
    if not rows or _has_text(rows[1:] or rows, (0, 1)):
        rows = [row for row in sample if not is_comment(row) or TAG.match(row[1][0])]
    if not rows:
        raise text.error(None, "the file holds no edges")
    for place, (line, fields) in enumerate(rows[:MOST_TITLE_ROWS]):
        body = rows[place + 1 :]
        ends = named_ends(fields, body)
        if ends and not any(looks_numeric(word) for word in fields):
            _report_titles(text, rows[:place])
            positions = ends + _weight_column(text, (line, fields), ends, body)
            return Columns(positions, len(fields), line + 1, _has_text(body, ends), fields)
    return _unnamed_columns(text, rows)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def named_ends(fields: list[str], body: list[Row]) -> tuple[int, ...]:
    keys = list(map(_key, fields))
    for patterns in END_NAMES:
        found = [[k for k, key in enumerate(keys) if p.fullmatch(key)] for p in patterns]
        if all(found):
            ends = found[0][0], found[1][0]
            # A flow network may have vertices named source and target, or n1 and n2.
            later = {row[1][k] for row in body if row[1] != fields for k in ends if k < len(row[1])}
            return () if later & {fields[k] for k in ends} else ends
    for pair in LETTER_NAMES:
        if set(pair) <= set(keys) and len(keys) > 2:
            return tuple(map(keys.index, pair))
    return ()


def _weight_column(
    text: Text, header: Row, ends: tuple[int, ...], body: list[Row]
) -> tuple[int, ...]:
    line, names = header
    others = [k for k in range(len(names)) if k not in ends]
    for pattern in WEIGHT_NAMES:
        if found := [k for k in others if pattern.fullmatch(_key(names[k]))]:
            if len(found) > 1:
                raise text.error(line, "two columns could be the weight; name just one `weight`")
            return (found[0],)
    numeric = [
        k
        for k in others
        if _key(names[k]) not in ("", "id", "index", "key") and _is_numeric(body, k)
    ]
    if numeric == [2] and len(names) == 3:
        text.warn(line, f"took the column {quoted(names[2])} as the weight")
        return (2,)
    if numeric:
        text.warn(line, f"every weight is 1; to use {quoted(names[numeric[0]])}, name it `weight`")
    return ()


def _is_numeric(rows: list[Row], position: int) -> bool:
    """For most rows: a few faults are reported later, with their lines."""
    words = [fields[position] for _, fields in rows if position < len(fields)]
    return 2 * sum(map(looks_numeric, words)) > len(words)


def _has_text(rows: list[Row], ends: tuple[int, ...]) -> bool:
    return not all(_is_numeric(rows, position) for position in ends)


def _unnamed_columns(text: Text, rows: list[Row]) -> Columns:
    widths = Counter(len(fields) for _, fields in reversed(rows))
    usual = max(widths.most_common(1)[0][0], 2)
    if usual > 3:
        line = next(line for line, fields in rows if len(fields) == usual)
        raise text.error(
            line,
            f"found {usual} columns; keep two vertices and a weight, or add a header that names "
            "source, target and weight",
        )
    has_text = _has_text(rows[1:] or rows, (0, 1))

    def is_edge(fields: list[str]) -> bool:
        if len(fields) >= 2 and all(map(looks_numeric, fields[:2])):
            return True
        ends_fit = has_text or any(map(looks_numeric, fields[:2]))
        weight_fits = looks_numeric(fields[2]) if len(fields) > 2 else usual == 2 or not has_text
        return len(fields) >= 2 and ends_fit and weight_fits

    first = next((k for k, row in enumerate(rows[:MOST_TITLE_ROWS]) if is_edge(row[1])), 0)
    _report_titles(text, rows[:first])
    width = 3 if any(len(fields) == 3 for _, fields in rows[first:]) else 2
    return Columns(tuple(range(width)), width, rows[first][0], has_text)


def _report_titles(text: Text, rows: list[Row]) -> None:
    """One field alone cannot be an edge, so it needs no word."""
    for row in rows:
        if len(row[1]) > 1 and not is_comment(row):
            text.warn(row[0], f"skipped {quoted(' '.join(row[1]))} as a title or header")
