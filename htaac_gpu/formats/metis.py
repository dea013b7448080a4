"""METIS: `vertices edges [format [weights]]`, then a line of neighbours for each vertex."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from htaac_gpu.formats.entries import Entries, careful_entries, check_count
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength
from htaac_gpu.formats.numbers import is_count
from htaac_gpu.formats.rows import Row, numeric_rows
from htaac_gpu.formats.text import COMMENT_MARKS, Text
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size

CHECKED_LINES = 500  # more would seldom change the verdict, and would outlast the reading
MOST_COMMENT_LINES = 4000


def evidence(opening: Opening) -> Evidence:
    """The counts must fit, and the first vertices must list each other."""
    counts, widths = opening.counts, set(opening.widths[1:])
    if not counts:
        return NO_EVIDENCE
    if opening.suffix == ".graph" and not (
        len(counts) in (2, 3) and widths in ({len(counts)}, {3})
    ):
        return Evidence(Strength.LIKELY)
    layout = _layout(opening.numeric[0][1])
    if not layout or not widths or not _begins_mutually(opening, *layout):
        return NO_EVIDENCE
    words = len(re.sub(rb"\n[ \t]*([#%]|//).*", b"", opening.body).split())
    if opening.body_rows > counts[0] or words != counts[0] * layout[0] + 2 * counts[1] * layout[1]:
        return NO_EVIDENCE
    doubt = "read as the header of a METIS file; if it is an edge, use --format edgelist"
    is_doubtful = widths == {2} and opening.suffix != ".graph"
    return Evidence(Strength.LIKELY, doubt if is_doubtful else None, opening.numeric[0][0])


def _layout(header: list[str]) -> tuple[int, int] | None:
    """How many words come before a vertex's neighbours, and how many each neighbour takes."""
    flags = "".join(header[2:3]).zfill(3)
    if (
        not 2 <= len(header) <= 4
        or not all(map(is_count, header))
        or flags.strip("01")
        or flags[3:]
    ):
        return None
    has_size, has_vertex_weights, has_weights = map(int, flags)
    return has_size + has_vertex_weights * int("".join(header[3:]) or 1), 1 + has_weights


def _begins_mutually(opening: Opening, skipped: int, width: int) -> bool:
    size, start = opening.counts[0], opening.numeric[0][0]
    if opening.text.line_ends > 2 * size + MOST_COMMENT_LINES:
        return False
    lines = [line for _, line in islice(opening.text.all_lines(), start, start + CHECKED_LINES)]
    rows = [line.split()[skipped::width] for line in lines if not line.startswith(COMMENT_MARKS)]
    if opening.body_rows == size:
        rows = [
            line.split()[skipped::width]
            for line in lines
            if line and not line.startswith(COMMENT_MARKS)
        ]
    if not all(is_count(word) and 0 < int(word) <= size for row in rows for word in row):
        return False
    known = len(rows) if len(lines) == CHECKED_LINES else size
    arcs = {(k, int(word)) for k, row in enumerate(rows, 1) for word in row if int(word) <= known}
    return all(tail != head and (head, tail) in arcs for tail, head in arcs)


def read_metis(text: Text) -> Listing:
    start, header = next(numeric_rows(text), (1, []))
    if not (layout := _layout(header)):
        raise text.error(
            start, "expected the counts of vertices and edges, and a format such as 001"
        )
    size, promised = map(int, header[:2])
    check_graph_size(size, promised, text.at(start))
    entries = _quick_entries(text, start, size, *layout) or _careful_entries(
        text, start, size, *layout
    )
    tails, heads = entries.tails - 1, entries.heads - 1
    check_count(text, 2 * promised, len(tails), "ends of edges")
    arcs, mirrored = tails * size + heads, heads * size + tails
    are_mutual = np.array_equal(np.sort(arcs), np.sort(mirrored))
    if not are_mutual and (lonely := ~np.isin(mirrored, arcs)).any():
        tail, head = tails[lonely][0], heads[lonely][0]
        line = _vertex_lines(text, start, size)[tail][0]
        raise text.error(line, f"vertex {tail + 1} lists {head + 1}, which does not list it")
    if layout[0]:
        text.warn(None, "ignored the weights of the vertices")
    return Listing(
        text.name, range(1, size + 1), tails, heads, entries.weights, mirrors_expected=True
    )


def _quick_entries(text: Text, start: int, size: int, skipped: int, width: int) -> Entries | None:
    """For a body of nothing but counts. None where it needs a closer look."""
    body = text.data[text.offset_after(start) :]
    if body.translate(None, b"0123456789 \t\n") or not body.strip():
        return None
    codes = np.frombuffer(b"\n" + body, np.uint8)
    is_digit = codes >= ord("0")
    word_starts = np.flatnonzero(is_digit[1:] & ~is_digit[:-1])
    firsts = np.searchsorted(word_starts, np.flatnonzero(codes == ord("\n")))
    counts = np.diff(firsts, append=len(word_starts))
    words = np.fromstring(body, np.int64, sep=" ")
    if counts[size:].any() or (counts[:size] < skipped).any() or words.max() >= 2**62:
        return None
    if ((counts[:size] - skipped) % width).any():
        return None
    is_edge = np.arange(len(words)) - np.repeat(firsts, counts) >= skipped
    tails = np.repeat(np.arange(1, len(counts) + 1), counts)[is_edge][::width]
    table = words[is_edge].reshape(-1, width)
    if not len(table) or table[:, 0].min() < 1 or table[:, 0].max() > size:
        return None
    return Entries(tails, table[:, 0], table[:, 1] if width == 2 else np.ones(len(table), np.int64))


def _careful_entries(text: Text, start: int, size: int, skipped: int, width: int) -> Entries:
    def edges() -> Iterator[Row]:
        for vertex, (line, content) in enumerate(_vertex_lines(text, start, size), start=1):
            words = content.split()[skipped:]
            if len(words) % width:
                raise text.error(line, "the last neighbour has no weight")
            for first in range(0, len(words), width):
                yield line, [str(vertex), *words[first : first + width]]

    return careful_entries(text, edges(), (2, 3), range(1, size + 1))


def _vertex_lines(text: Text, start: int, size: int) -> list[tuple[int, str]]:
    """A blank line is an isolated vertex, unless the other lines leave no room for one."""
    lines = [
        (n, line)
        for n, line in text.all_lines()
        if n > start and not line.startswith(COMMENT_MARKS)
    ]
    if len(filled := [pair for pair in lines if pair[1]]) == size:
        return filled
    if extra := next((pair for pair in lines[size:] if pair[1]), None):
        raise text.error(extra[0], f"the header promises {size:,} vertices, and more follow")
    return lines[:size]
