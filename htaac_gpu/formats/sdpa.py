"""SDPA sparse files: maximise <F0, Y> where <Fk, Y> = ck."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.formats import numbers
from htaac_gpu.formats.evidence import Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.rows import Row
from htaac_gpu.formats.text import Text
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem
from htaac_gpu.runtime.limits import check_graph_size


def evidence(opening: Opening) -> Evidence:
    if opening.problem == "sdp":
        return Evidence(Strength.ASKED)
    widths = opening.widths
    return evidence_if(
        len(widths) > 4 and widths[:2] == [1, 1] and widths[-2:] == [5, 5], Strength.DISTINCTIVE
    )


def _rows(text: Text) -> Iterator[Row]:
    for line, content in text.lines(('"', "*", "#", "%")):
        if words := re.sub(r'[,(){}]|[=*"].*', " ", content).split():
            yield line, words


def _numbers(text: Text, rows: Iterator[Row], count: int, noun: str) -> list[float]:
    """They may run over several lines, and a remark may follow them."""
    found: list[float] = []
    while len(found) < count:
        line, words = next(rows, (None, []))
        if line is None:
            raise text.error(None, f"the file ends before its {noun}")
        words = words[: count - len(found)]
        values = {word: numbers.number(text, line, word, noun) for word in dict.fromkeys(words)}
        found += map(values.__getitem__, words)
    return found


def read_sdpa(text: Text, sense: str = "max", trace: float | None = None) -> Problem:
    try:
        with np.errstate(over="raise"):
            return _program(text, sense, trace)
    except FloatingPointError:
        raise text.error(None, "its numbers are too large, or too far apart, for float64") from None


def _program(text: Text, sense: str, trace: float | None) -> Problem:
    from htaac_gpu.problems.sdp import SDP
    from htaac_gpu.problems.stack import Stack

    rows = _rows(text)
    count = int(_numbers(text, rows, 1, "count of constraints")[0])
    blocks = int(_numbers(text, rows, 1, "count of blocks")[0])
    sizes = [abs(int(size)) for size in _numbers(text, rows, blocks, "block size")]
    check_graph_size(size := sum(sizes), count, text.name)
    if not 0 < size <= max(len(text.data), 1000):
        raise text.error(None, f"the blocks have {size:,} rows, which this file cannot describe")
    targets = np.array([0, *_numbers(text, rows, count, "right-hand side")], np.float64)
    half = Stack(*_entries(text, rows, len(targets), np.array(sizes)), targets, targets)

    # The first constraint on each entry of the diagonal alone fixes that entry.
    is_alone = np.bincount(half.owners)[half.owners] == 1
    on_diagonal = half.entries(is_alone & (half.rows == half.columns) & (half.owners > 0))
    places, firsts = np.unique(on_diagonal.rows, return_index=True)
    fixing = on_diagonal.owners[firsts]
    diagonal = targets[fixing] / on_diagonal.values[firsts]
    is_fixed = trace is None and len(places) == size and (diagonal > 0).all()
    is_constraint = np.arange(len(targets)) > 0
    is_constraint[fixing] = not is_fixed

    whole = half._replace(values=np.where(half.rows == half.columns, 1, 2) * half.values)
    own = whole.entries(whole.owners == 0)
    objective = sparse.coo_array((own.values, (own.rows, own.columns)), (size, size))
    try:
        return SDP(
            objective,
            whole.only(is_constraint),  # type: ignore[arg-type]
            diagonal=diagonal if is_fixed else None,
            trace=trace and (None, trace),
            sense=sense,
        )
    except InputError as error:
        raise text.error(None, str(error)) from None


def _entries(
    text: Text, rows: Iterator[Row], count: int, sizes: Array
) -> tuple[Array, Array, Array, Array]:
    """Each one's matrix, row, column and value. The blocks are laid along one diagonal."""
    first = next(rows, None)
    table = _table(text, first, rows) if first else np.empty((0, 5))

    def refuse(faults: Array, message: str) -> None:
        if len(faults):
            lines = [line for line, _ in _rows(text) if first and line >= first[0]]
            raise text.error(lines[faults.min()], message)

    owners, blocks, *ends = table[:, :4].clip(-1, 2**31).astype(np.int64).T
    is_known = (owners >= 0) & (owners < count) & (blocks >= 1) & (blocks <= len(sizes))
    blocks = np.where(is_known, blocks - 1, 0)
    is_known &= (np.minimum(*ends) >= 1) & (np.maximum(*ends) <= sizes[blocks])
    refuse(np.flatnonzero(~is_known), "an index is outside what the header declares")
    origins = (np.cumsum(sizes) - sizes)[blocks] - 1
    tails, heads, values = origins + np.minimum(*ends), origins + np.maximum(*ends), table[:, 4]
    places = tails << 32 | heads
    order = np.lexsort((places, owners))
    order = order[values[order] != 0]
    is_repeat = (np.diff(places[order], prepend=-1) == 0) & (
        np.diff(owners[order], prepend=-1) == 0
    )
    differs = np.diff(values[order], prepend=0) != 0
    refuse(order[is_repeat & differs], "this entry was given before, with another value")
    kept = np.sort(order[~is_repeat])
    kept = kept[np.argsort(owners[kept], kind="stable")]
    return owners[kept], tails[kept], heads[kept], values[kept]


def _table(text: Text, first: Row, rows: Iterator[Row]) -> Array:
    """Five numbers for each row from the first on."""
    body = io.BytesIO(text.data[text.offset_after(first[0] - 1) :])
    with suppress(ValueError):
        table = np.loadtxt(body, ndmin=2, encoding="utf-8")
        if (
            table.shape[1] == 5
            and np.isfinite(table).all()
            and (table == table.round())[:, :4].all()
        ):
            return table
    found = []
    for line, words in chain([first], rows):
        if len(words) != 5:
            raise text.error(line, "expected a matrix, a block, a row, a column and a value")
        indices = (numbers.whole_number(text, line, word, "index") for word in words[:4])
        found.append(
            [
                *(min(max(k, -1), 2**31) for k in indices),
                numbers.number(text, line, words[4], "value"),
            ]
        )
    return np.array(found, np.float64)
