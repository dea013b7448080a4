"""QPLIB's own format. Each quadratic entry counts once, at half its value."""

import math
import re
from collections.abc import Callable

import numpy as np

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.numbers import is_count
from htaac_gpu.formats.programs.program import (
    OBJECTIVE,
    Kind,
    Program,
    Rows,
    Terms,
    Variables,
    no_terms,
)
from htaac_gpu.formats.programs.reading import read_program
from htaac_gpu.formats.programs.values import (
    Number,
    NumberError,
    exact_array,
    halved,
    parse_bound,
    parse_number,
)
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.limits import check_borne_out, check_graph_size

BINARY_TYPE = 2  # 0 is continuous, and 1 an integer
Parse = Callable[[str], Number]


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

    def size(self, noun: str) -> int:
        """Defaults stand for most of a file, so its length is all that can vouch for a size."""
        size = self.count()
        check_borne_out(size, noun, len(self._text.data), self._text.at(self.line), named=True)
        return size

    def place(self, word: str, size: int) -> int:
        if not is_count(word) or not 1 <= int(word) <= size:
            raise self._text.error(
                self.line, f"expected an index from 1 to {size}, not {quoted(word)}"
            )
        return int(word) - 1

    def entries(self, *sizes: int, parse: Parse = parse_number) -> tuple[Array, Array]:
        """Reads a count, and then that many rows of indices and a value."""
        places: list[int] = []
        values = []
        for _ in range(self.count()):
            *indices, word = self.words(len(sizes) + 1)
            places += map(self.place, indices, sizes)
            values.append(parse(word))
        return np.array(places, np.int64).reshape(-1, len(sizes)).T, exact_array(values)

    def vector(self, size: int, parse: Parse = parse_number) -> Array:
        """Reads a default, and then the entries that differ from it."""
        usual = exact_array([parse(*self.words(1))])
        (places,), values = self.entries(size, parse=parse)
        if len(np.unique(places)) < len(places):
            raise self._text.error(self.line, "the list that ends here has an index twice")
        vector = np.full(size, usual[0], np.result_type(usual, values))
        vector[places] = values
        return vector

    def bounds(self, size: int, infinity: Number) -> list[Array]:
        """Reads the lower ones and the upper ones."""
        both = [self.vector(size, parse_bound) for _ in range(2)]
        for ends in both:
            ends[ends >= infinity] = math.inf
            ends[ends <= -infinity] = -math.inf
        return both

    def finish(self) -> None:
        """A file with no constraints may still count their names."""
        for line, content in self._lines:
            if content.split("#")[0].split()[0] != "0":
                raise self._text.error(
                    line, f"expected the file to end, and found {quoted(content)}"
                )

    def names(self, usual: list[str]) -> list[str]:
        for _ in range(self.count()):
            index, name = self.words(2)
            usual[self.place(index, len(usual))] = name
        if len(set(usual)) < len(usual):
            raise self._text.error(self.line, "a name is given twice")
        return usual


def read_qplib(text: Text) -> Model:
    return read_program(text, parse_qplib)


def parse_qplib(text: Text) -> Program:
    fields = _Fields(text)
    try:
        return _program(text, fields)
    except NumberError as error:
        raise text.error(fields.line, str(error)) from None


def _program(text: Text, fields: _Fields) -> Program:
    """A variable with no name is called by its number, from 1."""
    fields.words(1)
    code = fields.words(1)[0].upper()
    if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", code):
        raise text.error(fields.line, f"{quoted(code)} is not a type of problem")
    sense = fields.words(1)[0].lower()[:3]
    if sense not in ("min", "max"):
        raise text.error(fields.line, "expected minimize or maximize")
    size = fields.size("variables")
    has_rows = code[2] not in "NB"
    count = fields.size("constraints") if has_rows else 0
    _, pairs, products = no_terms(2)
    if code[0] != "L":
        pairs, products = fields.entries(size, size)
    costs = fields.vector(size)
    offset = parse_number(*fields.words(1))
    _, triples, row_products = no_terms(3)
    if code[2] in "DCQ":
        triples, row_products = fields.entries(count, size, size)
    places, values = fields.entries(count, size) if has_rows else no_terms(2)[1:]
    if (infinity := parse_bound(*fields.words(1))) <= 0:
        raise text.error(fields.line, "expected the positive number that stands for infinity")
    sides = fields.bounds(count, infinity) if has_rows else [np.zeros(0)] * 2
    kinds, lower, upper = _domains(text, fields, code[1], size, infinity)
    for length in (size, count, size) if has_rows else (size, size):  # starting values
        fields.vector(length)
    names = fields.names([str(k) for k in range(1, size + 1)])
    row_names = fields.names([f"constraint {k}" for k in range(1, count + 1)]) if has_rows else []
    fields.finish()
    return Program(
        sense=sense,
        offset=offset,
        variables=Variables(names, np.zeros(size, np.int64), kinds, lower, upper),
        rows=Rows(row_names, np.zeros(count, np.int64), *sides),
        linear=Terms(
            np.append(np.full(size, OBJECTIVE), places[0]),
            np.append(np.arange(size), places[1])[None],
            np.append(costs, values),
        ),
        quadratic=Terms(
            np.append(np.full(len(products), OBJECTIVE), triples[0]),
            np.hstack([pairs, triples[1:]]),
            halved(np.append(products, row_products)),
        ),
    )


def _domains(
    text: Text, fields: _Fields, letter: str, size: int, infinity: Number
) -> tuple[Array, Array, Array]:
    """Returns the variables' kinds and bounds."""
    if letter == "B":
        return np.full(size, Kind.INTEGER), np.zeros(size), np.ones(size)
    lower, upper = fields.bounds(size, infinity)
    types = fields.vector(size) if letter in "MG" else np.full(size, int(letter == "I"))
    if not np.isin(types, (0, 1, BINARY_TYPE)).all():
        raise text.error(fields.line, "the type of a variable must be 0, 1 or 2")
    lower = np.where(types == BINARY_TYPE, np.maximum(lower, 0.0), lower)
    upper = np.where(types == BINARY_TYPE, np.minimum(upper, 1.0), upper)
    return np.where(types > 0, Kind.INTEGER, Kind.CONTINUOUS), lower, upper
