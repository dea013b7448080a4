"""OPB files, of the Pseudo-Boolean Competition. The objective may have products of two literals."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from htaac_gpu.formats.model import Model
from htaac_gpu.formats.numbers import number
from htaac_gpu.formats.program import INTEGER, Program, not_linear
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.exact import exact_total
from htaac_gpu.problems.constraints import Constraints, check_whole_total
from htaac_gpu.problems.values import number_array
from htaac_gpu.runtime.limits import check_graph_size

WORD = re.compile(
    r"[<>]=?|=|;|[A-Za-z]+ *:|[+-] *[0-9.][^\s~A-Za-z*;<>=]*(?:[eE][+-]?\d+)?|[^\s*;<>=]+"
)
LITERAL = re.compile(r"(~?)([A-Za-z_][\w\[\]{}^,.#$-]*)")
COUNTS = re.compile(rb"\*\s*#variable= *(\d{1,20}) +#constraint= *(\d{1,20})")
Number = int | float
Term = tuple[Number, list[tuple[int, bool]]]  # with each variable, and whether it is negated


def _statements(text: Text) -> Iterator[tuple[int, list[str]]]:
    """Each with its first line. A semicolon ends it."""
    words: list[str] = []
    first = 0
    for line, content in text.lines(("*",)):
        for word in WORD.findall(content):
            first = first if words else line
            if word != ";":
                words.append(word.replace(" ", ""))
            elif words:
                yield first, words
                words = []
    if words:
        raise text.error(first, "the statement has no semicolon, so the file may be cut short")


def _terms(text: Text, line: int, words: list[str], places: dict[str, int]) -> list[Term]:
    terms: list[Term] = []
    for word in words:
        if not (literal := LITERAL.fullmatch(word)):
            terms.append((number(text, line, word, "coefficient"), []))
        elif terms:
            terms[-1][1].append((places.setdefault(literal[2], len(places)), bool(literal[1])))
        else:
            raise text.error(line, f"{quoted(word)} has no coefficient")
    return terms


def _multiplied_out(terms: list[Term]) -> Iterator[tuple[Number, tuple[int, ...]]]:
    """A negated literal is 1 less its variable."""
    for weight, literals in terms:
        products: list[tuple[Number, tuple[int, ...]]] = [(weight, ())]
        for variable, is_negated in literals:
            with_it = [(-w if is_negated else w, (*own, variable)) for w, own in products]
            products = products + with_it if is_negated else with_it
        yield from products


def read_opb(text: Text) -> Model:
    places: dict[str, int] = {}
    objective: list[tuple[Number, tuple[int, ...]]] = []
    sense = None
    names: list[str] = []
    rows, columns, values = [], [], []
    lower, upper = [], []
    for line, words in _statements(text):
        if words[0] == "soft:" or words[0].startswith("["):
            raise text.error(line, "soft constraints are not read; write the problem as WCNF")
        if words[0] in ("min:", "max:"):
            terms = _terms(text, line, words[1:], places)
            if sense or any(len(literals) > 2 for _, literals in terms):
                raise text.error(line, "expected one objective, with at most two literals a term")
            sense = words[0][:3]
            objective = list(_multiplied_out(terms))
            continue
        if len(words) < 2 or words[-2] not in (">=", "<=", "="):
            raise text.error(line, "expected a constraint that ends in >=, <= or = and a number")
        terms = _terms(text, line, words[:-2], places)
        if any(len(literals) > 1 for _, literals in terms):
            raise not_linear(text, line, f"line {line}")
        check_whole_total([weight for weight, _ in terms], text.at(line))
        bound = number(text, line, words[-1], "bound")
        for weight, variables in _multiplied_out(terms):
            if variables:
                rows.append(len(names))
                columns.append(variables[0])
                values.append(weight)
            else:
                bound -= weight
        names.append(f"line {line}")
        bound = min(max(bound, -1e300), 1e300)
        lower.append(-np.inf if words[-2] == "<=" else bound)
        upper.append(np.inf if words[-2] == ">=" else bound)
    if counts := COUNTS.match(text.data):
        check_graph_size(int(counts[1]), 0, text.name)
        if int(counts[2]) != len(names):
            raise text.error(
                1, f"expected {int(counts[2]):,} constraints, and found {len(names):,}"
            )
        if all(re.fullmatch(r"x\d+", name) for name in places):  # some may be in no term
            for index in range(1, int(counts[1]) + 1):
                places.setdefault(f"x{index}", len(places))
    size = len(places)
    matrix = sparse.csr_array((np.array(values, float), (rows, columns)), shape=(len(names), size))
    products = [(own[0], own[-1], weight) for weight, own in objective if own]
    firsts, seconds = (np.array([product[k] for product in products], np.int64) for k in (0, 1))
    weights = number_array([product[2] for product in products])
    return Program(
        names=list(places),
        kinds=np.full(size, INTEGER),
        lower=np.zeros(size),
        upper=np.ones(size),
        costs=np.zeros(size, weights.dtype),
        products=(firsts, seconds, weights),
        offset=exact_total(weight for weight, own in objective if not own),
        sense=sense or "min",
        constraints=Constraints(names, matrix, np.array(lower, float), np.array(upper, float)),
    ).model(text)
