"""MPS files, in the free layout or the fixed one, with the usual quadratic sections."""

import math
import re

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.formats.model import Model
from htaac_gpu.formats.programs.mps_bounds import Bounds
from htaac_gpu.formats.programs.mps_lines import Lines, Section, sections, with_spaces_hidden
from htaac_gpu.formats.programs.program import OBJECTIVE, Program, Rows, Terms, Variables, no_terms
from htaac_gpu.formats.programs.reading import read_program
from htaac_gpu.formats.programs.values import (
    exact_array,
    halved,
    parse_bound,
    summed_by_key,
    total,
)
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array

SENSES = re.compile("(MIN|MAX)(IMI[SZ]E|IMUM)?")
PULP_SENSE = re.compile(rb"^\*[ \t]*+SENSE[ \t]*+:[ \t]*+(Min|Max)", re.IGNORECASE | re.MULTILINE)
QUADRATIC = "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"
UNREAD = {
    "SOS": "an SOS section",
    "SETS": "an SOS section",
    "INDICATORS": "an indicator constraint",
    "CSECTION": "a cone",
    **dict.fromkeys(
        ["LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS", "GENCONS", "PWLOBJ"],
        "a section of special constraints",
    ),
}
FREE_ROW = -2  # an N row that is not the objective


def read_mps(text: Text) -> Model:
    return read_program(text, parse_mps)


def parse_mps(text: Text) -> Program:
    try:
        return _Parser(Lines.of(text, text.data)).program()
    except InputError as error:
        if (fixed := with_spaces_hidden(text.data)) is None:
            raise
        try:
            return _Parser(Lines.of(text, fixed)).program()
        except InputError:
            raise error from None


class _Parser:
    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._text = lines.text
        self._sections: dict[str, Section] = {}
        self._quadratic: list[Section] = []
        for section in sections(lines):
            self._add(section)
        if "ENDATA" not in self._sections:
            last = int(lines.numbers[-1]) if len(lines) else None
            raise self._text.error(last, "the MPS file has no ENDATA line, so it may be cut short")

    def _add(self, section: Section) -> None:
        heading, body = section.heading.replace("OBJSENSE", "OBJSENS"), section.body
        if "ENDATA" in self._sections:
            raise self._text.error(
                section.line, f"expected nothing after ENDATA, and found {heading}"
            )
        if heading in UNREAD and (len(body) or len(section.argument)):
            raise self._text.error(section.line, f"an MPS file with {UNREAD[heading]} is not read")
        if heading in self._sections:
            raise self._text.error(section.line, f"this is a second {section.heading} section")
        if heading in ("NAME", "ENDATA"):
            wanted = "a section, such as ROWS" if heading == "NAME" else "nothing after ENDATA"
            body.require(np.zeros(len(body), bool), wanted)
        if heading in QUADRATIC:
            self._quadratic.append(section)
        else:
            self._sections[heading] = section

    def _body(self, heading: str) -> Lines:
        return self._sections[heading].body if heading in self._sections else self._lines[:0]

    def _setting(self, heading: str) -> int | None:
        """Returns the one word of a section, which may stand on its heading's line or the next."""
        if not (section := self._sections.get(heading)):
            return None
        found = [*section.argument, *section.body.field(0)]
        if len(found) != 1 or (section.body.counts > 1).any():
            raise self._text.error(section.line, f"expected one word after {section.heading}")
        return int(found[0])

    def program(self) -> Program:
        types = self._read_rows()
        names, is_marked, linear = self._read_columns()
        bounds = Bounds(self._body("BOUNDS"), names)
        self._variables = bounds.variables
        ends = self._vector("RHS")
        rows = self._rows(types, ends, self._vector("RANGES"))
        offsets = ends[1][ends[0] == OBJECTIVE].tolist()
        if math.inf in map(abs, offsets):
            raise self._text.error(
                self._sections["RHS"].line, "the objective's constant is infinite"
            )
        parts = [no_terms(2), *map(self._read_products, self._quadratic)]
        quadratic = Terms(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))
        first_lines = self._lines.numbers[
            np.searchsorted(self._lines.field(0), self._variables, "right") - 1
        ]
        return Program(
            sense=self._sense(),
            offset=-offsets[0] if offsets else 0,
            variables=Variables(
                self._lines.words(self._variables), first_lines, *bounds.applied(is_marked)
            ),
            rows=rows,
            linear=linear,
            quadratic=quadratic,
        )

    def _sense(self) -> str:
        """PuLP writes it only in a comment, which most solvers never see."""
        lines = self._lines
        comment = PULP_SENSE.search(lines.data, 0, int(lines.starts[0]))
        noted = comment[1].decode().lower() if comment else "min"
        if (word := self._setting("OBJSENS")) is None:
            if comment and noted == "max":
                doubt = (
                    "only this comment says to maximise; we follow it, but other solvers may not"
                )
                self._text.warn(lines.line_at(comment.start()), doubt)
            return noted
        if not (found := SENSES.fullmatch(lines.word(word).upper())):
            raise lines.error_at(word, f"expected MIN or MAX, and found {quoted(lines.word(word))}")
        if comment and noted != found[1].lower():
            lines.warn(np.array([word]), "{} holds, though the comment at the top says otherwise")
        return found[1].lower()

    def _read_rows(self) -> Array:
        """Numbers the rows, and returns the constraints' types."""
        lines = self._body("ROWS")
        types = lines.keywords(lines.field(0))
        is_sound = (lines.counts == 2) & np.isin(types, list("NLGE"))
        lines.require(is_sound, "one of N, L, G and E, and the name of a row")
        self._row_names = lines.field(1)
        repeats = np.delete(self._row_names, lines.distinct(self._row_names)[1])
        lines.refuse(repeats, "there is already a row named {}")
        is_free = types == "N"
        self._row_numbers = np.where(is_free, FREE_ROW, np.cumsum(~is_free) - 1)
        objective = np.flatnonzero(is_free)[:1]
        if (named := self._setting("OBJNAME")) is not None:
            objective = lines.places_among(self._row_names, np.array([named]))
            if objective[0] >= len(lines) or not is_free[objective[0]]:
                lines.refuse(np.array([named]), "OBJNAME names {}, which is no row of type N")
        else:
            doubt = "the row {} is of type N but is not the first, so it has no effect"
            lines.warn(self._row_names[is_free][1:], doubt)
        self._row_numbers[objective] = OBJECTIVE
        return np.asarray(types[~is_free])

    def _rows_named(self, names: Array) -> Array:
        places = self._lines.places_among(self._row_names, names)
        self._lines.refuse(names[places >= len(self._row_names)], "there is no row named {}")
        return np.asarray(self._row_numbers[places])

    def _read_columns(self) -> tuple[Array, Array, Terms]:
        """Returns the columns' names, which of them are integers, and their entries."""
        lines, is_within = self._without_markers(self._body("COLUMNS"))
        is_sound = (lines.counts == 3) | (lines.counts == 5)
        lines.require(is_sound, "a column, and one or two rows with a value each")
        names = lines.field(0)
        columns, firsts = lines.distinct(names)
        is_marked = is_within[firsts]
        fault = "{} is both inside and outside the markers of integers"
        lines.refuse(names[is_marked[columns] != is_within], fault)
        owners, row_names, values = _pairs(lines, np.ones(len(lines), np.int64))
        rows = self._rows_named(row_names)
        terms = Terms(rows, columns[owners][None], lines.values(values))
        keys = columns[owners] * (len(self._row_names) + 2) + rows
        if not np.diff(np.sort(keys[rows != FREE_ROW])).all():
            repeats = np.delete(row_names, np.unique(keys, return_index=True)[1])
            doubt = (
                "this column already has an entry in {}; they are summed, but some solvers keep one"
            )
            lines.warn(repeats, doubt)
        return names[firsts], is_marked, Terms(*(part[..., rows != FREE_ROW] for part in terms))

    def _without_markers(self, lines: Lines) -> tuple[Lines, Array]:
        """Also returns which of the other lines lie between the markers of integers."""
        suspects = np.flatnonzero(lines.counts == 3)
        first_letters = np.frombuffer(lines.data, np.uint8)[lines[suspects].field(2)]
        suspects = suspects[np.isin(first_letters, list(b"'\"Ii"))]
        places = suspects[lines.keywords(lines[suspects].field(1)) == "MARKER"]
        markers = lines[places]
        expected = np.resize(["INTORG", "INTEND"], len(places))
        is_in_turn = lines.keywords(markers.field(2)) == expected
        markers.require(is_in_turn, "the markers 'INTORG' and 'INTEND' in turn")
        is_marker = np.zeros(len(lines), bool)
        is_marker[places] = True
        return lines[~is_marker], (np.cumsum(is_marker) % 2 == 1)[~is_marker]

    def _vector(self, heading: str) -> tuple[Array, Array]:
        """Returns the rows and the values of RHS or RANGES, whose lines may lack a set's name."""
        lines = self._body(heading)
        lines.require(
            (lines.counts >= 2) & (lines.counts <= 5), "one or two rows with a value each"
        )
        has_set = lines.counts % 2
        _, names, words = _pairs(lines, has_set)
        rows = self._rows_named(names)
        values = lines.values(words, parse_bound)
        places, firsts = lines.distinct(names)
        lines.refuse(names[values != values[firsts][places]], f"{{}} has two values in {heading}")
        if heading == "RANGES":
            lines.refuse(names[rows < 0], "the row {} is of type N, so it can have no range")
        sets = lines[has_set == 1].field(0)
        doubt = f"{{}} is a second set in {heading}; it counts, but some solvers skip it"
        lines.warn(sets[lines.distinct(sets)[1]][1:2], doubt)
        return rows[firsts], values[firsts]

    def _rows(self, types: Array, ends: tuple[Array, Array], ranges: tuple[Array, Array]) -> Rows:
        sides = np.zeros(len(types), ends[1].dtype)
        sides[ends[0][ends[0] >= 0]] = ends[1][ends[0] >= 0]
        lower = np.where(types == "L", -math.inf, sides).tolist()
        upper = np.where(types == "G", math.inf, sides).tolist()
        for row, width in zip(ranges[0].tolist(), ranges[1].tolist(), strict=True):
            if types[row] == "L" or (types[row] == "E" and width < 0):
                lower[row] = total([-abs(width), upper[row]])
            else:
                upper[row] = total([abs(width), lower[row]])
        lines = self._body("ROWS")[self._row_numbers >= 0]
        names = lines.words(lines.field(1))
        return Rows(names, lines.numbers, exact_array(lower), exact_array(upper))

    def _read_products(self, section: Section) -> Terms:
        """The objective is half of x Q x, and a constraint the whole of it.

        QMATRIX and QCMATRIX list all of Q, and the other two sections only one triangle.
        """
        lines = section.body
        has_row = section.heading in ("QSECTION", "QCMATRIX")
        if len(section.argument) != has_row:
            raise self._text.error(section.line, f"expected a row's name after {section.heading}")
        row = int(self._rows_named(section.argument)[0]) if has_row else OBJECTIVE
        is_sound = (lines.counts == 3) | (lines.counts == 5)
        lines.require(is_sound, "two columns and a value")
        owners, seconds, words = _pairs(lines, np.ones(len(lines), np.int64))
        names = np.array([lines.field(0)[owners], seconds])
        size = len(self._variables)
        ends = lines.places_among(self._variables, names.ravel()).reshape(2, -1)
        lines.refuse(names[ends >= size], "there is no column named {}")
        values = lines.values(words)
        is_whole = section.heading.endswith("MATRIX")
        keys = ends[0] * size + ends[1] if is_whole else ends.min(0) * size + ends.max(0)
        repeats = np.delete(seconds, np.unique(keys, return_index=True)[1])
        lines.refuse(repeats, f"this product with {{}} is already in {section.heading}")
        if is_whole:
            _warn_of_one_triangle(lines, ends, values, seconds)
        is_halved = np.full(len(values), section.heading == "QMATRIX")
        is_halved |= (ends[0] == ends[1]) & (not is_whole)
        halves = halved(values[is_halved])
        values = values.astype(np.result_type(values, halves))
        values[is_halved] = halves
        return no_terms(2) if row == FREE_ROW else Terms(np.full(len(values), row), ends, values)


def _pairs(lines: Lines, firsts: Array) -> tuple[Array, Array, Array]:
    """From its `firsts` word on, a line has pairs. Returns each pair's line, name and value."""
    owners = np.repeat(np.arange(len(lines)), (lines.counts - firsts) // 2)
    is_second = np.diff(owners, prepend=-1) == 0
    places = (lines.firsts + firsts)[owners] + 2 * is_second
    return owners, lines.starts[places], lines.starts[places + 1]


def _warn_of_one_triangle(lines: Lines, ends: Array, values: Array, names: Array) -> None:
    keys = ends.min(0) * (ends.max(initial=0) + 1) + ends.max(0)
    places, differences = summed_by_key(keys, values * np.sign(ends[1] - ends[0]))
    doubt = "this product with {} differs from its mirror image; each counts as it is written"
    lines.warn(names[places[differences != 0]], doubt)
