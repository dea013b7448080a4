"""All that a file says of a program, whether or not we can solve it."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from htaac_gpu.formats.programs.values import Number, exact_array, total
from htaac_gpu.numerics.arrays import Array

OBJECTIVE = -1  # in the place of a row's number


class Kind(IntEnum):
    CONTINUOUS = 0
    INTEGER = 1
    SEMI_CONTINUOUS = 2


class Variables(NamedTuple):
    names: Sequence[str]
    lines: Array  # of each one's first mention, or 0
    kinds: Array
    lower: Array
    upper: Array


class Rows(NamedTuple):
    names: Sequence[str]
    lines: Array
    lower: Array
    upper: Array


class Terms(NamedTuple):
    """Terms of one degree. A term that is given twice counts twice."""

    rows: Array
    variables: Array  # a column for each term
    values: Array


class LongTerm(NamedTuple):
    row: int
    literals: Sequence[tuple[int, bool]]  # each variable, and whether it is negated
    value: Number
    line: int


@dataclass(frozen=True, kw_only=True)
class Program:
    """Its arrays of numbers hold Python's own where a double could not hold one exactly."""

    sense: str
    offset: Number
    variables: Variables
    rows: Rows
    linear: Terms
    quadratic: Terms
    long_terms: Sequence[LongTerm] = ()
    penalties: dict[int, Number] = field(default_factory=dict)  # for breaking each soft row
    most_penalty: Number = math.inf  # that they may not reach in all


def no_terms(degree: int) -> Terms:
    return Terms(np.zeros(0, np.int64), np.zeros((degree, 0), np.int64), np.zeros(0))


class TermList:
    """Gathers terms of one degree."""

    def __init__(self, degree: int) -> None:
        self.indices = array("q")  # each term's row, and then its variables
        self.values: list[Number] = []
        self.degree = degree

    def add(self, value: Number, *indices: int) -> None:
        self.indices.extend(indices)
        self.values.append(value)

    def terms(self) -> Terms:
        table = np.array(self.indices, np.int64).reshape(-1, 1 + self.degree).T
        return Terms(table[0], table[1:], exact_array(self.values))


class Draft:
    """Gathers the parts of a program from a format that lists them one by one."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.variable_lines: list[int] = []
        self.linear = TermList(1)
        self.quadratic = TermList(2)
        self._rows: list[tuple[str, int, Number, Number]] = []

    @property
    def next_row(self) -> int:
        return len(self._rows)

    def variable(self, name: str, line: int) -> int:
        if (place := self.places.get(name)) is None:
            place = self.places[name] = len(self.places)
            self.variable_lines.append(line)
        return place

    def add_row(
        self, name: str, line: int, ends: Sequence[Number], constants: Sequence[Number]
    ) -> None:
        """The constants stand among its terms, and move to its two ends."""
        moved = [-constant for constant in constants]
        lower, upper = (total([end, *moved]) for end in ends) if constants else ends
        self._rows.append((name, line, lower, upper))

    def rows(self) -> Rows:
        names, lines, lower, upper = zip(*self._rows, strict=True) if self._rows else [()] * 4
        return Rows(names, np.array(lines, np.int64), exact_array(lower), exact_array(upper))

    def variables(self, kinds: Array, lower: Array, upper: Array) -> Variables:
        lines = np.array(self.variable_lines, np.int64)
        return Variables(list(self.places), lines, kinds, lower, upper)


def ends_of(relation: str, value: Number) -> tuple[Number, Number]:
    """Returns the least and the greatest that `relation value` allows."""
    return -math.inf if "<" in relation else value, math.inf if ">" in relation else value
