"""What the names of columns, attributes and rows mean, in files and objects alike."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence

from htaac_gpu.errors import InputError, InputWarning, warn

VERTEX = "(node|vertex|id|name|label)*"
END_NAMES = [
    (re.compile(f"{VERTEX}{tail}{VERTEX}"), re.compile(f"{VERTEX}{head}{VERTEX}"))
    for tail, head in [
        ("(source|src|from|start|tail|origin)", "(target|tgt|dst|dest|destination|to|end|head)"),
        ("(node|vertex|id|v|n)1", "(node|vertex|id|v|n)2"),
        ("(node|vertex)a", "(node|vertex)b"),
    ]
]
LETTER_NAMES = [("u", "v"), ("i", "j"), ("row", "col"), ("row", "column")]
# Each in order of preference. A table's column may have a looser name than an attribute.
ATTRIBUTE_WEIGHTS = ("(edge)?weights?",)
FILE_WEIGHTS = (*ATTRIBUTE_WEIGHTS, "value")
TERM_WEIGHTS = (*ATTRIBUTE_WEIGHTS, "bias")
COLUMN_WEIGHTS = (*ATTRIBUTE_WEIGHTS, "weight.*|w|wt|value|val|cost|capacity", "2|f2|bias")
NEVER_WEIGHTS = re.compile(r"|id|index|key|label|networkxkey|unnamed\d+|source|target")
UNWEIGHTED = "none"


def folded(name: Hashable) -> str:
    return re.sub(r"[\W_]", "", str(name).casefold())


def end_columns(names: Sequence[Hashable]) -> tuple[int, ...]:
    """The places of an edge's two ends; empty if the names do not say."""
    keys = list(map(folded, names))
    for patterns in END_NAMES:
        found = [[k for k, key in enumerate(keys) if p.fullmatch(key)] for p in patterns]
        if all(found):
            return found[0][0], found[1][0]
    pairs = (pair for pair in LETTER_NAMES if set(pair) <= set(keys) and len(keys) > 2)
    return tuple(map(keys.index, next(pairs, ())))


def weight_name(
    is_numeric: Mapping[Hashable, bool],
    wanted: Hashable | None,
    usual: Collection[str],
    where: str,
    *,
    takes_lone: bool = False,
) -> Hashable | None:
    """Which of these attributes or columns holds the weights. No number is dropped in silence."""
    if wanted is not None:
        alike = [name for name in is_numeric if folded(name) == folded(wanted)]
        if wanted in is_numeric or len(alike) == 1:
            return wanted if wanted in is_numeric else alike[0]
        if wanted == UNWEIGHTED:
            return None
        known = ", ".join(map(repr, is_numeric)) or "none"
        raise InputError(
            f"{where}: the edges have no {wanted!r} to be their weight; they have: {known}"
        )
    for pattern in usual:
        found = [name for name in is_numeric if re.fullmatch(pattern, folded(name))]
        if len(found) > 1 and "weight" not in found:
            raise InputError(
                f"{where}: {found[0]!r} and {found[1]!r} could each be the weight; choose with "
                "--weight or weight="
            )
        if found:
            return "weight" if "weight" in found else found[0]
    numeric = [
        k for k, is_so in is_numeric.items() if is_so and not NEVER_WEIGHTS.fullmatch(folded(k))
    ]
    if takes_lone and len(numeric) == 1:
        warn(InputWarning(f"{where}: took the column {numeric[0]!r} as the weight"))
        return numeric[0]
    if numeric:
        warn(
            InputWarning(
                f"{where}: every weight is 1; to use {numeric[0]!r}, name it with --weight or "
                "weight="
            )
        )
    return None


def is_default(names: Sequence[Hashable]) -> bool:
    """As pandas and R number what has no name."""
    words = list(map(str, names))
    styles = ("{}", "V{}", "X{}", "[,{}]", "[{},]", "Var{}")
    return any(
        all(word == style.format(k) for k, word in enumerate(words, first))
        for style in styles
        for first in (0, 1)
    )


def matching_order(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> list[int] | None:
    """Each row's column, if the two hold the same names. R writes `2 a` as `X2.a` in a header."""
    for key in (lambda name: name), str, lambda name: folded(name).removeprefix("x"):
        places = {key(name): place for place, name in enumerate(columns)}
        if len(places) == len(rows) and set(map(key, rows)) == places.keys():
            return [places[key(name)] for name in rows]
    return None


def aligned(
    rows: Sequence[Hashable] | None, columns: Sequence[Hashable] | None, size: int, where: str
) -> tuple[Sequence[Hashable], Sequence[int]]:
    """A square table's labels, and the column of each."""
    if rows and columns and (order := matching_order(rows, columns)):
        return rows, order
    own = [names for names in (rows, columns) if names and not is_default(names)]
    if len(own) == 2 and own[0] != own[1]:
        places = {name: place for place, name in enumerate(own[1])}
        if any(places.get(name, k) != k for k, name in enumerate(own[0])):
            odd = next((name for name in own[0] if name not in places), None)
            cause = "a name is repeated" if odd is None else f"the row {odd!r} has no column"
            raise InputError(
                f"{where}: {cause}, and the columns are in another order than the rows"
            )
        warn(
            InputWarning(
                f"{where}: the rows' names differ from the columns', so they are matched by "
                "position"
            )
        )
    labels = own[0] if own else rows or columns or range(size)
    if len(set(labels)) < size:
        warn(InputWarning(f"{where}: a name is repeated, so the variables are numbered from 0"))
        labels = range(size)
    return labels, range(size)
