"""METIS: `vertices edges [format [weights]]`, then a line of neighbours for each vertex."""

from collections.abc import Iterator

import numpy as np

from htaac_gpu.formats.entries import careful_entries, check_count
from htaac_gpu.formats.numbers import is_count
from htaac_gpu.formats.rows import Row, numeric_rows
from htaac_gpu.formats.text import COMMENT_MARKS, Text
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size


def read_metis(text: Text) -> Listing:
    start, header = next(numeric_rows(text), (1, []))
    flags = "".join(header[2:3]).zfill(3)
    if (
        not 2 <= len(header) <= 4
        or not all(map(is_count, header))
        or flags.strip("01")
        or flags[3:]
    ):
        raise text.error(
            start, "expected the counts of vertices and edges, and a format such as 001"
        )
    size, promised = map(int, header[:2])
    check_graph_size(size, promised, text.at(start))
    has_size, has_vertex_weights, has_weights = map(int, flags)
    skipped = has_size + has_vertex_weights * int("".join(header[3:]) or 1)
    lines = _vertex_lines(text, start, size)

    def edges() -> Iterator[Row]:
        for vertex, (line, content) in enumerate(lines, start=1):
            words, width = content.split()[skipped:], 1 + has_weights
            if len(words) % width:
                raise text.error(line, "the last neighbour has no weight")
            for first in range(0, len(words), width):
                yield line, [str(vertex), *words[first : first + width]]

    entries = careful_entries(text, edges(), (2, 3), range(1, size + 1))
    tails, heads = entries.tails - 1, entries.heads - 1
    check_count(text, 2 * promised, len(tails), "ends of edges")
    if (lonely := ~np.isin(heads * size + tails, tails * size + heads)).any():
        tail, head = tails[lonely][0], heads[lonely][0]
        raise text.error(
            lines[tail][0], f"vertex {tail + 1} lists {head + 1}, which does not list it"
        )
    if skipped:
        text.warn(None, "ignored the weights of the vertices")
    return Listing(
        text.name, range(1, size + 1), tails, heads, entries.weights, mirrors_expected=True
    )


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
