"""The words of an LP file. No pattern here can backtrack, so reading takes linear time."""

import re
from typing import NamedTuple

from htaac_gpu.errors import InputError
from htaac_gpu.formats.programs.values import UNSIGNED
from htaac_gpu.formats.text import Text, quoted

LETTER = r"[^\s+\-*^:<>=\[\]]"
SUBSCRIPT = r"\[[^\s\[\]*^]*+\]"  # Gurobi's x[1,2]
NAME = rf"(?![0-9./;]){LETTER}++(?:{SUBSCRIPT}{LETTER}*+)*+"
MOST_AT_ONCE = 500  # terms; more would outlive the young generation of the garbage collector
SIGNS = r"(?:[+-]\s*+)*+"

SPACE = re.compile(r"\s*+")
VARIABLE = re.compile(NAME)
LABEL = re.compile(rf"({LETTER}(?:[^\s:<>=+*^])*+)[ \t]*+:")
# Every part is optional: signs, a number, and a variable, which may have a second or a power.
TERM = re.compile(
    rf"\s*+({SIGNS})({UNSIGNED})?+(?:\s*+({NAME})(?:\s*+(?:\*\s*+({NAME})|\^\s*+({UNSIGNED})))?+)?+"
)
BOUND = re.compile(rf"({SIGNS})({UNSIGNED}|(?i:inf(?:inity)?+)(?!{LETTER}))")
RELATION = re.compile(r"[<>]=?+|=[<>=]?+")
DIVISOR = re.compile(rf"/\s*+({UNSIGNED})")
FREE = re.compile(rf"free(?!{LETTER})", re.IGNORECASE)
REST_OF_LINE = re.compile(r"[ \t;]*+([^\n<>=]*+)([<>=]?+)")
COMMENT = re.compile(r"\\[^\n]*+")

SECTIONS = {
    "min": "minimi[sz]e|minimum|min",
    "max": "maximi[sz]e|maximum|max",
    "constraints": r"subject[ \t]++to|such[ \t]++that|s\.?t\.?",
    "special": r"(?:lazy|general)[ \t]++constraints|user[ \t]++cuts|pwlobj",
    "bounds": "bounds?",
    "binary": "binary|binaries|bin",
    "general": "generals?|gen|integers?",
    "semi": "semi-continuous|semis?",
    "sos": "sos[12]?",
    "end": "end",
}
KEYWORD = re.compile(
    rf"(?:{'|'.join(f'(?P<{name}>{words})' for name, words in SECTIONS.items())})(?=[\s:]|\Z)"
    r"[ \t]*+(?P<next>:[ \t]*+(?=\n|\Z)|(?=(?P<operator>[:<>=*^+-]?+)))",
    re.IGNORECASE,
)

# Most terms are plain: one sign, a modest number, and names that are no keywords. A run of them
# is read at once.
MODEST = r"[0-9]{1,15}+(?:\.[0-9]{0,30}+)?+(?:[eE](?:-[0-9]{1,2}+|\+?+0++))?+"
PLAIN_NAME = rf"(?!(?=[bBeEgGiIlLmMpPsSuU])(?i:{'|'.join(SECTIONS.values())})(?:[\s:]|\Z)){NAME}"
PLAIN_TERMS = {
    degree: re.compile(rf"([+-])\s*+(?:({MODEST})\s++)?+({PLAIN_NAME}){rest}\s*+(?![*^])")
    for degree, rest in {1: "", 2: rf"\s*+\*\s*+({NAME})"}.items()
}


class Header(NamedTuple):
    section: str
    word: str
    end: int
    has_colon: bool
    operator: str  # that follows on its line, if any


class Scanner:
    """A place in the text, which only moves on. It always rests before a word, or at the end."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.content = COMMENT.sub(_after_comment, text.data.decode())
        self.at = 0
        self._line = 1
        self._counted_to = 0
        self._warned: set[str] = set()
        self.move_to(0)

    @property
    def line(self) -> int:
        return self.line_at(self.at)

    def line_at(self, place: int) -> int:
        """The place may not lie before one that was asked for earlier."""
        self._line += self.content.count("\n", self._counted_to, place)
        self._counted_to = place
        return self._line

    @property
    def is_done(self) -> bool:
        return self.at == len(self.content)

    def move_to(self, place: int) -> None:
        space = SPACE.match(self.content, place)
        assert space
        self.at = space.end()

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.content, self.at)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.content, self.at):
            self.move_to(found.end())
        return found

    def take_plain_terms(self, degree: int) -> list[re.Match[str]]:
        """Returns the run that begins here. Each has a sign, a number or None, and its names."""
        terms: list[re.Match[str]] = []
        match = PLAIN_TERMS[degree].match
        at = self.at
        while len(terms) < MOST_AT_ONCE and (term := match(self.content, at)):
            terms.append(term)
            at = term.end()
        self.at = at
        return terms

    def take_text(self, literal: str) -> bool:
        if found := self.content.startswith(literal, self.at):
            self.move_to(self.at + len(literal))
        return found

    def header(self, place: int) -> Header | None:
        """Returns what would be a section's heading here, if the word is no variable's name."""
        if not (found := KEYWORD.match(self.content, place)):
            return None
        section = next(name for name in SECTIONS if found[name])
        operator = found["operator"] or ""
        return Header(section, found[section], found.end(), bool(found["next"]), operator)

    def indent(self, place: int) -> int | None:
        """Returns the count of blanks before this place, or None if it does not begin a line."""
        start = place
        while start and self.content[start - 1] in " \t":
            start -= 1
        return place - start if not start or self.content[start - 1] == "\n" else None

    def error(self, message: str) -> InputError:
        return self.text.error(self.line, message)

    def expected(self, wanted: str) -> InputError:
        if self.is_done:
            return self.error("the LP file has no End line, so it may have been cut short")
        found = self.content[self.at : self.at + 80].partition("\n")[0].rstrip()
        return self.error(f"expected {wanted}, and found {quoted(found)}")

    def warn_once(self, line: int, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.text.warn(line, message)


def _after_comment(comment: re.Match[str]) -> str:
    """A comment runs to the end of its line, unless it is a block that is closed before that."""
    line = comment[0]
    kept = []
    at = 0
    while line.startswith("\\*", at) and (close := line.find("*\\", at + 2)) >= 0:
        at = found if (found := line.find("\\", close + 2)) >= 0 else len(line)
        kept.append(line[close + 2 : at])
    return " " + " ".join(kept)
