"""SDPA sparse files: maximise <F0, Y> where <Fk, Y> = ck."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, islice

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.formats import numbers
from htaac_gpu.formats.evidence import Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.rows import Row
from htaac_gpu.formats.text import Text
from htaac_gpu.numerics.arrays import Csr
from htaac_gpu.problems.sdp import SDP
from htaac_gpu.runtime.limits import check_graph_size

Entries = dict[tuple[int, int], float]  # on and above the diagonal


def evidence(opening: Opening) -> Evidence:
    if opening.problem == "sdp":
        return Evidence(Strength.ASKED)
    rows, widths = opening.numeric, opening.widths
    return evidence_if(
        len(rows) > 4 and set(widths[-2:]) == {5} and widths[0] == 1 and rows[-1][1][1] == "1",
        Strength.DISTINCTIVE,
    )


def _rows(text: Text) -> Iterator[Row]:
    for line, content in text.lines(('"', "*", "#", "%")):
        if words := re.sub(r"[,(){}]|=.*", " ", content).split():
            yield line, words


def _numbers(text: Text, rows: Iterator[Row], count: int, noun: str) -> list[float]:
    """They may run over several lines, and a remark may follow them."""
    found: list[float] = []
    while len(found) < count:
        line, words = next(rows, (None, []))
        if line is None:
            raise text.error(None, f"the file ends before its {noun}")
        found += (
            numbers.number(text, line, word, noun) for word in islice(words, count - len(found))
        )
    return found


def read_sdpa(text: Text, sense: str = "max", trace: float | None = None) -> SDP:
    rows = _rows(text)
    count, blocks = (
        int(_numbers(text, rows, 1, f"count of {noun}")[0]) for noun in ("constraints", "blocks")
    )
    sizes = [abs(int(size)) for size in _numbers(text, rows, blocks, "block size")]
    check_graph_size(size := sum(sizes), count, text.name)
    if not 0 < size <= max(len(text.data), 1000):
        raise text.error(None, f"the blocks have {size:,} rows, which this file cannot describe")
    targets = _numbers(text, rows, count, "right-hand side")
    matrices = _matrices(text, rows, count, sizes)

    diagonal, further = np.full(size, np.nan), []
    for number, target in enumerate(targets, start=1):
        (row, column), value = next(iter(matrices[number].items()), ((0, 1), 0))
        if len(matrices[number]) == 1 and row == column and np.isnan(diagonal[row]):
            diagonal[row] = target / value
        else:
            further.append(number)
    objective = _symmetric(matrices[0], size)
    try:
        if trace is None and (diagonal > 0).all():
            return SDP(
                objective,
                [(_symmetric(matrices[k], size), targets[k - 1]) for k in further],
                diagonal=diagonal,
                sense=sense,
            )
        every = [(_symmetric(matrices[k], size), target) for k, target in enumerate(targets, 1)]
        return SDP(objective, every, diagonal=None, trace=trace and (None, trace), sense=sense)
    except InputError as error:
        raise text.error(None, str(error)) from None


def _matrices(text: Text, rows: Iterator[Row], count: int, sizes: list[int]) -> dict[int, Entries]:
    """The blocks are laid along one diagonal."""
    origins, matrices = [0, *accumulate(sizes)], defaultdict[int, Entries](dict)
    for line, words in rows:
        if len(words) != 5:
            raise text.error(line, "expected a matrix, a block, a row, a column and a value")
        number, block, *place = (numbers.whole_number(text, line, w, "index") for w in words[:4])
        is_known = 0 <= number <= count and 1 <= block <= len(sizes)
        if not is_known or not all(1 <= index <= sizes[block - 1] for index in place):
            raise text.error(line, "an index is outside what the header declares")
        first, second = sorted(origins[block - 1] + index - 1 for index in place)
        value = float(numbers.number(text, line, words[4], "value"))
        if value and matrices[number].setdefault((first, second), value) != value:
            raise text.error(line, "this entry was given before, with another value")
    return matrices


def _symmetric(entries: Entries, size: int) -> Csr:
    both = entries | {(column, row): value for (row, column), value in entries.items()}
    places = np.array(list(both), np.int32).reshape(-1, 2).T
    return sparse.coo_array((np.array(list(both.values())), tuple(places)), shape=(size, size))
