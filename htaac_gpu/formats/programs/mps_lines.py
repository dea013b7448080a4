"""The lines and words of an MPS file, as arrays, so that a whole section is read at once."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.formats.programs.values import Number, NumberError, exact_array, parse_number
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import kernels

# The most words that a heading's line may have. With more, it is data that begins with that name.
HEADINGS = {
    **dict.fromkeys(["ROWS", "COLUMNS", "ENDATA", "QUADOBJ", "QMATRIX"], 1),
    **dict.fromkeys(["RHS", "RANGES", "BOUNDS", "OBJSENSE", "OBJSENS", "OBJNAME"], 2),
    **dict.fromkeys(["QSECTION", "QCMATRIX", "SOS", "SETS", "INDICATORS"], 2),
    **dict.fromkeys(["LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS", "GENCONS", "PWLOBJ"], 1),
    "CSECTION": 4,
}
HIDDEN_SPACE = b"\0"  # within a name of the fixed layout; no text has one
FIXED_NAMES = slice(4, 12), slice(14, 22), slice(39, 47)
FIXED_GAPS = re.compile(rb" .. .{8}  .{8}  .{12}   .{8}  ")


@dataclass(frozen=True)
class Lines:
    """Some of the lines that have words. A word is known by the offset of its first byte."""

    text: Text
    data: bytes
    starts: Array  # of every word in the file
    firsts: Array  # for each line: the place among those of its first word
    counts: Array  # of its words
    numbers: Array

    @classmethod
    def of(cls, text: Text, data: bytes) -> "Lines":
        starts, firsts, numbers = kernels.split_words(data, "*")
        counts = np.diff(firsts, append=len(starts))
        if b" $" in data:  # it begins a comment, as in GLPK's `$ empty column`
            marks: Array = np.flatnonzero(np.frombuffer(data, np.uint8)[starts] == ord("$"))
            marks = marks[kernels.word_lengths(data, starts[marks]) == 1]
            owners: Array = np.searchsorted(firsts, marks, "right") - 1
            is_late = marks - firsts[owners] >= 2
            np.minimum.at(counts, owners[is_late], (marks - firsts[owners])[is_late])
        return cls(text, data, starts, firsts, counts, numbers)

    def __len__(self) -> int:
        return len(self.firsts)

    def __getitem__(self, chosen: Any) -> "Lines":
        own = self.firsts[chosen], self.counts[chosen], self.numbers[chosen]
        return replace(self, firsts=own[0], counts=own[1], numbers=own[2])

    def field(self, place: int | Array) -> Array:
        """Returns the word at this place, from 0, of each line."""
        places: Any = self.firsts + place
        return self.starts.take(places)

    def words(self, starts: Array) -> list[str]:
        ends = starts + kernels.word_lengths(self.data, starts)
        found = [
            self.data[a:b].decode() for a, b in zip(starts.tolist(), ends.tolist(), strict=True)
        ]
        return found if self.data is self.text.data else [w.replace("\0", " ") for w in found]

    def word(self, start: int) -> str:
        return self.words(np.array([start]))[0]

    def line(self, place: int) -> list[str]:
        first = self.firsts[place]
        return self.words(self.starts[first : first + self.counts[place]])

    def distinct(self, starts: Array) -> tuple[Array, Array]:
        """Numbers the words as they first appear, and also returns each number's first place."""
        numbers = kernels.number_words(self.data, starts)
        return numbers, np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))

    def places_among(self, known: Array, starts: Array) -> Array:
        """Finds each word among the known ones, which are distinct. Others get later places."""
        return kernels.number_words(self.data, np.append(known, starts))[len(known) :]

    def keywords(self, starts: Array) -> Array:
        """Returns the words in capitals and with no quotes. Few of them may be distinct."""
        numbers, firsts = self.distinct(starts)
        spelled = [word.upper().strip("'\"")[:20] for word in self.words(starts[firsts])]
        return np.array(spelled, str)[numbers]

    def values(self, starts: Array, parse: Callable[[str], Number] = parse_number) -> Array:
        values = kernels.plain_numbers(self.data, starts)
        if not len(doubtful := np.flatnonzero(np.isnan(values))):
            return values
        numbers, firsts = self.distinct(starts[doubtful])
        parsed = []
        for start in starts[doubtful[firsts]].tolist():
            try:
                parsed.append(parse(self.word(start)))
            except NumberError as error:
                raise self.error_at(start, str(error)) from None
        exact = exact_array(parsed)
        values = values.astype(exact.dtype)
        values[doubtful] = exact[numbers]
        return values

    def line_at(self, start: int) -> int:
        return self.data.count(b"\n", 0, start) + 1

    def error_at(self, start: int, message: str) -> InputError:
        return self.text.error(self.line_at(start), message)

    def require(self, holds: Array, wanted: str) -> None:
        """Refuses the first line for which this does not hold."""
        for place in np.flatnonzero(~holds)[:1].tolist():
            found = quoted(" ".join(self.line(place)))
            raise self.text.error(self.numbers[place], f"expected {wanted}, and found {found}")

    def refuse(self, starts: Array, fault: str) -> None:
        """Refuses the first of these words, if there is one. It takes the place of {} there."""
        if len(starts):
            raise self.error_at(starts.min(), fault.format(quoted(self.word(starts.min()))))

    def warn(self, starts: Array, doubt: str) -> None:
        if len(starts):
            message = doubt.format(quoted(self.word(starts.min())))
            others = f" (and {len(starts) - 1:,} more like it)" * (len(starts) > 1)
            self.text.warn(self.line_at(starts.min()), message + others)


@dataclass(frozen=True)
class Section:
    heading: str
    argument: Array  # the words that follow the heading on its line
    line: int
    body: Lines


def sections(lines: Lines) -> Iterator[Section]:
    places = list(_heading_places(lines))
    lines[:1].require(np.full(len(lines[:1]), places[:1] == [0]), "NAME or ROWS")
    for place, end in pairwise([*places, len(lines)]):
        first = lines.firsts[place]
        heading = lines.word(lines.starts[first]).upper()
        argument = lines.starts[first + 1 : first + lines.counts[place]]
        yield Section(heading, argument, int(lines.numbers[place]), lines[place + 1 : end])


def _heading_places(lines: Lines) -> Iterator[int]:
    """A heading begins its line, or stands alone. So may data, which then has more words."""
    starts = lines.field(0)
    is_flush = (np.frombuffer(lines.data, np.uint8)[starts - 1] == ord("\n")) | (starts == 0)
    is_flush[:1] = True
    candidates = np.flatnonzero(is_flush | (lines.counts == 1))
    words = lines.keywords(starts[candidates])
    is_keyword = np.isin(words, [*HEADINGS, "NAME"])
    has_rows = False
    for place, word in zip(
        candidates[is_keyword].tolist(), words[is_keyword].tolist(), strict=True
    ):
        has_rows |= word == "ROWS"
        fits = not has_rows if word == "NAME" else lines.counts[place] <= HEADINGS[word]
        if fits and lines.word(starts[place]).upper() == word:
            yield place


def with_spaces_hidden(data: bytes) -> bytes | None:
    """In the fixed layout a name may hold spaces. Returns None if the file has no such name."""
    lines = data.split(b"\n")
    for place, line in enumerate(lines):
        if not line.startswith(b" ") or b"'MARKER'" in line:
            continue
        padded = bytearray(line.ljust(49))
        if not FIXED_GAPS.match(padded):
            return None
        for span in FIXED_NAMES:
            name = padded[span].strip()
            padded[span] = name.replace(b" ", HIDDEN_SPACE).ljust(len(padded[span]))
        lines[place] = bytes(padded)
    hidden = b"\n".join(lines)
    return hidden if HIDDEN_SPACE in hidden else None
