"""A file's format, from its content and its name."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import islice

import numpy as np

from htaac_gpu.errors import InputError, collected_warnings
from htaac_gpu.formats import dense, gml
from htaac_gpu.formats.columns import named_ends
from htaac_gpu.formats.gset import read_gset
from htaac_gpu.formats.matrix_market import is_banner
from htaac_gpu.formats.metis import read_metis
from htaac_gpu.formats.numbers import is_count, looks_numeric
from htaac_gpu.formats.rows import SAMPLE, Row, find_delimiter, is_comment, numeric_rows, split_rows
from htaac_gpu.formats.table import BY_SUFFIX, FORMATS
from htaac_gpu.formats.text import Text

PROBLEM_LINE = re.compile(r"p\s+([a-z]+)(\s+\S+){2,4}", re.IGNORECASE)
BY_PROBLEM_LINE = {"cnf": "cnf", "wcnf": "wcnf", "qubo": "qbsolv"}
BY_PROBLEM = {"maxsat": "wcnf", "sdp": "sdpa", "correlation": "matrix"}
HARD_CLAUSE = re.compile(rb"^h( -?[1-9]\d*)+ 0 *$", re.MULTILINE)
OPENING = 2000  # lines


def detect_binary(data: bytes, suffix: str) -> str | None:
    binary = ((name, row.magic) for name, row in FORMATS.items() if row.magic)
    return next(
        (k for k, magic in binary if data.startswith(magic) or BY_SUFFIX.get(suffix) == k), None
    )


def detect(text: Text, suffix: str, problem: str | None) -> str:
    if known := _declared(text) or BY_SUFFIX.get(suffix) or BY_PROBLEM.get(problem or ""):
        return known
    if known := _from_other_shapes(text, problem):
        return known
    name = _from_shape(text, suffix)
    if (name, problem) == ("gset", "qubo"):
        text.warn(
            None,
            "read as --format biqmac, whose entries off the diagonal count twice",
        )
        return "biqmac"
    return name


def _from_other_shapes(text: Text, problem: str | None) -> str | None:
    """Those that are not graphs with a row for each edge or vertex."""
    rows = [fields for _, fields in islice(numeric_rows(text), SAMPLE)]
    widths = [len(fields) for fields in rows]
    if widths[:3] == [1, 2, 3]:
        return "orlib"
    if len(rows) > 4 and set(widths[-2:]) == {5} and widths[0] == 1 and rows[-1][1] == "1":
        return "sdpa"
    are_clauses = (
        len(rows) > 3 and all(fields[-1] == "0" for fields in rows) and {3, 4} >= set(widths)
    )
    if (are_clauses and 4 in widths and len(rows) > 4) or HARD_CLAUSE.search(text.data, 0, 1 << 20):
        return "wcnf"
    return "matrix" if _is_matrix(text, problem) else None


def _is_matrix(text: Text, problem: str | None) -> bool:
    opening = [
        row[1] for row in islice(split_rows(text, find_delimiter(text)), 20) if not is_comment(row)
    ]
    if (
        not opening
        or text.data.count(b"\n") > 2 * len(opening[-1]) + SAMPLE
        or any(named_ends(f, []) for f in opening)
    ):
        return False
    try:
        table = [fields for _, fields in dense.square_rows(text)]
    except InputError:
        return False
    if not all(dense.is_cell(word) for fields in table for word in fields):
        return False
    if len(table) > 3:
        return True
    is_symmetric = table == [list(column) for column in zip(*table, strict=True)]
    is_unit = _has_unit_diagonal(text)
    is_likely = (
        len(table) == 3
        and (is_symmetric or is_unit)
        and len({r[k] for k, r in enumerate(table)}) == 1
    )
    if not (is_likely or (problem == "qubo" and len(table) > 1)):
        return False
    if all(is_count(word) for fields in table for word in fields[:2]):
        text.warn(None, "read as a matrix; if each row is an edge, use --format edgelist")
    return True


def problem_of_matrix(text: Text) -> str | None:
    return "correlation" if _has_unit_diagonal(text) else None


def _has_unit_diagonal(text: Text) -> bool:
    return all(
        re.fullmatch(r"1([.,]0*)?([eE]\+0+)?", row[1][k])
        for k, row in enumerate(dense.square_rows(text))
    )


def _declared(text: Text) -> str | None:
    lines = [line for _, line in islice(text.lines(()), OPENING)]
    if lines[0].startswith(("<?xml", "<graphml", "<!")):
        return "graphml"
    if any(map(is_banner, lines[:SAMPLE])):
        return "mtx"
    if gml.START.search("\n".join(lines[:SAMPLE])):
        return "gml"
    uncommented = (line for _, line in text.lines(("#", "%", "c", "C")))
    for line in islice(uncommented, 10):
        if match := PROBLEM_LINE.fullmatch(line):
            return BY_PROBLEM_LINE.get(match[1].lower(), "dimacs")
    return None


def _from_shape(text: Text, suffix: str) -> str:
    delimiter = find_delimiter(text)
    table = "csv" if delimiter else "edgelist"
    rows = list(islice(numeric_rows(text), SAMPLE))
    if (
        not rows
        or not all(map(is_count, rows[0][1]))
        or _has_edges_before(text, delimiter, rows[0])
    ):
        return table
    (line, header), body = rows[0], rows[1:]
    widths = Counter(len(fields) for _, fields in body)
    is_tabular = len(header) in (2, 3) and set(widths) in ({len(header)}, {3})
    if suffix == ".graph" and not is_tabular:
        return "metis"
    if len(header) > 1 and _is_metis(text, header):
        if set(widths) == {2} and suffix != ".graph":
            _say(text, line, "METIS", "edgelist")
        return "metis" if body else "gset" if len(header) == 2 else table
    if len(header) != 2:
        return table
    size, count = map(int, header)
    if 2 * widths[3] > len(body) or (count == 0 and not body):
        return "gset"
    if not all(is_count(word) and int(word) <= size for _, fields in body for word in fields):
        return table
    if _reads_as(read_gset, text):
        _say(text, line, "Gset", table)
        return "gset"
    if 2 * count >= len(body):
        text.warn(line, "read as an edge; if it counts the vertices and edges, use --format gset")
    return table


def _has_edges_before(text: Text, delimiter: str | None, first: Row) -> bool:
    """Whether the text above the first numeric row is more than a title."""
    above = (row for row in islice(split_rows(text, delimiter), SAMPLE) if row[0] < first[0])
    rows = [fields for line, fields in above if not is_comment((line, fields))]
    if len(rows) > 3 or any(named_ends(fields, []) for fields in rows):
        return True
    return any(len(f) == 3 and looks_numeric(f[1]) and looks_numeric(f[2]) for f in rows)


def _is_metis(text: Text, header: list[str]) -> bool:
    """Counts first, which spares a large file of another format a slow reading that must fail."""
    size, edges = map(int, header[:2])
    if text.data.count(b"\n") > 2 * size + OPENING:
        return False
    if len(header) == 2:
        codes = np.frombuffer(text.data, np.uint8)
        words = np.count_nonzero((codes[1:] > 32) & (codes[:-1] <= 32))
        if words > 2.5 * edges + OPENING:
            return False
    return _reads_as(read_metis, text)


def _reads_as(reader: Callable[[Text], object], text: Text) -> bool:
    try:
        with collected_warnings():
            reader(text)
    except InputError:
        return False
    return True


def _say(text: Text, line: int, taken: str, other: str) -> None:
    text.warn(line, f"read as the header of a {taken} file; if it is an edge, use --format {other}")
