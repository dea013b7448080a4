"""DIMACS CNF, and WCNF both with a `p` line and in the form of 2022, where `h` marks hard."""

import math
import re
from collections.abc import Iterator

from htaac_gpu.errors import AmbiguityError
from htaac_gpu.formats import numbers
from htaac_gpu.formats.dimacs import problem_line
from htaac_gpu.formats.entries import check_count
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.base import Problem
from htaac_gpu.runtime.limits import MAX_VERTICES, check_graph_size

HARD_CLAUSE = re.compile(rb"^h( -?[1-9]\d*)+ 0 *$", re.MULTILINE)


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
    from htaac_gpu.problems.maxsat import Max2Sat, MaxSat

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
    soft, weights, hard = [], [], []
    words = _words(text, start)
    for line, word in words:
        weight: float = 1
        if is_weighted:
            weight = math.inf if word in ("h", "H") else numbers.number(text, line, word)
            if weight < 0:
                raise text.error(line, f"the weight {word} is negative")
        clause = _clause(text, line, words, None if is_weighted else word, variables)
        if weight >= top:
            hard.append(clause)
        else:
            soft.append(clause)
            weights.append(weight)
    if promised is not None:
        check_count(text, promised, len(soft) + len(hard), "clauses")
    if not (variables if start else any(soft + hard)):
        raise text.error(None, "the formula has no variables")
    are_short = all(len(clause) <= 2 or len({*clause}) <= 2 for clause in soft + hard)
    return (Max2Sat if are_short else MaxSat)(
        soft, weights, hard=hard, variables=variables if start else 0
    )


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
