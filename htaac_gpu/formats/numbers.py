"""Numbers as people write them. Python's own int and float take too much, and too little."""

import math
import re
from collections.abc import Mapping

from htaac_gpu.formats.text import Text, quoted

INTEGER = re.compile(r"[+-]?[0-9]{1,309}")
REAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
NUMERIC = re.compile(r"[+\-\u2212]?[0-9.,'\u2019\s]*[0-9][.,]?([eEdD][+-]?[0-9]+)?")
HEXADECIMAL = re.compile(
    r"[+-]?0x[0-9a-f]\.?[0-9a-f]{0,30}p[+-]?[0-9]{1,3}"
)  # as graph-tool writes
NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(([.,'\u2019\s])[0-9]{3})(\2[0-9]{3})*(?![0-9])")


def looks_numeric(word: str) -> bool:
    return len(word) < 400 and bool(
        NUMERIC.fullmatch(word) or NOT_FINITE.fullmatch(word) or HEXADECIMAL.fullmatch(word)
    )


def is_count(word: str) -> bool:
    return word.isascii() and word.isdecimal() and len(word) < 100


def number(text: Text, line: int, word: str, noun: str = "weight") -> int | float:
    if HEXADECIMAL.fullmatch(word):
        return float.fromhex(word)
    plain = word.replace("\u2212", "-").replace("d", "e").replace("D", "e")
    if INTEGER.fullmatch(plain):
        return int(plain)
    is_real = len(plain) < 1000 and REAL.fullmatch(plain)
    if is_real and math.isfinite(value := float(plain)):
        return value
    fault = "finite" if is_real or NOT_FINITE.fullmatch(word) else "a number"
    raise text.error(line, f"the {noun} {quoted(word)} is not {fault}")


def whole_number(text: Text, line: int, word: str, noun: str) -> int:
    if INTEGER.fullmatch(word):
        return int(word)
    value = number(text, line, word, noun)
    if value != int(value):
        raise text.error(line, f"the {noun} {quoted(word)} is not a whole number")
    return int(value)


def column(
    text: Text, lines: Mapping[str, int], *, expects_commas: bool = False
) -> list[int | float]:
    """The values of a column's distinct words, given the first line of each.

    The column as a whole shows whether a comma is a decimal mark.
    """
    marks = {_decimal_mark(word): word for word in reversed(list(lines)) if looks_numeric(word)}
    if "." in marks and "," in marks:
        later = max(marks["."], marks[","], key=lambda word: lines[word])
        raise text.error(lines[later], f"{quoted(later)} mixes decimal points with decimal commas")
    mark = "," if "," in marks else "."
    if not marks.keys() & {".", ","}:
        for word in filter(EITHER_WAY.fullmatch, map(_with_plain_minus, lines)):
            line = lines.get(word) or lines[word.replace("-", "\u2212")]
            doubt = f"{quoted(word)} could have a decimal mark or a thousands separator"
            if "," in word:
                raise text.error(line, f"{doubt}; write it with a decimal point, or with no mark")
            if expects_commas:
                text.warn(line, f"{doubt}; read the point as a decimal mark")
                break
    return [number(text, line, _plain(word, mark)) for word, line in lines.items()]


def _with_plain_minus(word: str) -> str:
    return word.replace("\u2212", "-")


def _decimal_mark(word: str) -> str | None:
    """What this word alone proves."""
    marks = [character for character in word if character in ".,"]
    if not marks or EITHER_WAY.fullmatch(_with_plain_minus(word)):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]


def _plain(word: str, mark: str) -> str:
    if not looks_numeric(word):
        return word
    word = _with_plain_minus(word)
    if (grouped := GROUPED.match(word)) and grouped[2] != mark:
        word = grouped[0].replace(grouped[2], "") + word[grouped.end() :]
    return word.replace(mark, ".") if mark == "." or "." not in word else word + "?"
