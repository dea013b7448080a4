"""Constraints as a caller gives them in Python."""

from collections.abc import Hashable, Iterable, Iterator, Sequence, Sized
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.model.rows import SINGLE_TOLERANCE, TOLERANCE, LinearRows
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.values import checked_number, exact_interval
from htaac_gpu.runtime.limits import check_graph_size


class Row(NamedTuple):
    key: Hashable
    pairs: list[tuple[Hashable, Any]]  # of a label and its coefficient
    bounds: Any
    is_single: bool  # its numbers came as float32


def _is_linear_constraint(thing: Any) -> bool:
    return type(thing).__name__ == "LinearConstraint"


def _named(given: Any) -> list[tuple[Hashable, Any]]:
    """A list names its constraints by their places."""
    if _is_linear_constraint(given):
        given = [given]
    if kind_of(given) is Kind.MAPPING:
        return list(given.items())
    if kind_of(given) is not Kind.ITEMS:
        raise unfit(given, "constraints", "a list of (terms, bounds), or a dict of them by name")
    return [(f"constraint {place}", item) for place, item in enumerate(given)]


def _title(key: Hashable) -> str:
    return str(key) if str(key).startswith("constraint") else f"constraint {key}"


def _columns(labels: Sequence[Hashable], width: int, name: str) -> Sequence[Hashable]:
    """Returns the labels that a list or a matrix speaks of, which must be numbered."""
    numbered = labels if isinstance(labels, range) else range(len(labels))
    if width != len(labels) or set(labels) != set(numbered):
        raise InputError(
            f"{name}: terms must be a dict from labels to coefficients; a list or a matrix serves "
            "only where the variables are numbered, and needs a number for each row of the problem"
        )
    return numbered


def _single_rows(key: Hashable, item: Any, labels: Sequence[Hashable]) -> Iterator[Row]:
    """A matrix gives one for each of its rows."""
    name = _title(key)
    if _is_linear_constraint(item):
        item = item.A, (item.lb, item.ub)
    if not isinstance(item, tuple | list) or len(item) != 2:
        raise InputError(f"{name} must be a pair (terms, bounds)")
    terms, bounds = item
    kind = kind_of(terms)
    is_single = str(getattr(terms, "dtype", "")).endswith("float32")
    if kind in (Kind.MAPPING, Kind.SERIES):
        yield Row(key, list(terms.items()), bounds, is_single)
        return
    if kind not in (Kind.ARRAY, Kind.TENSOR, Kind.ITEMS, Kind.SPARSE, Kind.FRAME):
        raise unfit(terms, f"{name}: terms", "a dict from labels to coefficients, or a matrix")
    columns = list(terms.columns) if kind is Kind.FRAME else None
    width, entries = _matrix_rows(terms, kind, name, len(labels))
    names = columns or _columns(labels, width, name)
    for row, ends in enumerate(_bounds_of_rows(bounds, len(entries), name)):
        pairs = [(names[column], value) for column, value in entries[row]]
        yield Row(f"{key}, row {row}" if len(entries) > 1 else key, pairs, ends, is_single)


def _matrix_rows(terms: Any, kind: Kind, name: str, size: int) -> tuple[int, list[Iterable[Any]]]:
    """Returns the width, and each row's columns and values. One column of `size` is also a row."""
    if kind is Kind.SPARSE:
        matrix = sparse.csr_array(terms.reshape(-1, terms.shape[-1]))
        spans = (slice(*ends) for ends in pairwise(matrix.indptr))
        pairs = ((matrix.indices[own].tolist(), matrix.data[own].tolist()) for own in spans)
        return matrix.shape[1], [zip(*own, strict=True) for own in pairs]
    given = list(terms) if kind is Kind.ITEMS else terms.to_numpy() if kind is Kind.FRAME else terms
    table = np.array(given, object) if kind is Kind.ITEMS else plain_array(given, name)
    is_one_row = table.ndim != 2 or (table.size == size and kind is not Kind.FRAME)
    table = table.reshape(1, -1) if is_one_row else table
    return table.shape[1], [enumerate(row) for row in table.tolist()]


def _bounds_of_rows(bounds: Any, count: int, name: str) -> list[Any]:
    """A tuple is (least, greatest), each of which may be a list. Any other list has equalities."""
    is_pair = isinstance(bounds, tuple) or (count == 1 and isinstance(bounds, Sized))
    if isinstance(bounds, list) and len(bounds) == 2:
        is_pair |= count != 2 or any(end is None or isinstance(end, Sized) for end in bounds)
    is_pair = is_pair and np.ndim(np.array(bounds, object)) > 0 and len(bounds) == 2
    try:
        ends = [
            np.broadcast_to(np.array(end, object), count)
            for end in (bounds if is_pair else [bounds])
        ]
    except ValueError:
        raise InputError(f"{name}: the bounds must be a number, or one for each row") from None
    return list(zip(*ends, strict=True)) if is_pair else list(ends[0])


def declared_rows(
    own: Sequence[tuple[Hashable, Any]], given: Any, labels: Sequence[Hashable], *, may_add: bool
) -> tuple[LinearRows | None, Sequence[Hashable]]:
    """Reads a library's `own` constraints and those `given`. Returns them and all the labels."""
    named = [*own, *_named(() if given is None else given)]
    if not (rows := [row for key, item in named for row in _single_rows(key, item, labels)]):
        return None, labels
    places = {label: place for place, label in enumerate(labels)}
    starts = [0]
    columns: list[int] = []
    values: list[int | float] = []
    ends = []
    precisions = []
    for key, pairs, bounds, is_single in rows:
        name = _title(key)
        for label, value in pairs:
            if label not in places:
                _check_new_label(label, name, labels, may_add)
            columns.append(places.setdefault(label, len(places)))
            values.append(checked_number(value, f"{name}: the coefficient of {label!r}"))
            is_single |= isinstance(value, np.float32)
        starts.append(len(columns))
        ends.append(exact_interval(bounds, name))
        precisions.append(SINGLE_TOLERANCE if is_single else TOLERANCE)
    check_graph_size(len(places), len(values), "constraints")
    _warn_of_near_misses(list(places)[len(labels) :], labels)
    lower, upper = np.array(ends, object).T
    constraints = LinearRows.checked(
        names=[row.key for row in rows],
        starts=np.array(starts),
        columns=np.array(columns, np.int64),
        values=np.array(values, object),
        ends=(lower, upper),
        size=len(places),
        error=lambda row, fault: InputError(f"{_title(rows[row].key)} {fault}"),
        precisions=np.array(precisions),
    )
    return constraints, labels if len(places) == len(labels) else list(places)


def _spelling(label: Hashable) -> str:
    """It is the same for labels that differ only in type, letter case, spaces or brackets."""
    return "".join(str(label).casefold().split()).strip("(),'")


def _warn_of_near_misses(added: Sequence[Hashable], labels: Sequence[Hashable]) -> None:
    known = {_spelling(label): label for label in labels} if added else {}
    for label in [label for label in added if _spelling(label) in known][:1]:
        doubt = f"constraints: {label!r} is not in the objective, so it is a new variable"
        warn(InputWarning(f"{doubt}; did you mean {known[_spelling(label)]!r}?"))


def _check_new_label(label: Hashable, name: str, labels: Sequence[Hashable], may_add: bool) -> None:
    if isinstance(labels, range) and len(labels):
        span = f"{labels[0]} to {labels[-1]}"
        raise InputError(f"{name}: {label!r} is not one of the variables, {span}")
    if isinstance(label, tuple) and len(label) == 2 and all(end in labels for end in label):
        raise InputError(f"{name} is quadratic in {label!r}, and only linear ones are taken")
    if not may_add:
        raise InputError(f"{name}: {label!r} is not one of the variables")
