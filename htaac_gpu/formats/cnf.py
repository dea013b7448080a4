"""DIMACS CNF, and WCNF both with a `p` line and in the form of 2022, where `h` marks hard."""

import math
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from htaac_gpu.errors import AmbiguityError
from htaac_gpu.formats import numbers
from htaac_gpu.formats.dimacs import problem_line
from htaac_gpu.formats.entries import check_count
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.text import Text
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.values import number_array
from htaac_gpu.runtime.limits import MAX_VERTICES, check_borne_out, check_graph_size

HARD_CLAUSE = re.compile(rb"^h( -?[1-9]\d*)+ 0 *$", re.MULTILINE)
COMMENT_LINE = re.compile(rb"^c.*", re.MULTILINE)
NEGATIVE_WEIGHT = re.compile(rb"\n *-")
LINE_END = 9 * 10**18  # no number of up to 18 digits is this
SHAPES = bytes.maketrans(b"123456789\n", b"000000000 ")


class Clauses(NamedTuple):
    literals: Array
    lengths: Array
    weights: list[float]
    is_marked: Array  # as hard


def evidence_of_cnf(opening: Opening) -> Evidence:
    if opening.problem_word == "cnf":
        return Evidence(Strength.DECLARED)
    rows = [fields for _, fields in opening.numeric]
    are_clauses = len(rows) > 1 and all(row[-1] == "0" for row in rows)
    is_unweighted = any(row[0].startswith("-") for row in rows)  # no weight is negative
    if is_unweighted and opening.problem == "maxsat":
        return Evidence(Strength.ASKED)
    return evidence_if(is_unweighted and are_clauses and not opening.problem, Strength.LIKELY)


def evidence_of_wcnf(opening: Opening) -> Evidence:
    if opening.problem_word == "wcnf":
        return Evidence(Strength.DECLARED)
    if HARD_CLAUSE.search(opening.text.data, 0, 1 << 16):
        return Evidence(Strength.ASKED if opening.problem == "maxsat" else Strength.DISTINCTIVE)
    rows = [fields for _, fields in opening.numeric]
    # As edges, such rows would all weigh nothing.
    are_clauses = len(rows) > 1 and all(len(row) > 2 and row[-1] == "0" for row in rows)
    if opening.problem != "maxsat" and (opening.problem or not are_clauses):
        return NO_EVIDENCE

    def is_weighted() -> bool:
        if not any(re.fullmatch(r"[0-9.]*\.[0-9]+", row[0]) for row in rows):
            raise AmbiguityError(
                f"{opening.text.name}: no line says whether each clause begins with a weight; "
                "use --format wcnf if it does, and --format cnf if not"
            )
        return True

    return Evidence(Strength.ASKED if opening.problem else Strength.PLAUSIBLE, check=is_weighted)


def _words(text: Text, after: int) -> Iterator[tuple[int, str]]:
    for line, content in text.lines(("c", "C", "#")):
        if line > after:
            if content == "%":  # SATLIB ends its files with % and 0
                return
            yield from ((line, word) for word in content.split() if content[0] != "%")


def read_cnf(text: Text) -> Problem:
    return _formula(text, is_weighted=bool(HARD_CLAUSE.search(text.data)))


def read_wcnf(text: Text) -> Problem:
    return _formula(text, is_weighted=True)


def _formula(text: Text, *, is_weighted: bool) -> Problem:
    """A `p` line overrules `is_weighted`."""
    from htaac_gpu.problems.maxsat import from_arrays

    start, fields = problem_line(text)[0] or (0, [])
    variables, promised, top = MAX_VERTICES, None, math.inf
    if start:
        is_weighted = fields[1:2] != [] and fields[1].lower() == "wcnf"
        kind_fits = len(fields) in (4, 4 + is_weighted) and (
            is_weighted or fields[1].lower() == "cnf"
        )
        if not kind_fits or not all(map(numbers.is_count, fields[2:4])):
            raise text.error(start, "expected `p cnf VARIABLES CLAUSES`, or `p wcnf` and also TOP")
        variables, promised = map(int, fields[2:4])
        check_graph_size(variables, promised, text.at(start))
        top = numbers.number(text, start, fields[4]) if len(fields) == 5 else top
    read = _quickly(text, start, variables, is_weighted) or _carefully(
        text, start, variables, is_weighted
    )
    literals, lengths, weights, is_marked = read
    if promised is not None:
        check_count(text, promised, len(lengths), "clauses")
    size = variables if start else int(np.abs(literals).max(initial=0))
    if not size:
        raise text.error(None, "the formula has no variables")
    check_graph_size(size, len(lengths), text.name)
    check_borne_out(size, "variables", len(text.data), text.at(start or None))
    is_hard = is_marked | np.array([weight >= top for weight in weights], bool)
    order = np.argsort(np.repeat(is_hard, lengths), kind="stable")
    soft = number_array([weights[index] for index in np.flatnonzero(~is_hard).tolist()])
    return from_arrays(size, literals[order], lengths[np.argsort(is_hard, kind="stable")], soft)


def _quickly(text: Text, start: int, variables: int, is_weighted: bool) -> Clauses | None:
    """None unless each line is a comment, or one sound clause of plain whole numbers."""
    body = COMMENT_LINE.sub(b"", text.data[text.offset_after(start) :])
    if is_weighted:
        if NEGATIVE_WEIGHT.search(body := b"\n" + body):
            return None
        body = body.replace(b"\nh ", b"\n-1 ")
    shapes = (b" " + body).translate(SHAPES)
    has_stray_sign = shapes.count(b"-") != shapes.count(b" -0")
    if shapes.translate(None, b"0- ") or has_stray_sign or b"0" * 19 in shapes:
        return None
    words = np.fromstring(
        body.replace(b"\n", b" %d " % LINE_END) + b" %d" % LINE_END, np.int64, sep=" "
    )
    is_end = words == LINE_END
    lasts = np.flatnonzero(is_end[1:] & ~is_end[:-1])
    firsts = np.flatnonzero(~is_end & np.append(True, is_end[:-1]))
    is_literal = ~is_end
    is_literal[lasts] = False
    is_literal[firsts] &= not is_weighted
    literals = words[is_literal]
    lengths = lasts - firsts - is_weighted
    if (
        words[lasts].any()
        or not literals.all()
        or (np.abs(literals) > variables).any()
        or (lengths < 0).any()
    ):
        return None
    weights = words[firsts] if is_weighted else np.ones(len(firsts), np.int64)
    return Clauses(literals, lengths, weights.tolist(), weights < 0)


def _carefully(text: Text, start: int, variables: int, is_weighted: bool) -> Clauses:
    clauses, weights = [], []
    words = _words(text, start)
    for line, word in words:
        weight: float = 1
        if is_weighted:
            weight = math.inf if word in ("h", "H") else numbers.number(text, line, word)
            if weight < 0:
                raise text.error(line, f"the weight {word} is negative")
        clauses.append(_clause(text, line, words, None if is_weighted else word, variables))
        weights.append(weight)
    literals = np.fromiter(chain.from_iterable(clauses), np.int64)
    is_marked = np.array([weight == math.inf for weight in weights], bool)
    return Clauses(literals, np.array(list(map(len, clauses)), np.int64), weights, is_marked)


def _clause(
    text: Text, start: int, words: Iterator[tuple[int, str]], first: str | None, variables: int
) -> list[int]:
    """A clause ends at 0, not at the end of a line."""
    literals: list[int] = []
    entry = (start, first) if first else next(words, None)
    while entry and (literal := numbers.whole_number(text, *entry, "literal")):
        if abs(literal) > variables:
            raise text.error(entry[0], f"variable {abs(literal)} is past the last, {variables:,}")
        literals.append(literal)
        entry = next(words, None)
    if entry is None:
        raise text.error(start, "the last clause does not end with 0")
    return literals
