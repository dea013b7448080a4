"""Edge lists and CSV: a row for each edge, with any labels, under an optional title and header."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from htaac_gpu.formats.columns import Columns, find_columns, is_label_not_comment
from htaac_gpu.formats.entries import WeightColumn, quick_entries
from htaac_gpu.formats.labels import typed_labels
from htaac_gpu.formats.rows import SAMPLE, Row, find_delimiter, is_comment, split_rows
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size

PLAIN_INTEGER_ROWS = re.compile(
    rb"(?:\s*+(?:0|[1-9]\d*+)[ \t]++(?:0|[1-9]\d*+)(?![^\s])[^\n]*+)*+\s*+"
)
SNAP_COUNT = re.compile(rb"^# Nodes: \d+ Edges: (\d{1,18})", re.MULTILINE)
NETWORKX_WEIGHT = re.compile(r"""['"]weight['"]: (?:np\.\w+\()?([^,})]+)""")


def read_edge_table(text: Text) -> Listing:
    listing = _read_table(text, find_delimiter(text))
    found = len(listing.weights)
    if (counted := SNAP_COUNT.search(text.data, 0, 2000)) and int(counted[1]) > found:
        text.warn(None, f"a comment counts {int(counted[1]):,} edges, and only {found:,} follow")
    return listing


def _read_table(text: Text, delimiter: str | None) -> Listing:
    rows = split_rows(text, delimiter)
    if delimiter is None:
        rows = map(_without_attributes, rows)
    sample: list[Row] = []
    while sum(not is_comment(row) for row in sample) < SAMPLE and (
        more := list(islice(rows, SAMPLE))
    ):
        sample += more
    columns = find_columns(text, sample)
    is_plain = delimiter is None and columns.positions[:2] == (0, 1) and columns.width <= 3
    if is_plain and (listing := _quick_listing(text, columns)):
        return listing
    body = (row for row in chain(sample, rows) if row[0] >= columns.first_line)
    return _careful_listing(text, body, columns, expects_commas=delimiter == ";")


def _without_attributes(row: Row) -> Row:
    """networkx writes `u v {'weight': 2}`."""
    line, fields = row
    if len(fields) < 3 or not (fields[2].startswith("{") and fields[-1].endswith("}")):
        return row
    weight = NETWORKX_WEIGHT.search(" ".join(fields[2:]))
    return line, [*fields[:2], weight[1] if weight else "1"]


def _quick_listing(text: Text, columns: Columns) -> Listing | None:
    before = columns.first_line - 1
    if not PLAIN_INTEGER_ROWS.fullmatch(text.data, text.offset_after(before)):
        return None
    if not (entries := quick_entries(text, before, (len(columns.positions),))):
        return None
    labels, ends = np.unique([entries.tails, entries.heads], return_inverse=True)
    tails, heads = ends.reshape(2, -1)
    return Listing(text.name, labels.tolist(), tails, heads, entries.weights)


def _careful_listing(
    text: Text, rows: Iterator[Row], columns: Columns, *, expects_commas: bool
) -> Listing:
    indices: dict[str, int] = {}
    ends, weights, unweighted = array("q"), WeightColumn(), []
    for row in rows:
        line, fields = row
        if fields == columns.header or (is_comment(row) and not is_label_not_comment(row, columns)):
            continue
        tail, head, *weight = (fields[k] if k < len(fields) else "" for k in columns.positions)
        if not tail or not head or len(fields) > columns.width:
            wanted = "two vertices and a weight" if weight else "two vertices"
            raise text.error(line, f"expected {wanted}, not {quoted(' | '.join(fields))}")
        if weight == [""]:
            unweighted.append(line)
        ends.extend(
            (indices.setdefault(tail, len(indices)), indices.setdefault(head, len(indices)))
        )
        weights.add(line, "".join(weight) or "1")
    check_graph_size(len(indices), len(ends) // 2, text.name)
    values = weights.values(text, expects_commas=expects_commas)
    if unweighted:
        text.warn(unweighted[0], f"no weight, so took 1; rows like it: {len(unweighted):,}")
    labels, places = typed_labels(text, list(indices), np.asarray(ends))
    if (
        columns.has_text_labels
        and not columns.header
        and columns.width == 2
        and _first_edge_stands_alone(np.asarray(ends))
    ):
        text.warn(
            columns.first_line,
            "read as an edge; if it is a header, name the columns source and target",
        )
    return Listing(text.name, labels, places[::2], places[1::2], values)


def _first_edge_stands_alone(ends: Array) -> bool:
    """Its ends occur nowhere else, in a graph whose other vertices do recur."""
    rest = ends[2:]
    return len(rest) > 2 and rest.min() > 1 and rest.max() <= len(rest)
