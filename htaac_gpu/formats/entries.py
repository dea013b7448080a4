"""Rows of `i j weight` with numbered vertices: the body of several formats."""

import io
from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from htaac_gpu.formats import numbers
from htaac_gpu.formats.rows import Row
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels
from htaac_gpu.problems.values import number_array
from htaac_gpu.runtime.limits import check_graph_size

LARGEST_EXACT_FLOAT = 2**53


@dataclass(frozen=True)
class Entries:
    tails: Array
    heads: Array
    weights: Array


class WeightColumn:
    """Gathers words, and parses each distinct one once."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._lines: dict[str, int] = {}
        self._column = array("q")

    def add(self, line: int, word: str) -> None:
        if word not in self._codes:
            self._codes[word], self._lines[word] = len(self._codes), line
        self._column.append(self._codes[word])

    def values(self, text: Text, *, expects_commas: bool = False) -> Array:
        distinct = numbers.column(text, self._lines, expects_commas=expects_commas)
        return number_array(distinct)[np.asarray(self._column)]


def quick_entries(text: Text, after_line: int, widths: tuple[int, ...]) -> Entries | None:
    """The lines after this one, read at once; None where they need a closer look."""
    offset = text.offset_after(after_line)
    lines = (line.split() for line in text.data[offset : offset + 4096].splitlines())
    opening = next((words for words in lines if words and not words[0].startswith(b"#")), [])
    if len(opening) not in widths or not opening[0].isdigit():
        return None
    if len(opening) == 2:
        ends = _loaded(text, offset, "i8,i8")
        return Entries(ends[0], ends[1], np.ones(len(ends[0]), np.int64)) if ends else None
    columns = (
        kernels.whole_entries(text.data, offset)
        or _loaded(text, offset, "i8,i8,i8")
        or kernels.real_entries(text.data, offset)
        or _loaded(text, offset, "i8,i8,f8")
    )
    if not columns:
        return None
    tails, heads, weights = columns
    # The comparison also fails for NaN.
    is_exact = weights.dtype.kind == "i" or np.abs(weights).max() < LARGEST_EXACT_FLOAT
    return Entries(tails, heads, np.ascontiguousarray(weights)) if is_exact else None


def _loaded(text: Text, offset: int, kinds: str) -> list[Array] | None:
    stream = io.BytesIO(text.data)
    stream.seek(offset)
    try:
        table = np.loadtxt(stream, kinds, ndmin=1, encoding="utf-8")
    except ValueError:
        return None
    return [table[name] for name in table.dtype.names or ()]


def careful_entries(
    text: Text, rows: Iterable[Row], widths: tuple[int, ...], vertices: range
) -> Entries:
    """All rows must be of one width."""
    ends, weights = array("q"), WeightColumn()
    for line, fields in rows:
        if len(fields) not in widths:
            weight = ", and perhaps a weight" if len(widths) > 1 else " and a weight"
            wanted = "two vertices" + weight * (3 in widths)
            raise text.error(line, f"expected {wanted}, not {quoted(' '.join(fields))}")
        widths = (len(fields),)
        for word in fields[:2]:
            vertex = numbers.whole_number(text, line, word, "vertex")
            if vertex not in vertices:
                bounds = f"{vertices.start} and {vertices.stop - 1}"
                raise text.error(line, f"vertex {vertex} is not between {bounds}")
            ends.append(vertex)
        weights.add(line, fields[2] if len(fields) == 3 else "1")
    pairs = np.asarray(ends).reshape(-1, 2)
    return Entries(pairs[:, 0], pairs[:, 1], weights.values(text))


def span(entries: Entries) -> tuple[int, int]:
    """The least and the greatest vertex."""
    ends = entries.tails, entries.heads
    return int(min(end.min() for end in ends)), int(max(end.max() for end in ends))


def check_count(text: Text, promised: int, found: int, noun: str) -> None:
    if found != promised:
        raise text.error(None, f"the header promises {promised:,} {noun}, and {found:,} follow")


def header_counts(text: Text, row: tuple[int | None, list[str]], nouns: str) -> tuple[int, int]:
    """A line of two counts, within the limits on size."""
    line, fields = row
    if len(fields) != 2 or not all(map(numbers.is_count, fields)):
        raise text.error(line, f"expected the counts of {nouns}")
    size, promised = map(int, fields)
    check_graph_size(size, promised, text.at(line))
    return size, promised
