"""DIMACS graphs: `p edge vertices edges`, then `e i j [weight]` or `a i j weight`.

PACE's files are the same, with no letter before an edge.
"""

from collections import Counter
from collections.abc import Iterator

from htaac_gpu.formats.entries import careful_entries, check_count
from htaac_gpu.formats.evidence import Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.numbers import is_count
from htaac_gpu.formats.rows import Row
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size


def problem_line(text: Text) -> tuple[Row | None, Iterator[Row]]:
    """The `p` line of any DIMACS format, and the rows after it that are not comments."""
    split = ((line, content.split()) for line, content in text.lines())
    rows = (row for row in split if row[1][0][0] not in "cC")
    return next((row for row in rows if row[1][0] in ("p", "P")), None), rows


def evidence(opening: Opening) -> Evidence:
    return evidence_if(opening.problem_word not in (None, "cnf", "wcnf", "qubo"), Strength.DECLARED)


def read_dimacs(text: Text) -> Listing:
    header, rows = problem_line(text)
    line, fields = header or (None, [])
    if fields[1:2] == ["ocr"] and len(fields) > 4 and all(map(is_count, fields[2:])):
        fields = [*fields[:2], str(int(fields[2]) + int(fields[3])), fields[4]]  # two sides
    if len(fields) != 4 or not all(map(is_count, fields[2:])):
        raise text.error(line, "expected a line `p edge VERTICES EDGES`")
    size, promised = map(int, fields[2:])
    check_graph_size(size, promised, text.at(line))
    kinds: Counter[str] = Counter()

    def edges() -> Iterator[Row]:
        for line, (kind, *rest) in rows:
            if is_count(kind):
                kind, rest = "e", [kind, *rest]
            if len(kind) > 1 or not kind.isalpha() or kind in "pP":
                raise text.error(line, f"expected `e VERTEX VERTEX`, not {quoted(kind)}")
            kinds[kind.lower()] += 1
            if kind in "eEaA":
                yield line, rest

    entries = careful_entries(text, edges(), (2, 3), range(1, size + 1))
    found = len(entries.weights)
    if found and found in (
        2 * promised,
        promised / 2,
    ):  # files differ on how a mirrored edge counts
        text.warn(line, f"the header counts {promised:,} edges, and {found:,} follow")
    else:
        check_count(text, promised, found, "edges")
    if others := {kind: count for kind, count in kinds.items() if kind not in "ea"}:
        text.warn(
            None, f"ignored {sum(others.values()):,} lines that begin with {' or '.join(others)}"
        )
    ends = entries.tails - 1, entries.heads - 1
    return Listing(
        text.name, range(1, size + 1), *ends, entries.weights, is_undirected="a" not in kinds
    )
