"""LP files, in the dialect of CPLEX and Gurobi, which most modelling tools also write."""

import math
import re
from fractions import Fraction
from functools import lru_cache

import numpy as np

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.programs import lp_scanner as words
from htaac_gpu.formats.programs.lp_scanner import Header, Scanner
from htaac_gpu.formats.programs.program import OBJECTIVE, Draft, Kind, Program, TermList, ends_of
from htaac_gpu.formats.programs.reading import read_program
from htaac_gpu.formats.programs.values import (
    Number,
    NumberError,
    exact_array,
    parse_bound,
    parse_number,
    product,
    total,
)
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.exact import as_written

LP_SOLVE = re.compile(r"/[*/]|(min|max)(imi[sz]e)?+[ \t]*+:[^;:]*+;", re.IGNORECASE)
SEVERAL_OBJECTIVES = re.compile("multi-objectives", re.IGNORECASE)
LISTS = "binary", "general", "semi"
MIRRORED = str.maketrans("<>", "><")


def read_lp(text: Text) -> Model:
    return read_program(text, parse_lp)


def parse_lp(text: Text) -> Program:
    scanner = Scanner(text)
    try:
        return _Parser(scanner).program()
    except NumberError as error:
        raise scanner.error(str(error)) from None


@lru_cache(1 << 12)
def _coefficient(signs: str, digits: str | None) -> Number:
    size = parse_number(digits) if digits else 1.0
    return -size if signs.count("-") % 2 else size


class _Parser:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._draft = Draft()
        self._sense = ""
        self._constants: list[Number] = []
        self._lower: dict[int, Number] = {}
        self._upper: dict[int, Number] = {}
        self._listed: dict[str, set[int]] = {section: set() for section in LISTS}
        self._section = ""
        self._indent = scanner.indent(scanner.at) or 0  # of the headings

    def program(self) -> Program:
        scanner = self._scanner
        if scanner.peek(LP_SOLVE):
            raise scanner.error("an LP file in lp_solve's dialect is not read; write it as MPS")
        if not scanner.header(scanner.at):
            raise scanner.expected("Minimize or Maximize")
        while self._section != "end":
            self._read_section()
        if not scanner.is_done:
            raise scanner.expected("nothing after End")
        return self._finished()

    def _read_section(self) -> None:
        scanner = self._scanner
        if not (header := scanner.header(scanner.at)):
            raise scanner.expected("a sign, or the next section")
        line = scanner.line
        if (
            self._section in LISTS
            and scanner.indent(scanner.at) is None
            and header.section != "end"
        ):
            scanner.warn_once(line, f"read {quoted(header.word)} as a heading, not as a variable")
        self._section = header.section
        scanner.move_to(header.end)
        if header.section in ("min", "max"):
            scanner.take_text(":")
            self._read_objective(line)
        elif header.section == "special":
            raise scanner.text.error(line, "a section of special constraints is not read")
        elif header.section == "sos" and not self._is_at_header():
            raise scanner.text.error(line, "an LP file with an SOS section is not read")
        elif header.section != "end":
            read = {"constraints": self._read_constraint, "bounds": self._read_bound}
            while not self._is_at_header():
                read.get(header.section, self._read_listed)()

    def _is_at_header(self) -> bool:
        return self._is_header_at(self._scanner.at)

    def _is_header_at(self, place: int) -> bool:
        """A keyword may also name a variable or a row, which its surroundings must show."""
        scanner = self._scanner
        if not (header := scanner.header(place)):
            return False
        if header.section == "end" and not scanner.content[header.end : header.end + 99].strip():
            return True
        if header.has_colon:
            return " " in header.word or self._section not in ("constraints", "min", "max")
        if header.operator and header.operator not in "+-":
            return False
        return header.word not in self._draft.places or not self._is_variable(header, place)

    def _is_variable(self, header: Header, place: int) -> bool:
        """Decides for a keyword that has also been used as a variable's name."""
        scanner = self._scanner
        indent = scanner.indent(place)
        if header.operator or indent is None or indent > self._indent:
            return True
        listed = self._listed.get(self._section)
        is_unlisted = listed is not None and self._draft.places[header.word] not in listed
        if is_unlisted:
            doubt = f"read {quoted(header.word)} as a variable, not as a heading"
            scanner.warn_once(scanner.line, doubt)
        return is_unlisted

    def _read_objective(self, line: int) -> None:
        scanner = self._scanner
        if self._sense or scanner.peek(SEVERAL_OBJECTIVES):
            raise scanner.text.error(line, "an LP file with more than one objective is not read")
        self._sense = self._section
        header = scanner.header(scanner.at)
        if not (header and header.has_colon and " " in header.word):
            scanner.take(words.LABEL)
        if not self._is_at_header():
            self._constants = self._read_sum(OBJECTIVE)

    def _read_sum(self, row: int) -> list[Number]:
        """Adds its terms to the row, and returns its constants."""
        scanner = self._scanner
        constants: list[Number] = []
        is_first = True
        while True:
            while self._read_plain_terms(row, self._draft.linear):
                is_first = False
            if not (term := scanner.peek(words.TERM)) or not (term[1] or is_first):
                break
            signs, digits, name, second, power = term.groups()
            if name and digits and self._ends_before(term):
                name = None
            if name and (second or power):
                raise scanner.error("a product or a power must stand in square brackets")
            if name:
                variable = self._draft.variable(name, scanner.line)
                self._draft.linear.add(_coefficient(signs, digits), row, variable)
                scanner.move_to(term.end())
            elif digits:
                constants.append(_coefficient(signs, digits))
                scanner.move_to(term.end(2))
            else:
                scanner.move_to(term.end())
                if scanner.take_text("["):
                    self._read_products(row, _coefficient(signs, None))
                elif signs.startswith("-") and scanner.take_text(">"):
                    raise scanner.error("an LP file with an indicator constraint is not read")
                elif signs:
                    raise scanner.expected("a term after the sign")
                else:
                    break
            is_first = False
        return constants

    def _read_plain_terms(self, row: int, target: TermList) -> bool:
        """Returns whether there were any."""
        scanner, draft = self._scanner, self._draft
        terms = scanner.take_plain_terms(target.degree)
        indices = []
        for term in terms:
            sign, digits, *names = term.groups("1")
            target.values.append(float(sign + digits))
            indices.append(row)
            for name in names:
                if (place := draft.places.get(name)) is None:
                    place = draft.variable(name, scanner.line_at(term.start(3)))
                indices.append(place)
        target.indices.extend(indices)
        return bool(terms)

    def _ends_before(self, term: re.Match[str]) -> bool:
        """Whether the word after a number begins the next section, and is no variable."""
        scanner = self._scanner
        if term[3][0] not in "bBeEgGiIlLmMpPsSuU" or not scanner.header(term.start(3)):
            return False
        indent = scanner.indent(term.start(3))
        if indent is None or indent > self._indent:
            return " " in getattr(scanner.header(term.start(3)), "word", "")
        return self._is_header_at(term.start(3))

    def _read_products(self, row: int, sign: Number) -> None:
        scanner, draft = self._scanner, self._draft
        values = draft.quadratic.values
        first = len(values)
        line = scanner.line
        while not scanner.take_text("]"):
            if self._read_plain_terms(row, draft.quadratic):
                continue
            term = scanner.peek(words.TERM)
            assert term
            signs, digits, name, second, power = term.groups()
            is_product = second or (power and parse_number(power) == 2)
            if not is_product or not (signs or len(values) == first):
                raise scanner.expected("a product of two variables, a square, or ]")
            ends = (draft.variable(own, scanner.line) for own in (name, second or name))
            draft.quadratic.add(_coefficient(signs, digits), row, *ends)
            scanner.move_to(term.end())
        factor = Fraction(sign)
        if divisor := scanner.take(words.DIVISOR):
            if not (number := parse_number(divisor[1])):
                raise scanner.text.error(line, "the products are divided by 0")
            factor /= as_written(number)
        elif row == OBJECTIVE and len(values) > first:
            doubt = "the products lack the usual `/ 2`, so they count in full, as written"
            scanner.warn_once(line, doubt)
        is_simple = abs(factor) in (1, 0.5)
        values[first:] = [
            value * float(factor)
            if is_simple and 1e-300 < abs(value) < 2**53
            else product(value, factor)
            for value in values[first:]
        ]

    def _read_constraint(self) -> None:
        scanner, draft = self._scanner, self._draft
        line = scanner.line
        row = draft.next_row
        label = scanner.take(words.LABEL)
        ends = self._leading_bound()
        constants = self._read_sum(row)
        if scanner.peek(words.RELATION) or not ends:
            ends = self._both_ends(ends, *self._trailing_bound())
        if any(constants):
            doubt = (
                "a constant stands among a constraint's terms; it counts, but some solvers drop it"
            )
            scanner.warn_once(line, doubt)
        draft.add_row(label[1] if label else f"constraint {row}", line, ends, constants)

    def _leading_bound(self) -> tuple[Number, Number] | None:
        """Reads the `3 <=` of `3 <= x + y`. In `0 <= 3`, there is none, and the row is empty."""
        scanner = self._scanner
        start = scanner.at
        if (bound := scanner.take(words.BOUND)) and (relation := scanner.take(words.RELATION)):
            after = scanner.peek(words.BOUND)
            rest = after and words.REST_OF_LINE.match(scanner.content, after.end())
            if not rest or rest[1] or rest[2]:
                return ends_of(relation[0].translate(MIRRORED), self._value(bound))
        scanner.at = start
        return None

    def _trailing_bound(self) -> tuple[Number, Number]:
        scanner = self._scanner
        if not (relation := scanner.take(words.RELATION)):
            raise scanner.expected("a sign, or one of <=, >= and =")
        if not (bound := scanner.peek(words.BOUND)):
            raise scanner.expected(f"a number after {relation[0]}")
        line = scanner.line
        ends = ends_of(relation[0], self._value(bound))
        rest = words.REST_OF_LINE.match(scanner.content, bound.end())
        assert rest
        scanner.move_to(rest.start(1))
        if rest[1].strip() or rest[2]:
            self._check_rest_of_line(line, has_relation=bool(rest[2]))
        return ends

    def _check_rest_of_line(self, line: int, *, has_relation: bool) -> None:
        """What follows a bound on its line must be something new, and not more terms."""
        scanner = self._scanner
        if scanner.content.startswith(("->", "<->", "<-"), scanner.at):
            raise scanner.error("an LP file with an indicator constraint is not read")
        if scanner.peek(words.LABEL) or self._is_at_header():
            return
        if not has_relation or scanner.peek(words.RELATION):
            raise scanner.expected("the line to end, since only a number may follow <=, >= or =")
        if self._section == "constraints":
            scanner.warn_once(line, "read what follows the right-hand side as another constraint")

    def _both_ends(
        self, leading: tuple[Number, Number] | None, lower: Number, upper: Number
    ) -> tuple[Number, Number]:
        if leading is None:
            return lower, upper
        is_rising = leading[1] == math.inf and lower == -math.inf
        if not is_rising and not (leading[0] == -math.inf and upper == math.inf):
            raise self._scanner.error("a range needs <= on both sides, or >= on both")
        return max(leading[0], lower), min(leading[1], upper)

    @staticmethod
    def _value(bound: re.Match[str]) -> Number:
        size = parse_bound(bound[2])
        return -size if bound[1].count("-") % 2 else size

    def _variable(self) -> int:
        line = self._scanner.line
        if not (name := self._scanner.take(words.VARIABLE)):
            raise self._scanner.expected("the name of a variable")
        return self._draft.variable(name[0], line)

    def _read_listed(self) -> None:
        self._listed[self._section].add(self._variable())

    def _read_bound(self) -> None:
        scanner = self._scanner
        line = scanner.line
        relations = []
        if (bound := scanner.peek(words.BOUND)) and bound[2] not in self._draft.places:
            scanner.move_to(bound.end())
            if not (relation := scanner.take(words.RELATION)):
                raise scanner.expected("one of <=, >= and = after the bound")
            relations.append((relation[0].translate(MIRRORED), self._value(bound)))
        variable = self._variable()
        if not relations and scanner.take(words.FREE):
            relations = [(">", -math.inf), ("<", math.inf)]
        elif (relation := scanner.peek(words.RELATION)) or not relations:
            lower, upper = self._trailing_bound()
            assert relation
            relations.append((relation[0], upper if "<" in relation[0] else lower))
        for sign, value in relations:
            for ends, opposite in (self._lower, "<"), (self._upper, ">"):
                if opposite not in sign and ends.setdefault(variable, value) != value:
                    scanner.warn_once(
                        line, "a variable's bound is given twice; the later one holds"
                    )
                    ends[variable] = value

    def _finished(self) -> Program:
        draft = self._draft
        size = len(draft.places)
        kinds = np.full(size, Kind.CONTINUOUS)
        lower: list[Number] = [0.0] * size
        upper: list[Number] = [math.inf] * size
        for ends, given in (lower, self._lower), (upper, self._upper):
            for variable, value in given.items():
                ends[variable] = value
        for variable in self._listed["binary"]:
            lower[variable] = max(lower[variable], 0.0)
            upper[variable] = min(upper[variable], 1.0)
        kinds[list(self._listed["binary"] | self._listed["general"])] = Kind.INTEGER
        kinds[list(self._listed["semi"])] = Kind.SEMI_CONTINUOUS
        return Program(
            sense=self._sense or "min",
            offset=total(self._constants),
            variables=draft.variables(kinds, exact_array(lower), exact_array(upper)),
            rows=draft.rows(),
            linear=draft.linear.terms(),
            quadratic=draft.quadratic.terms(),
        )
