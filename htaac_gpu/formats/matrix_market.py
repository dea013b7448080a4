"""Matrix Market. SciPy's reader takes 1,5 for 1, so the entries go through ours."""

from collections.abc import Iterator

import numpy as np

from htaac_gpu.formats.entries import (
    Entries,
    WeightColumn,
    careful_entries,
    check_count,
    quick_entries,
    span,
)
from htaac_gpu.formats.numbers import is_count
from htaac_gpu.formats.rows import Row, numeric_rows
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size

BANNER_WORDS = {
    "layout": ("coordinate", "array"),
    "field": ("real", "double", "integer", "unsigned-integer", "pattern"),
    "symmetry": ("general", "symmetric"),
}


def is_banner(line: str) -> bool:
    return line.lstrip('"').lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read_matrix_market(text: Text) -> Listing:
    layout, field, symmetry = _banner(text)
    rows = numeric_rows(text)
    line, header = next(rows, (None, []))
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
    line, banner = next((pair for pair in text.lines(()) if is_banner(pair[1])), (1, ""))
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
