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
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength
from htaac_gpu.formats.numbers import is_count
from htaac_gpu.formats.rows import numeric_rows
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.graph import Listing

WIDTHS = (2, 3)


def fits_its_header(opening: Opening) -> bool:
    size, words = opening.counts[0], (word for _, fields in opening.numeric[1:] for word in fields)
    return all(is_count(word) and int(word) <= size for word in words)


def evidence(opening: Opening) -> Evidence:
    """Rows of three under a header of two are plain. Rows of two must match the header's counts."""
    if len(opening.counts) != 2:
        return NO_EVIDENCE
    (size, promised), widths = opening.counts, opening.widths[1:]
    if 2 * widths.count(3) > len(widths) or not (promised or widths):
        return Evidence(Strength.PLAUSIBLE)
    ends = {int(word) for _, fields in opening.numeric[1:] for word in fields if is_count(word)}
    if (
        set(widths) != {2}
        or not fits_its_header(opening)
        or {0, size} <= ends
        or opening.body_rows != promised
    ):
        return NO_EVIDENCE
    other = "csv" if opening.delimiter else "edgelist"
    doubt = f"read as the header of a Gset file; if it is an edge, use --format {other}"
    return Evidence(Strength.PLAUSIBLE, doubt, opening.numeric[0][0])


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
