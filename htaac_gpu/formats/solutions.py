"""The solution files of other solvers: HiGHS, CBC and SCIP."""

import re
from collections.abc import Iterator
from itertools import dropwhile, islice, takewhile
from typing import NamedTuple

from htaac_gpu.formats.numbers import is_count, looks_numeric, number
from htaac_gpu.formats.rows import Row
from htaac_gpu.formats.text import Text, quoted

CBC_STATUS = re.compile(r"[A-Za-z (),-]{1,80} objective value +\S+")
SCIP_STATUS = "solution status:", "objective value:", "=obj=", "no solution available"


class Solution(NamedTuple):
    values: list[tuple[int, str, int | float]]  # each one's line, name and value
    omits_zeros: bool


def solver_solution(text: Text) -> Solution | None:
    """Returns None if the text is no such file."""
    opening = [content for _, content in islice(text.lines(()), 2)]
    rows = ((line, content.split()) for line, content in text.lines(()))
    if opening[0] == "Model status":
        return _of_highs(text, rows)
    if opening[0] == "Columns" and opening[-1].startswith("Index Status"):
        return _of_pretty_highs(text, rows)
    if CBC_STATUS.fullmatch(opening[0]):
        return _of_cbc(text, rows)
    if opening[0].startswith(SCIP_STATUS):
        return _of_scip(text, rows)
    return None


def _value(text: Text, row: Row, name: int, value: int) -> tuple[int, str, int | float]:
    line, words = row
    if len(words) <= max(name, value):
        raise text.error(line, f"expected a name and a value, and found {quoted(' '.join(words))}")
    return line, words[name], number(text, line, words[value], "value")


def _of_highs(text: Text, rows: Iterator[Row]) -> Solution:
    """A count that is not positive means that only the values other than 0 are listed."""
    primal = takewhile(lambda row: row[1][:2] != ["#", "Dual"], rows)
    line, words = next(dropwhile(lambda row: row[1][:2] != ["#", "Columns"], primal), (None, []))
    if len(words) < 3 or not is_count(words[2].removeprefix("-")):
        raise text.error(line, "HiGHS wrote no solution into this file")
    count = int(words[2])
    listed = list(takewhile(lambda row: row[1][0] != "#", primal))
    if len(listed) != abs(count):
        raise text.error(line, f"expected {abs(count):,} values, and found {len(listed):,}")
    return Solution([_value(text, row, 0, 1) for row in listed], omits_zeros=count <= 0)


def _of_pretty_highs(text: Text, rows: Iterator[Row]) -> Solution:
    """The numbers of a line are its index, two bounds and the value. The name comes last."""
    values = []
    for line, words in takewhile(lambda row: row[1] != ["Rows"], islice(rows, 2, None)):
        figures = [word for word in words[:-1] if looks_numeric(word)]
        values.append(_value(text, (line, [words[-1], *figures]), 0, 4))
    return Solution(values, omits_zeros=False)


def _of_cbc(text: Text, rows: Iterator[Row]) -> Solution:
    """A line has an index, a name and a value. If the rows are listed too, they come first."""
    values: list[tuple[int, str, int | float]] = []
    last = -1
    for line, marked in islice(rows, 1, None):
        words = " ".join(marked).removeprefix("**").split()  # which marks a broken bound
        entry = _value(text, (line, words), 1, 2)
        if not is_count(words[0]):
            raise text.error(line, f"expected an index, and found {quoted(words[0])}")
        if int(words[0]) <= last:
            values.clear()
        last = int(words[0])
        values.append(entry)
    return Solution(values, omits_zeros=True)


def _of_scip(text: Text, rows: Iterator[Row]) -> Solution:
    values = []
    for line, words in rows:
        content = " ".join(words)
        if content == "no solution available":
            raise text.error(line, "SCIP wrote no solution into this file")
        if not content.startswith((*SCIP_STATUS, "#")):
            values.append(_value(text, (line, words), 0, 1))
    return Solution(values, omits_zeros=True)
