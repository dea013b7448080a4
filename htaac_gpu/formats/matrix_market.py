"""Matrix Market. SciPy's reader takes 1,5 for 1, so the entries go through ours."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from htaac_gpu.formats.entries import (
    Entries,
    WeightColumn,
    careful_entries,
    check_count,
    quick_entries,
    span,
)
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength
from htaac_gpu.formats.numbers import is_count
from htaac_gpu.formats.rows import Row, numeric_rows
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size

HIDDEN_SIZES = re.compile(r"% *(\d+) +\1 +\d+")
BANNER_WORDS = {
    "layout": ("coordinate", "array"),
    "field": ("real", "double", "integer", "unsigned-integer", "pattern"),
    "symmetry": ("general", "symmetric"),
}


def evidence(opening: Opening) -> Evidence:
    """With no banner, a file so named may be a plain list of edges."""
    counts = opening.counts
    has_size_line = opening.suffix == ".mtx" and len(counts) == 3 and counts[0] == counts[1]
    if not has_size_line or opening.body_rows != counts[2]:
        return NO_EVIDENCE
    return Evidence(Strength.NAMED, "there is no banner, so read as a general matrix")


def is_banner(line: str) -> bool:
    return line.lstrip('"').lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read_matrix_market(text: Text) -> Listing:
    layout, field, symmetry = _banner(text)
    rows = numeric_rows(text)
    # The Network Repository turns the line of sizes into a comment.
    hidden = [
        (n, line[1:].split())
        for n, line in islice(text.lines(()), 3)
        if HIDDEN_SIZES.fullmatch(line)
    ]
    line, header = next(rows, (None, []))
    if hidden and not (len(header) == 3 and header[0] == header[1]):
        (line, header), rows = hidden[0], numeric_rows(text)
    if len(header) != (2 if layout == "array" else 3) or not all(map(is_count, header)):
        raise text.error(line, "expected the counts of rows, columns and entries")
    assert line is not None
    size, columns, *counted = map(int, header)
    if size != columns:
        raise text.error(line, f"the matrix must be square, not {size:,} x {columns:,}")
    is_symmetric = symmetry == "symmetric"
    promised = counted[0] if counted else size * (size + 1) // 2 if is_symmetric else size**2
    check_graph_size(size, promised, text.at(line))
    if layout == "array":
        entries = _array_entries(text, rows, size, promised, is_symmetric)
    else:
        widths = (2,) if field == "pattern" else (3,)
        quick = quick_entries(text, line, widths)
        is_valid = quick and span(quick)[0] >= 1 and span(quick)[1] <= size
        entries = (
            quick if quick and is_valid else careful_entries(text, rows, widths, range(1, size + 1))
        )
        check_count(text, promised, len(entries.weights), "entries")
    ends = entries.tails - 1, entries.heads - 1
    return Listing(
        text.name,
        range(1, size + 1),
        *ends,
        entries.weights,
        mirrors_expected=not is_symmetric,
        is_undirected=is_symmetric,
        is_half_matrix=is_symmetric,
    )


def _banner(text: Text) -> list[str]:
    line, banner = next(
        (pair for pair in islice(text.lines(()), 201) if is_banner(pair[1])), (1, "")
    )
    if not banner:
        widths = [len(fields) for _, fields in islice(numeric_rows(text), 2)]
        return ["coordinate", "pattern" if widths[1:] == [2] else "real", "general"]
    words = banner.lower().strip('",;').replace(",", " ").replace(";", " ").split()[2:]
    if len(words) != len(BANNER_WORDS):
        raise text.error(
            line, "expected a banner such as %%MatrixMarket matrix coordinate real general"
        )
    for word, (kind, known) in zip(words, BANNER_WORDS.items(), strict=True):
        if word not in known:
            raise text.error(line, f"the {kind} must be {' or '.join(known)}, not {word}")
    return words


def _array_entries(
    text: Text, rows: Iterator[Row], size: int, promised: int, is_symmetric: bool
) -> Entries:
    column = WeightColumn()
    for line, fields in rows:
        for word in fields:
            column.add(line, word)
    values = column.values(text)
    check_count(text, promised, len(values), "entries")
    heads, tails = np.triu_indices(size) if is_symmetric else np.divmod(np.arange(promised), size)
    return Entries(tails + 1, heads + 1, values)
