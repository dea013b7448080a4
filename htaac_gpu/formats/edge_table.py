"""Edge lists and CSV: a row for each edge, with any labels, under an optional title and header."""

import re
from array import array
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from htaac_gpu.formats.columns import Columns, find_columns, is_label_not_comment
from htaac_gpu.formats.entries import WeightColumn, quick_entries
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength
from htaac_gpu.formats.gset import fits_its_header
from htaac_gpu.formats.labels import typed_labels
from htaac_gpu.formats.numbers import looks_numeric
from htaac_gpu.formats.rows import BRACKETED, SAMPLE, Row, find_delimiter, is_comment, split_rows
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.graph import Listing
from htaac_gpu.problems.names import ATTRIBUTE_WEIGHTS, weight_name
from htaac_gpu.runtime.limits import check_graph_size

PLAIN_INTEGER_ROWS = re.compile(
    rb"(?:\s*+(?:0|[1-9]\d*+)[ \t]++(?:0|[1-9]\d*+)(?![^\s])[^\n]*+)*+\s*+"
)
SNAP_COUNT = re.compile(rb"^# Nodes: \d+ Edges: (\d{1,18})", re.MULTILINE)
ATTRIBUTE = re.compile(r"""['"]([^'"]+)['"]\s*:\s*(?:np\.\w+\(|Decimal\()?['"]?([^,})'"]*)""")
TUPLE_OR_ATTRIBUTES = re.compile(r"^\([^()]*,.*\)|^\S+\W\([^()]*,.*\)|\{(\s*['\"].*)?\}$")


def evidence_of_spaces(opening: Opening) -> Evidence:
    return NO_EVIDENCE if opening.delimiter else _last_resort(opening)


def evidence_of_cells(opening: Opening) -> Evidence:
    return _last_resort(opening) if opening.delimiter else NO_EVIDENCE


def _last_resort(opening: Opening) -> Evidence:
    if (
        len(opening.counts) == 2
        and fits_its_header(opening)
        and 2 * opening.counts[1] >= len(opening.numeric) - 1
    ):
        doubt = "read as an edge; if it counts the vertices and edges, use --format gset"
        return Evidence(Strength.LAST_RESORT, doubt, opening.numeric[0][0])
    return Evidence(Strength.LAST_RESORT)


def read_edge_table(text: Text, weight: str | None = None, *, has_extras: bool = False) -> Listing:
    listing = _read_table(text, weight, has_extras)
    found = len(listing.weights)
    if (counted := SNAP_COUNT.search(text.data, 0, 2000)) and int(counted[1]) > found:
        text.warn(None, f"a comment counts {int(counted[1]):,} edges, and only {found:,} follow")
    return listing


def read_konect(text: Text, weight: str | None = None) -> Listing:
    """Its first line says if the graph is directed, or has two sides that each count from 1."""
    listing = read_edge_table(text, weight, has_extras=True)
    kind = next(text.lines(()))[1].strip('"% ').lower()
    if not kind.startswith("bip"):
        return replace(listing, is_undirected=kind.startswith("sym"))
    lefts, tails = np.unique(listing.tails, return_inverse=True)
    rights, heads = np.unique(listing.heads, return_inverse=True)
    sides = ("left", lefts), ("right", rights)
    labels = [f"{side} {listing.labels[k]}" for side, ends in sides for k in ends.tolist()]
    return replace(
        listing, labels=labels, tails=tails, heads=heads + len(lefts), is_undirected=True
    )


def _read_table(text: Text, weight: str | None, has_extras: bool) -> Listing:
    delimiter = find_delimiter(text)
    rows = split_rows(text, delimiter)
    if is_from_networkx := any(
        TUPLE_OR_ATTRIBUTES.search(line) for _, line in islice(text.lines(), 20)
    ):
        rows, weight = _networkx_rows(text, delimiter, weight)
    sample: list[Row] = []
    while sum(not is_comment(row) for row in sample) < SAMPLE and (
        more := list(islice(rows, SAMPLE))
    ):
        sample += more
    columns = find_columns(text, sample, weight, has_extras=has_extras)
    is_plain = delimiter is None and columns.positions == tuple(range(columns.width))
    if is_plain and not is_from_networkx and (listing := _quick_listing(text, columns)):
        return listing
    body = (row for row in chain(sample, rows) if row[0] >= columns.first_line)
    return _careful_listing(text, body, columns, expects_commas=delimiter == ";")


def _networkx_rows(
    text: Text, delimiter: str | None, weight: str | None
) -> tuple[Iterator[Row], str | None]:
    """It writes `(0, 1) (0, 2) {'weight': 2}`, with no quotes. Returns any choice that is left."""
    rest = f"[^{re.escape(delimiter)}]" if delimiter else r"\S"
    token = re.compile(rf'\s*(?:"([^"]*)"|((?:{BRACKETED.pattern}|\{{.*\}}$|{rest})+))')
    rows = [
        (number, [(a or b).strip() for a, b in token.findall(line)])
        for number, line in text.lines()
    ]
    attributes = {
        line: dict(ATTRIBUTE.findall(f.pop()))
        for line, f in rows
        if len(f) > 2 and f[-1].startswith("{")
    }
    if not attributes:
        return iter(rows), weight
    is_numeric: dict[Hashable, bool] = {
        k: looks_numeric(v.strip()) for each in attributes.values() for k, v in each.items()
    }
    name = weight_name(is_numeric, weight, ATTRIBUTE_WEIGHTS, text.name)
    return (
        (line, [*f, attributes[line].get(name, "1").strip()] if line in attributes else f)
        for line, f in rows
    ), None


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
