"""Gset, rudy and MQLib: `vertices edges`, then `i j weight` for each edge, counting from 1."""

from htaac_gpu.errors import InputError
from htaac_gpu.formats.entries import (
    Entries,
    careful_entries,
    check_count,
    header_counts,
    quick_entries,
    span,
)
from htaac_gpu.formats.rows import numeric_rows
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.graph import Listing

WIDTHS = (2, 3)


def read_gset(text: Text) -> Listing:
    line, header = next(numeric_rows(text), (1, []))
    size, promised = header_counts(text, (line, header), "vertices and edges")
    entries, first = _entries(text, line, size)
    check_count(text, promised, len(entries.weights), "edges")
    if first == 0:
        text.warn(None, "vertices count from 0 here, where Gset counts from 1; kept the file's own")
    labels = range(first, first + size)
    return Listing(text.name, labels, entries.tails - first, entries.heads - first, entries.weights)


def _entries(text: Text, header_line: int, size: int) -> tuple[Entries, int]:
    """The edges, and the number of the first vertex."""
    if entries := quick_entries(text, header_line, WIDTHS):
        least, greatest = span(entries)
        for first in 1, 0:
            if first <= least and greatest < first + size:
                return entries, first

    def counted_from(first: int) -> tuple[Entries, int]:
        rows = (row for row in numeric_rows(text) if row[0] > header_line)
        return careful_entries(text, rows, WIDTHS, range(first, first + size)), first

    try:
        return counted_from(1)
    except InputError as error:
        try:
            return counted_from(0)
        except InputError:
            raise error from None
