"""QUBO files: qbsolv's, Biq Mac's, QOBLIB's and OR-Library's."""

import re
from collections.abc import Iterable
from itertools import islice

from htaac_gpu.formats import gset
from htaac_gpu.formats.dimacs import problem_line
from htaac_gpu.formats.entries import (
    careful_entries,
    check_count,
    header_counts,
    quick_entries,
    span,
)
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.model import Model
from htaac_gpu.formats.numbers import is_count, number
from htaac_gpu.formats.rows import Row, numeric_rows
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size


def evidence_of_qbsolv(opening: Opening) -> Evidence:
    return evidence_if(opening.problem_word == "qubo", Strength.DECLARED)


def evidence_of_biqmac(opening: Opening) -> Evidence:
    """It has Gset's shape, so only the problem that is asked for tells them apart."""
    if opening.problem != "qubo" or not gset.evidence(opening).strength:
        return NO_EVIDENCE
    return Evidence(
        Strength.LIKELY, "read as --format biqmac, whose entries off the diagonal count twice"
    )


def evidence_of_orlib(opening: Opening) -> Evidence:
    return evidence_if(opening.widths[:3] == [1, 2, 3], Strength.DISTINCTIVE)


def _declared(text: Text, name: str, otherwise: int) -> int | float:
    """A number that a comment gives this name."""
    pattern = rf"^[ \t]*[c#%][ \t]*{name}[ \t:=]+(\S+)[ \t]*$".encode()
    found = text.data.lower().find(name.encode())  # far quicker than the pattern
    start = text.data.rfind(b"\n", 0, found) + 1
    if found < 0 or not (match := re.compile(pattern, re.M | re.I).search(text.data, start)):
        return otherwise
    return number(
        text, text.data.count(b"\n", 0, match.start()) + 1, match[1].decode(), "declared number"
    )


def _terms(
    text: Text,
    rows: Iterable[Row],
    labels: range,
    promised: int,
    *,
    is_half_matrix: bool,
    after_line: int | None = None,
) -> Listing:
    """`after_line` is given if the rows are all the rest of the file."""
    entries = quick_entries(text, after_line, (3,)) if after_line else None
    if not entries or not all(end in labels for end in span(entries)):
        entries = careful_entries(text, rows, (3,), labels)
    check_count(text, promised, len(entries.weights), "entries")
    ends = entries.tails - labels.start, entries.heads - labels.start
    return Listing(text.name, labels, *ends, entries.weights, is_half_matrix=is_half_matrix)


def read_qbsolv(text: Text) -> Model:
    """Variables count from 0, and a coupler counts once."""
    header, rows = problem_line(text)
    line, fields = header or (None, [])
    if len(fields) != 6 or not all(map(is_count, fields[3:])):
        raise text.error(line, "expected a line `p qubo TOPOLOGY VARIABLES DIAGONALS COUPLERS`")
    size, diagonals, couplers = map(int, fields[3:])
    check_graph_size(size, diagonals + couplers, text.at(line))
    terms = _terms(
        text, rows, range(size), diagonals + couplers, is_half_matrix=False, after_line=line
    )
    return Model(terms, offset=_declared(text, "offset", 0)).scaled(_declared(text, "scale", 1))


def _counts(text: Text, row: Row | None) -> tuple[range, int]:
    size, promised = header_counts(text, row or (None, []), "variables and entries")
    return range(1, size + 1), promised


def read_biqmac(text: Text) -> Model:
    """One triangle of a symmetric matrix, so an entry off the diagonal counts twice.

    QOBLIB's files have the same form, with an offset in a comment.
    """
    rows = numeric_rows(text)
    header = next(rows, None)
    terms = _terms(
        text, rows, *_counts(text, header), is_half_matrix=True, after_line=header and header[0]
    )
    return Model(terms, offset=_declared(text, "objectiveoffset", 0))


def read_orlib(text: Text, instance: int | None = None) -> Listing:
    """A count, then that many problems in Biq Mac's form."""
    rows = numeric_rows(text)
    line, fields = next(rows, (None, []))
    if len(fields) != 1 or not is_count(fields[0]):
        raise text.error(line, "expected the count of problems")
    count = int(fields[0])
    if (instance or 1) > count:
        raise text.error(line, f"there are {count} problems, so no instance {instance or 1}")
    if instance is None and count > 1:
        text.warn(line, f"read the first of {count} problems; --instance chooses another")
    for _ in range(instance or 1):
        labels, promised = _counts(text, next(rows, None))
        listing = _terms(text, islice(rows, promised), labels, promised, is_half_matrix=True)
    return listing
