"""Linear constraints on bits. Each is kept as one sum, however many variables it has."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.problems.base import MOST_UNMET_LISTED, Verdict
from htaac_gpu.problems.encoding import Linear
from htaac_gpu.problems.graph import LARGEST_TOTAL_WEIGHT
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.values import checked_number, interval
from htaac_gpu.runtime.limits import check_graph_size

TOLERANCE = 1e-12  # of a constraint's sum of |coefficient|, so that 0.1 + 0.2 is 0.3
EXACT_TOTAL = 2**50  # up to this sum, whole coefficients get no tolerance that could hide a miss


@dataclass(frozen=True)
class Constraints:
    """Row k of `matrix` times the bits must lie between lower[k] and upper[k]."""

    names: Sequence[Hashable]
    matrix: Csr
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        if (is_vast := ~(self._sizes <= LARGEST_TOTAL_WEIGHT)).any():
            raise InputError(
                f"constraint {self.names[int(is_vast.argmax())]}: its coefficients must be finite, "
                f"and at most {LARGEST_TOTAL_WEIGHT:g} in all"
            )

    @cached_property
    def _sizes(self) -> Array:
        return np.asarray(abs(self.matrix).sum(axis=1))

    @cached_property
    def _owners(self) -> Array:
        return np.repeat(np.arange(len(self.lower)), np.diff(self.matrix.indptr))

    @cached_property
    def _tolerances(self) -> Array:
        fractions = np.bincount(self._owners, self.matrix.data % 1 != 0, len(self.lower))
        is_exact = (fractions == 0) & (self._sizes < EXACT_TOTAL)
        return np.minimum(TOLERANCE * self._sizes, np.where(is_exact, 0.125, np.inf))

    def verdict(self, bits: Array) -> Verdict:
        sums = self.matrix @ bits.astype(np.float64)
        misses = np.maximum(self.lower - sums, sums - self.upper)
        broken = np.flatnonzero(misses > self._tolerances)
        if not len(broken):
            return Verdict()
        severity = (1 + misses[broken] / np.where(self._sizes > 0, self._sizes, 1)[broken]).sum()
        unmet = [str(self.names[k]) for k in broken[:MOST_UNMET_LISTED].tolist()]
        return Verdict(float(misses[broken].max()), unmet, float(severity))

    def linear(self) -> Linear:
        """A bit is (1 - s s') / 2, where s' is the reference spin, which follows the others."""
        matrix = self.matrix
        middles = np.asarray(matrix.sum(axis=1)) / 2
        return Linear(
            owners=self._owners,
            rows=matrix.indices,
            columns=np.full(matrix.nnz, matrix.shape[1]),
            values=-matrix.data / 2,
            lower=self.lower - middles,
            upper=self.upper - middles,
            is_soft=np.zeros(len(middles), bool),
            errors=2 * self._tolerances,
        )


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
    """With the labels, to which a constraint may add its own unless they are a matrix's rows."""
    places = {label: place for place, label in enumerate(labels)}
    starts = [0]
    columns: list[int] = []
    values: list[int | float] = []
    bounds = []
    for key, item in named:
        name = str(key) if str(key).startswith("constraint") else f"constraint {key}"
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise InputError(f"{name} must be a pair (terms, bounds)")
        for label, value in _coefficients(item[0], name, labels):
            if label not in places:
                _check_new_label(label, name, labels)
            columns.append(places.setdefault(label, len(places)))
            values.append(checked_number(value, f"{name}: the coefficient of {label!r}"))
        check_whole_total(values[starts[-1] :], name)
        starts.append(len(columns))
        bounds.append(interval(item[1], name))
    check_graph_size(len(places), len(values), "constraints")
    shape = len(named), len(places)
    matrix = sparse.csr_array((np.array(values, np.float64), columns, starts), shape=shape)
    constraints = Constraints([key for key, _ in named], matrix, *np.array(bounds, np.float64).T)
    return constraints, labels if len(places) == len(labels) else list(places)


def check_whole_total(values: Sequence[int | float], where: str) -> None:
    """Integers promise an exact answer, which doubles could not give past this."""
    if all(isinstance(value, int) for value in values) and sum(map(abs, values)) >= EXACT_TOTAL:
        raise InputError(
            f"{where}: whole coefficients are past the limit of {EXACT_TOTAL:.3g} in all"
        )


def _check_new_label(label: Hashable, name: str, labels: Sequence[Hashable]) -> None:
    if isinstance(labels, range) and len(labels):
        raise InputError(f"{name}: {label!r} is not one of the variables, 0 to {len(labels) - 1}")
    if isinstance(label, tuple) and len(label) == 2 and all(end in labels for end in label):
        raise InputError(f"{name} is quadratic in {label!r}, and only linear ones are taken")
