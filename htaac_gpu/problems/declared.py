"""Constraints as a caller gives them in Python."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.model.rows import SINGLE_TOLERANCE, TOLERANCE, LinearRows
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.values import checked_number, exact_interval
from htaac_gpu.runtime.limits import MAX_TOTAL_WEIGHT, check_graph_size


@dataclass(frozen=True)
class Constraint:
    """An item of `constraints`, which may hold products of variables, and may be soft.

    `terms` and `bounds` are as in a pair. `products` maps tuples of labels to coefficients. A
    `weight` makes it soft: that is the cost of each unit by which it is missed.

    >>> gains = {("a",): -3, ("b",): -2}
    >>> Solver().solve(QUBO(gains, constraints=[Constraint({}, 0, {("a", "b"): 1})])).value
    -3
    >>> Solver().solve(QUBO(gains, constraints=[Constraint({"a": 1, "b": 1}, 1, weight=1)])).value
    -4
    """

    terms: Any
    bounds: Any
    products: Mapping[Any, Any] | None = None
    weight: float | None = None
    _power: ClassVar[int] = 1  # of the miss that is paid for


class SquaredConstraint(Constraint):
    _power = 2


class Row(NamedTuple):
    key: Hashable
    pairs: list[tuple[Hashable, Any]]  # of a label and its coefficient
    bounds: Any
    is_single: bool  # its numbers came as float32
    products: Sequence[tuple[Any, Any]] = ()
    price: int | float | None = None  # if it is soft
    power: int = 1


def _is_linear_constraint(thing: Any) -> bool:
    return type(thing).__name__ == "LinearConstraint"


def _named(given: Any) -> list[tuple[Hashable, Any]]:
    """A list names its constraints by their places."""
    if _is_linear_constraint(given) or isinstance(given, Constraint):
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


def _rows(key: Hashable, item: Any, labels: Sequence[Hashable]) -> list[Row]:
    if not isinstance(item, Constraint):
        return list(_single_rows(key, item, labels))
    name = _title(key)
    rows = list(_single_rows(key, ({} if item.terms is None else item.terms, item.bounds), labels))
    if item.products is not None and kind_of(item.products) is not Kind.MAPPING:
        raise unfit(item.products, f"{name}: products", "a dict from tuples of labels to numbers")
    products = list((item.products or {}).items())
    if products and len(rows) != 1:
        raise InputError(f"{name}: products belong to one row, and its terms have {len(rows):,}")
    for odd, _ in products:
        if not isinstance(odd, tuple | frozenset):
            raise InputError(f"{name}: each key of products must be a tuple of labels, not {odd!r}")
    price = None if item.weight is None else checked_number(item.weight, f"{name}: the weight")
    if price is not None and not 0 <= price <= MAX_TOTAL_WEIGHT:
        raise InputError(f"{name}: the weight must be from 0 to {MAX_TOTAL_WEIGHT:g}")
    return [row._replace(products=products, price=price, power=item._power) for row in rows]


def _single_rows(key: Hashable, item: Any, labels: Sequence[Hashable]) -> Iterator[Row]:
    """A matrix gives one for each of its rows."""
    name = _title(key)
    if _is_linear_constraint(item):
        item = item.A, (item.lb, item.ub)
    if not isinstance(item, tuple | list) or len(item) != 2:
        raise InputError(f"{name} must be a pair (terms, bounds), or a Constraint")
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


class ConstraintTable:
    """A library's `own` constraints and those `given`, checked and with their variables numbered.

    If `may_add`, a label that only they have becomes a variable.
    """

    def __init__(
        self,
        own: Sequence[tuple[Hashable, Any]],
        given: Any,
        labels: Sequence[Hashable],
        *,
        may_add: bool,
    ) -> None:
        named = [*own, *_named(() if given is None else given)]
        self.rows = [row for key, item in named for row in _rows(key, item, labels)]
        self.labels = labels
        self.starts = [0]
        self.columns: list[int] = []
        self.values: list[int | float] = []
        self.products: list[tuple[int, list[int], int | float]] = []  # with their rows
        self.ends: list[tuple[int | float, int | float]] = []
        self.precisions: list[float] = []
        self._may_add = may_add
        self._places = {label: place for place, label in enumerate(labels if self.rows else ())}
        for row in self.rows:
            self._add(row)
        check_graph_size(len(self._places), len(self.values) + len(self.products), "constraints")
        if added := list(self._places)[len(labels) :]:
            warn_of_near_misses(added, labels, "constraints")
            self.labels = list(self._places)

    @property
    def is_linear_and_hard(self) -> bool:
        return not self.products and all(row.price is None for row in self.rows)

    def _add(self, row: Row) -> None:
        name = _title(row.key)
        for label, value in row.pairs:
            self.columns.append(self._place(label, name))
            self.values.append(_coefficient(value, name, label))
        for key, value in row.products:
            labels = key if isinstance(key, tuple) else sorted(key, key=repr)
            places = [self._place(label, name) for label in labels]
            self.products.append((len(self.ends), places, _coefficient(value, name, key)))
        self.starts.append(len(self.columns))
        self.ends.append(exact_interval(row.bounds, name))
        has_singles = any(isinstance(x, np.float32) for _, x in (*row.pairs, *row.products))
        self.precisions.append(SINGLE_TOLERANCE if row.is_single or has_singles else TOLERANCE)

    def _place(self, label: Hashable, name: str) -> int:
        if label not in self._places:
            _check_new_label(label, name, self.labels, self._may_add)
        return self._places.setdefault(label, len(self._places))

    def linear_rows(self) -> LinearRows | None:
        if not (rows := self.rows):
            return None
        lower, upper = np.array(self.ends, object).T
        return LinearRows.checked(
            names=[row.key for row in rows],
            starts=np.array(self.starts),
            columns=np.array(self.columns, np.int64),
            values=np.array(self.values, object),
            ends=(lower, upper),
            size=len(self.labels),
            error=lambda row, fault: InputError(f"{_title(rows[row].key)} {fault}"),
            precisions=np.array(self.precisions),
        )


def _coefficient(value: Any, name: str, key: Hashable) -> int | float:
    number = checked_number(value, f"{name}: the coefficient of {key!r}")
    if abs(number) > MAX_TOTAL_WEIGHT:
        raise InputError(
            f"{name} has numbers that are past the limit of {MAX_TOTAL_WEIGHT:g} in all"
        )
    return number


def _spelling(label: Hashable) -> str:
    """It is the same for labels that differ only in type, letter case, spaces or brackets."""
    return "".join(str(label).casefold().split()).strip("(),'")


def warn_of_near_misses(added: Sequence[Hashable], labels: Sequence[Hashable], where: str) -> None:
    known = {_spelling(label): label for label in labels} if added else {}
    for label in [label for label in added if _spelling(label) in known][:1]:
        doubt = f"{where}: {label!r} is not in the objective, so it is a new variable"
        warn(InputWarning(f"{doubt}; did you mean {known[_spelling(label)]!r}?"))


def _check_new_label(label: Hashable, name: str, labels: Sequence[Hashable], may_add: bool) -> None:
    if isinstance(label, tuple) and len(label) == 2 and all(end in labels for end in label):
        cure = "give it as Constraint(terms, bounds, products)"
        raise InputError(f"{name} is quadratic in {label!r}; {cure}")
    if isinstance(labels, range) and len(labels):
        span = f"{labels[0]} to {labels[-1]}"
        raise InputError(f"{name}: {label!r} is not one of the variables, {span}")
    if not may_add:
        raise InputError(f"{name}: {label!r} is not one of the variables")
