"""Pajek. networkx's reader needs a line for each vertex, and drops a weight it cannot parse."""

from collections.abc import Iterator

import numpy as np

from htaac_gpu.formats import numbers
from htaac_gpu.formats.entries import careful_entries
from htaac_gpu.formats.labels import whole_labels
from htaac_gpu.formats.rows import QUOTED_OR_BARE, Row
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.problems.convert import own_labels
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size

EDGE_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def _sections(text: Text) -> list[tuple[Row, list[Row]]]:
    sections: list[tuple[Row, list[Row]]] = []
    for line, content in text.lines():
        fields = ["".join(match) for match in QUOTED_OR_BARE.findall(content)]
        if fields[0].startswith("*"):
            sections.append(((line, [fields[0].lower(), *fields[1:]]), []))
        elif sections:
            sections[-1][1].append((line, fields))
    return [section for section in sections if section[0][1][0] != "*network"]


def _edges(text: Text, title: str, rows: list[Row], size: int, lefts: int) -> Iterator[Row]:
    """The matrix of a network with two modes joins its first `lefts` vertices to the rest."""
    height, width = lefts or size, size - lefts
    for place, (line, fields) in enumerate(rows, 1):
        if title.endswith("list"):
            yield from ((line, [fields[0], other, "1"]) for other in fields[1:])
        elif title == "*matrix":
            if len(fields) != width or len(rows) != height:
                raise text.error(line, f"expected {height:,} rows of {width:,} entries")
            yield from (
                (line, [str(place), str(k), word]) for k, word in enumerate(fields, lefts + 1)
            )
        else:  # any words after the weight say how to draw the edge
            has_weight = len(fields) > 2 and not (fields[2].isalpha() and len(fields) > 3)
            yield line, [*fields[:2], fields[2] if has_weight else "1"]


def read_pajek(text: Text) -> Listing:
    ((line, header), vertices), *sections = _sections(text) or [((1, []), [])]
    if header[:1] != ["*vertices"] or not numbers.is_count("".join(header[1:2])):
        raise text.error(line, "expected `*Vertices` and their count")
    check_graph_size(size := int(header[1]), 0, text.at(line))
    lefts = int(header[2]) if numbers.is_count("".join(header[2:3])) else 0
    names = {}
    for line, fields in vertices:
        if not 0 < (vertex := numbers.whole_number(text, line, fields[0], "vertex")) <= size:
            raise text.error(line, f"vertex {vertex} is not between 1 and {size}")
        names[vertex] = fields[min(1, len(fields) - 1)]
    for (line, (title, *_)), _ in sections:
        if title not in EDGE_SECTIONS:
            raise text.error(
                line, f"expected *Edges or *Arcs, not {quoted(title)}; keep one network to a file"
            )
    if not sections:
        raise text.error(None, "the file ends before its *Edges or *Arcs")
    titles = {heading[0] for (_, heading), rows in sections if rows}
    rows = (
        row
        for (_, heading), body in sections
        for row in _edges(text, heading[0], body, size, lefts)
    )
    entries = careful_entries(text, rows, (3,), range(1, size + 1))
    is_undirected = titles <= {"*edges", "*edgeslist"}
    if not is_undirected and titles & {"*edges", "*edgeslist"}:
        text.warn(None, "it has both edges and arcs, so each edge is read as one arc")
    words = [names.get(k, str(k)) for k in range(1, size + 1)] if names else []
    labels = own_labels(whole_labels(words) or words, range(1, size + 1))
    ends = np.array([entries.tails, entries.heads]) - 1
    return Listing(
        text.name, labels, ends[0], ends[1], entries.weights, "*matrix" in titles, is_undirected
    )
