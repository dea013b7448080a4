"""QPLIB's own format. Each quadratic entry counts once, at half its value."""

import re
from collections.abc import Callable

import numpy as np
from scipy import sparse

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.numbers import is_count, number
from htaac_gpu.formats.program import CONTINUOUS, INTEGER, Program, not_linear
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.constraints import Constraints
from htaac_gpu.runtime.limits import check_graph_size


class _Fields:
    """The file's lines in order. Whatever follows a line's own fields is a comment."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._lines = text.lines(("#", "%", "!"))
        self.line = 0

    def words(self, count: int) -> list[str]:
        self.line, content = next(self._lines, (self.line, ""))
        words = content.split("#")[0].split()
        if not content:
            raise self._text.error(self.line, "the file ends early, so it may be cut short")
        if len(words) < count:
            raise self._text.error(self.line, f"expected {count} fields")
        return words[:count]

    def count(self) -> int:
        (word,) = self.words(1)
        if not is_count(word):
            raise self._text.error(self.line, f"expected a count, not {quoted(word)}")
        check_graph_size(0, int(word), self._text.at(self.line))
        return int(word)

    def value(self, word: str) -> float:
        return float(number(self._text, self.line, word, "value"))

    def bound(self, word: str) -> float:
        """The library writes infinity as a number just past the largest double."""
        is_vast = re.fullmatch(r"[+-]?(inf\w*|[\d.]+e\+?30[89])", word, re.IGNORECASE)
        return (-np.inf if word[0] == "-" else np.inf) if is_vast else self.value(word)

    def place(self, word: str, size: int) -> int:
        if not is_count(word) or not 1 <= int(word) <= size:
            raise self._text.error(
                self.line, f"expected an index from 1 to {size}, not {quoted(word)}"
            )
        return int(word) - 1

    def entries(
        self, *sizes: int, read: Callable[[str], float] | None = None
    ) -> tuple[Array, Array]:
        """A count, and then that many rows of indices and a value."""
        places: list[int] = []
        values = []
        for _ in range(self.count()):
            *indices, word = self.words(len(sizes) + 1)
            places += map(self.place, indices, sizes)
            values.append((read or self.value)(word))
        return np.array(places, np.int64).reshape(-1, len(sizes)).T, np.array(values, float)

    def vector(self, size: int, read: Callable[[str], float] | None = None) -> Array:
        """A default, and then the entries that differ from it."""
        vector = np.full(size, (read or self.value)(*self.words(1)))
        (places,), vector_values = self.entries(size, read=read)
        vector[places] = vector_values
        return vector

    def names(self, usual: list[str]) -> list[str]:
        for _ in range(self.count()):
            index, name = self.words(2)
            usual[self.place(index, len(usual))] = name
        if len(set(usual)) < len(usual):
            raise self._text.error(self.line, "a name is given twice")
        return usual


def read_qplib(text: Text) -> Model:
    """A variable with no name is called by its number, from 1."""
    fields = _Fields(text)
    fields.words(1)
    code = fields.words(1)[0].upper()
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", code):
        raise text.error(fields.line, f"{quoted(code)} is not a type of problem")
    sense = fields.words(1)[0].lower()[:3]
    if sense not in ("min", "max"):
        raise text.error(fields.line, "expected minimize or maximize")
    size = fields.count()
    check_graph_size(size, 0, text.at(fields.line))
    has_rows = code[2] not in "NB"
    count = fields.count() if has_rows else 0
    nothing = np.zeros((2, 0), np.int64), np.zeros(0)
    ends, products = nothing if code[0] == "L" else fields.entries(size, size)
    costs = fields.vector(size)
    offset = fields.value(*fields.words(1))
    squares = fields.entries(count, size, size)[0] if code[2] in "DCQ" else nothing[0]
    places, values = fields.entries(count, size) if has_rows else nothing
    infinity = fields.bound(*fields.words(1))

    def bounds(length: int) -> Array:
        both = np.array([fields.vector(length, fields.bound) for _ in range(2)])
        return np.where(np.abs(both) >= infinity, np.copysign(np.inf, both), both)

    sides = bounds(count) if has_rows else np.zeros((2, 0))
    spans = np.array([np.zeros(size), np.ones(size)]) if code[1] == "B" else bounds(size)
    types = fields.vector(size) if code[1] in "MG" else np.full(size, code[1] != "C")
    spans = np.where(types == 2, spans.clip(0, 1), spans)  # 2 is binary, and 1 an integer
    for length in (size, count, size) if has_rows else (size, size):  # starting values
        fields.vector(length)
    variables = fields.names([str(k) for k in range(1, size + 1)])
    names = fields.names([f"constraint {k}" for k in range(1, count + 1)]) if has_rows else []
    if squares.size:
        raise not_linear(text, None, names[squares[0, 0]])
    matrix = sparse.csr_array((values, tuple(places)), shape=(count, size))
    return Program(
        names=variables,
        kinds=np.where(types > 0, INTEGER, CONTINUOUS),
        lower=spans[0],
        upper=spans[1],
        costs=costs,
        products=(ends[0], ends[1], products / 2),
        offset=offset,
        sense=sense,
        constraints=Constraints(names, matrix, *sides),
    ).model(text)
