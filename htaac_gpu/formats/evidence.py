"""Which format a text is. Each looks at one shared `Opening`, and the strongest claim wins."""

import re
from collections.abc import Callable
from enum import IntEnum, auto
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from htaac_gpu.errors import InputError
from htaac_gpu.formats.columns import named_ends
from htaac_gpu.formats.numbers import is_count, looks_numeric
from htaac_gpu.formats.rows import SAMPLE, Row, find_delimiter, is_comment, split_rows
from htaac_gpu.formats.table import FORMATS, MISREAD_SUFFIXES, UNREAD, Format
from htaac_gpu.formats.text import Text
from htaac_gpu.runtime.extras import resolve_name

OPENING_BYTES = 1 << 16
PROBLEM_LINE = re.compile(r"p\s+([a-z]+)(\s+\S+){2,4}", re.IGNORECASE)
NOT_A_ROW = re.compile(rb'\n[ \t,;"]*(?=\n|[#%]|//|\Z)')


class Strength(IntEnum):
    NONE = 0
    LAST_RESORT = auto()
    PLAUSIBLE = auto()  # its header fits
    LIKELY = auto()  # its rows fit as well
    DISTINCTIVE = auto()  # hardly anything else has this shape
    ASKED = auto()  # it is the format of the problem that was asked for
    NAMED = auto()  # by the file's suffix
    DECLARED = auto()  # by the text itself


class Evidence(NamedTuple):
    strength: Strength
    doubt: str | None = None  # a warning, if this format is taken
    line: int | None = None
    check: Callable[[], bool] = lambda: True  # asked if it would win; it may warn, or refuse


NO_EVIDENCE = Evidence(Strength.NONE)


def evidence_if(holds: object, strength: Strength) -> Evidence:
    return Evidence(strength) if holds else NO_EVIDENCE


class Opening:
    """A text's first rows, and counts of the rest. Nothing here parses the whole."""

    def __init__(self, text: Text, suffix: str, problem: str | None) -> None:
        self.text, self.suffix, self.problem = text, suffix, problem
        self.delimiter = find_delimiter(text)

    @cached_property
    def rows(self) -> list[Row]:
        """Without comments."""
        rows = (row for row in split_rows(self.text, self.delimiter) if not is_comment(row))
        return list(islice(rows, SAMPLE))

    @cached_property
    def numeric(self) -> list[Row]:
        """From the first that begins with numbers."""
        starts = (k for k, row in enumerate(self.rows) if all(map(looks_numeric, row[1][:2])))
        return self.rows[next(starts, len(self.rows)) :]

    @cached_property
    def widths(self) -> list[int]:
        return [len(fields) for _, fields in self.numeric]

    @cached_property
    def counts(self) -> list[int]:
        """The first numeric row, if it could be a header of counts."""
        if not self.numeric or not all(map(is_count, self.numeric[0][1])):
            return []
        above = [fields for _, fields in self.rows[: -len(self.numeric)]]
        are_edges = any(len(f) == 3 and all(map(looks_numeric, f[1:])) for f in above)
        if len(above) > 3 or are_edges or any(named_ends(fields, []) for fields in above):
            return []
        return list(map(int, self.numeric[0][1]))

    @cached_property
    def body(self) -> bytes:
        """From the end of the first numeric row's line."""
        return b"\n" + self.text.data[self.text.offset_after(self.numeric[0][0]) :]

    @cached_property
    def body_rows(self) -> int:
        return self.body.count(b"\n") - len(NOT_A_ROW.findall(self.body))

    @cached_property
    def problem_word(self) -> str | None:
        """Of a line such as `p cnf 3 2`."""
        lines = islice(self.text.lines(("#", "%", "c", "C")), 10)
        matches = (PROBLEM_LINE.fullmatch(line) for _, line in lines)
        return next((match[1].lower() for match in matches if match), None)


def _declared(row: Format, start: bytes) -> bool:
    return bool(row.signature and re.match(row.signature, start, re.IGNORECASE))


def detect(text: Text, suffix: str, problem: str | None) -> str:
    start = text.data[:OPENING_BYTES]
    if declared := next((k for k, row in FORMATS.items() if _declared(row, start)), None):
        return declared
    opening, claims = Opening(text, suffix, problem), {}
    for name, row in FORMATS.items():
        claims[name] = evidence_if(suffix in row.suffixes and not row.magic, Strength.NAMED)
        try:
            own = resolve_name(f"formats.{row.evidence}")(opening) if row.evidence else NO_EVIDENCE
        except InputError:  # rows that do not split are evidence of nothing
            continue
        claims[name] = max(claims[name], own, key=lambda claim: claim.strength)
    for name, claim in sorted(claims.items(), key=lambda item: -item[1].strength):
        if claim.strength and claim.check():
            if claim.doubt:
                text.warn(claim.line, claim.doubt)
            return name
    return "csv" if opening.delimiter else "edgelist"


def detect_binary(data: bytes, suffix: str) -> str | None:
    start, binary = data[:OPENING_BYTES], {k: row for k, row in FORMATS.items() if row.magic}
    by_magic = (name for name, row in binary.items() if re.match(row.magic or b"", start))
    return next(by_magic, None) or next(
        (k for k, row in binary.items() if suffix in row.suffixes), None
    )


def refuse_unread(name: str, data: bytes, suffix: str, *, has_failed: bool = False) -> None:
    by_suffix = has_failed or suffix in MISREAD_SUFFIXES
    for title, row in UNREAD.items():
        if (row.signature and re.match(row.signature, data[:4096])) or (
            by_suffix and suffix in row.suffixes
        ):
            raise InputError(f"{name}: this is in {title} format, which is not read; {row.advice}")
