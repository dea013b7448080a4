"""OPB and WBO files, of the Pseudo-Boolean Competition."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.programs.program import OBJECTIVE, Draft, Kind, LongTerm, Program, ends_of
from htaac_gpu.formats.programs.reading import read_program
from htaac_gpu.formats.programs.values import (
    UNSIGNED,
    Number,
    NumberError,
    parse_number,
    product,
    total,
)
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.runtime.limits import is_borne_out

WORD = re.compile(
    rf"(?P<number>(?:[+\-\u2212][ \t]*+)?+{UNSIGNED}(?![.0-9]))"
    r"|(?P<heading>(?:min|max|soft)[ \t]*+:)"
    r"|(?P<literal>~?+[A-Za-z_][\w\[\]{}^,.#$-]*+)"
    r"|(?P<relation>[<>]=|=(?![=>]))"
    r"|(?P<penalty>\[[^\[\]]*+\])"
    r"|(?P<end>;)"
    r"|(?P<other>[^\s*;]++)"
)
COUNTS = re.compile(rb"\*\s*+#variable= *+(\d{1,20}) ++#constraint= *+(\d{1,20})")
# SCIP minimises whole numbers, and says in comments how to get the objective back.
SCIP_NOTE = re.compile(rb"^\*[ \t]*+Obj\. (scale|offset)[ \t]*+:[ \t]*+(\S*+)", re.MULTILINE)
NUMBERED = re.compile(r"x(0|[1-9][0-9]{0,18})")
Word = tuple[str, str, int]  # its kind, its text and its line
Literals = list[tuple[int, bool]]


def read_opb(text: Text) -> Model:
    return read_program(text, parse_opb)


def parse_opb(text: Text) -> Program:
    parser = _Parser(text)
    try:
        return parser.program()
    except NumberError as error:
        raise text.error(parser.line, str(error)) from None


def _statements(text: Text) -> Iterator[list[Word]]:
    words: list[Word] = []
    for line, content in text.lines(("*",)):
        for found in WORD.finditer(content):
            if found.lastgroup != "end":
                words.append((str(found.lastgroup), found[0], line))
            elif words:
                yield words
                words = []
    if words:
        cause = "the statement has no semicolon at its end, so the file may be cut short"
        raise text.error(words[0][2], cause)


@lru_cache(1 << 12)
def _number(word: str) -> Number:
    return parse_number("".join(word.split()))


class _Parser:
    def __init__(self, text: Text) -> None:
        self.line: int | None = None
        self._text = text
        self._draft = Draft()
        self._sense = ""
        self._constants: list[Number] = []
        self._long_terms: list[LongTerm] = []
        self._penalties: dict[int, Number] = {}
        self._most_penalty: Number = math.inf
        self._scale: Number = 1.0

    def program(self) -> Program:
        self._read_notes()
        for words in _statements(self._text):
            kind, word, self.line = words[0]
            if kind != "heading":
                self._read_constraint(words)
            elif self._sense:
                raise self._text.error(self.line, "expected one objective, and this is a second")
            elif word.startswith("soft"):
                self._read_most_penalty(words[1:])
            else:
                self._sense = word[:3]
                self._constants += self._read_terms(words[1:], OBJECTIVE)
        self._check_header()
        draft = self._draft
        size = len(draft.places)
        is_max = (self._sense == "max") != (self._scale < 0)
        return Program(
            sense="max" if is_max else "min",
            offset=total(self._constants),
            variables=draft.variables(np.full(size, Kind.INTEGER), np.zeros(size), np.ones(size)),
            rows=draft.rows(),
            linear=draft.linear.terms(),
            quadratic=draft.quadratic.terms(),
            long_terms=self._long_terms,
            penalties=self._penalties,
            most_penalty=self._most_penalty,
        )

    def _read_notes(self) -> None:
        """The objective is the scale times the sum of the offset and the terms."""
        data = self._text.data
        notes: dict[bytes, Number] = {b"scale": 1.0, b"offset": 0.0}
        for found in list(SCIP_NOTE.finditer(data, 0, 1 << 12)):
            self.line = data.count(b"\n", 0, found.start()) + 1
            notes[found[1]] = parse_number(found[2].decode(errors="replace"))
        self._scale = notes[b"scale"]
        if not self._scale:
            raise self._text.error(self.line, "the objective's scale is 0")
        self._constants.append(product(self._scale, notes[b"offset"]))
        if self._scale != 1 or notes[b"offset"]:
            doubt = "applied the objective's scale and offset from SCIP's comments"
            self._text.warn(self.line, f"{doubt}, which other solvers skip")

    def _read_most_penalty(self, words: list[Word]) -> None:
        self._sense = "min"
        if [kind for kind, _, _ in words] not in ([], ["number"]):
            raise self._text.error(self.line, "expected at most one number after soft:")
        self._most_penalty = _number(words[0][1]) if words else math.inf

    def _read_constraint(self, words: list[Word]) -> None:
        row = self._draft.next_row
        line = words[0][2]
        if words[0][0] == "penalty":
            self._penalties[row] = _number(words[0][1][1:-1])
            words = words[1:]
        if [kind for kind, _, _ in words[-2:]] != ["relation", "number"]:
            raise self._text.error(
                line, "expected a constraint that ends in >=, <= or = and a number"
            )
        constants = self._read_terms(words[:-2], row)
        self.line = words[-1][2]
        ends = ends_of(words[-2][1], _number(words[-1][1]))
        self._draft.add_row(f"line {line}", line, ends, constants)

    def _read_terms(self, words: list[Word], row: int) -> list[Number]:
        """Adds them to the row, and returns the constants that they make."""
        terms: list[tuple[Number, Literals, int]] = []
        for kind, word, line in words:
            self.line = line
            if kind == "number":
                terms.append((_number(word), [], line))
            elif kind == "literal" and terms:
                variable = self._draft.variable(word.removeprefix("~"), line)
                terms[-1][1].append((variable, word.startswith("~")))
            elif kind == "literal":
                raise self._text.error(line, f"{quoted(word)} has no coefficient")
            else:
                hint = "; is a semicolon missing?" * (kind in ("relation", "heading"))
                raise self._text.error(line, f"expected a term, and found {quoted(word)}{hint}")
        constants: list[Number] = []
        for value, literals, line in terms:
            if row == OBJECTIVE and self._scale != 1:
                value = product(value, self._scale)
            if len(literals) > 2:
                self._long_terms.append(LongTerm(row, literals, value, line))
            else:
                self._multiply_out(row, value, literals, (), constants)
        return constants

    def _multiply_out(
        self,
        row: int,
        value: Number,
        literals: Literals,
        variables: tuple[int, ...],
        constants: list[Number],
    ) -> None:
        """A negated literal is 1 less its variable."""
        if literals:
            (variable, is_negated), *rest = literals
            own = -value if is_negated else value
            self._multiply_out(row, own, rest, (*variables, variable), constants)
            if is_negated:
                self._multiply_out(row, value, rest, variables, constants)
        elif variables:
            terms = self._draft.linear if len(variables) == 1 else self._draft.quadratic
            terms.add(value, row, *variables)
        else:
            constants.append(value)

    def _check_header(self) -> None:
        """It counts the constraints, and the variables, of which some may be in no term."""
        text, draft = self._text, self._draft
        if not (counts := COUNTS.match(text.data)):
            return
        size, promised = int(counts[1]), int(counts[2])
        if promised != draft.next_row:
            raise text.error(1, f"expected {promised:,} constraints, and found {draft.next_row:,}")
        if size <= len(draft.places) or not all(map(NUMBERED.fullmatch, draft.places)):
            return
        if not is_borne_out(size, len(text.data), named=True):
            kept = f"only the {len(draft.places):,} that it uses are kept"
            text.warn(
                1, f"the file declares {size:,} variables, far more than it could use; {kept}"
            )
            return
        first = 0 if "x0" in draft.places else 1
        for index in range(first, first + size):
            draft.variable(f"x{index}", 1)
