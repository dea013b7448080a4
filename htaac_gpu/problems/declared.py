"""Constraints as a caller gives them in Python."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.problems.constraints import SINGLE_TOLERANCE, TOLERANCE, Constraints
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.values import checked_number, exact_interval
from htaac_gpu.runtime.limits import check_graph_size


def _coefficients(terms: Any, name: str, labels: Sequence[Hashable]) -> Iterable[tuple[Any, Any]]:
    kind = kind_of(terms)
    if kind in (Kind.MAPPING, Kind.SERIES):
        return list(terms.items())
    if kind not in (Kind.ARRAY, Kind.TENSOR, Kind.ITEMS):
        raise unfit(terms, f"{name}: terms", "a dict from labels to coefficients")
    values = list(terms) if kind is Kind.ITEMS else np.ravel(plain_array(terms, name)).tolist()
    if not isinstance(labels, range) or len(values) != len(labels):
        raise InputError(
            f"{name}: terms must be a dict from labels to coefficients; a list serves only with a "
            "matrix, and needs a number for each row"
        )
    return zip(labels, values, strict=True)


def named_constraints(given: Any) -> list[tuple[Hashable, Any]]:
    """A list names its constraints by their places."""
    if kind_of(given) is Kind.MAPPING:
        return list(given.items())
    if kind_of(given) is not Kind.ITEMS:
        raise unfit(given, "constraints", "a list of (terms, bounds), or a dict of them by name")
    return [(f"constraint {place}", item) for place, item in enumerate(given)]


def declared(
    named: Sequence[tuple[Hashable, Any]], labels: Sequence[Hashable]
) -> tuple[Constraints, Sequence[Hashable]]:
    """Also returns the labels, to which a constraint may add unless they are a matrix's rows."""
    places = {label: place for place, label in enumerate(labels)}
    titles = [str(k) if str(k).startswith("constraint") else f"constraint {k}" for k, _ in named]
    starts = [0]
    columns: list[int] = []
    values: list[int | float] = []
    ends = []
    precisions = []
    for name, (_, item) in zip(titles, named, strict=True):
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise InputError(f"{name} must be a pair (terms, bounds)")
        is_single = str(getattr(item[0], "dtype", "")).endswith("float32")
        for label, value in _coefficients(item[0], name, labels):
            if label not in places:
                _check_new_label(label, name, labels)
            columns.append(places.setdefault(label, len(places)))
            values.append(checked_number(value, f"{name}: the coefficient of {label!r}"))
            is_single |= isinstance(value, np.float32)
        starts.append(len(columns))
        ends.append(exact_interval(item[1], name))
        precisions.append(SINGLE_TOLERANCE if is_single else TOLERANCE)
    check_graph_size(len(places), len(values), "constraints")
    _warn_of_near_misses(list(places)[len(labels) :], labels)
    lower, upper = np.array(ends, object).T
    constraints = Constraints.checked(
        names=[key for key, _ in named],
        starts=np.array(starts),
        columns=np.array(columns, np.int64),
        values=np.array(values, object),
        ends=(lower, upper),
        size=len(places),
        error=lambda row, fault: InputError(f"{titles[row]} {fault}"),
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


def _check_new_label(label: Hashable, name: str, labels: Sequence[Hashable]) -> None:
    if isinstance(labels, range) and len(labels):
        raise InputError(f"{name}: {label!r} is not one of the variables, 0 to {len(labels) - 1}")
    if isinstance(label, tuple) and len(label) == 2 and all(end in labels for end in label):
        raise InputError(f"{name} is quadratic in {label!r}, and only linear ones are taken")
