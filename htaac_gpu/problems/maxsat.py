"""Weighted MaxSAT, with hard clauses."""

import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import exact_sum, summing_error
from htaac_gpu.problems.base import MOST_UNMET_LISTED, Problem, Tightener, Verdict, least_weight
from htaac_gpu.problems.encoding import Encoding, SpinTerms, higher_encoding
from htaac_gpu.problems.formula import Formula
from htaac_gpu.problems.graph import exact_numbers, reading_error
from htaac_gpu.problems.higher import HigherTerms
from htaac_gpu.problems.kinds import Kind, kind_of, unfit
from htaac_gpu.problems.models import formula_parts
from htaac_gpu.problems.products import Products
from htaac_gpu.problems.twosat import satisfy
from htaac_gpu.problems.values import checked_number, number_array
from htaac_gpu.runtime.limits import check_graph_size

PENALTY_GROWTH = 3


def _literals(clause: Any) -> tuple[int, ...]:
    """Each once."""
    literals: list[Any] = list(clause) if isinstance(clause, Iterable) else [None]
    if not all((type(x) is int or isinstance(x, numbers.Integral)) and x != 0 for x in literals):
        raise InputError(f"a clause must hold whole numbers other than 0, not {clause!r}")
    return tuple(dict.fromkeys(map(int, literals)))


class MaxSat(Problem):
    """Minimise the weight of the clauses left unsatisfied, and keep every hard clause.

    A clause is any number of literals as in DIMACS: 3 says that variable 3 is 1, and -3 that it is
    0. A pysat formula may stand for them all. In `value`, a broken hard clause counts as 1 more
    than all the soft ones together.

    >>> Solver().solve(MaxSat([(-1,), (-2,), (-3,)], [5, 4, 6], hard=[(1, 2, 3)])).assignment
    {1: 0, 2: 1, 3: 0}
    """

    name = "maxsat"
    sense = "min"
    _has_clauses = True

    def __init__(
        self,
        clauses: Iterable[Sequence[int]],
        weights: Iterable[float] | None = None,
        *,
        hard: Iterable[Sequence[int]] = (),
        variables: int = 0,
    ) -> None:
        own_hard = ()
        if kind_of(clauses) is Kind.FORMULA:
            clauses, own_weights, own_hard, count = formula_parts(clauses)
            weights = own_weights if weights is None else weights
            variables = max(variables, count)
        if kind_of(hard) is Kind.FORMULA:
            plain, own_weights, hard, count = formula_parts(hard)
            if own_weights:
                raise InputError("hard is a formula with soft clauses; pass it as clauses")
            hard = [*plain, *hard]
            variables = max(variables, count)
        for name, given in {
            "clauses": clauses,
            "hard": hard,
            "weights": () if weights is None else weights,
        }.items():
            if kind_of(given) not in (Kind.ITEMS, Kind.ARRAY, Kind.SERIES):
                raise unfit(given, name, "a list")
        every = list(map(_literals, clauses))
        soft = len(every)
        every += map(_literals, chain(own_hard, hard))
        given = [1] * soft if weights is None else [checked_number(w, "a weight") for w in weights]
        if len(given) != soft:
            raise InputError(f"there are {soft:,} clauses, and {len(given):,} weights")
        if min(given, default=0) < 0:
            raise InputError(f"a clause's weight must be at least 0, not {min(given)}")
        size = max(variables, max(map(abs, chain.from_iterable(every)), default=0))
        check_graph_size(size, len(every), "clauses")
        literals = np.fromiter(chain.from_iterable(every), np.int64)
        self._hold(size, literals, np.array(list(map(len, every)), np.int64), number_array(given))

    def _hold(self, size: int, literals: Array, lengths: Array, weights: Array) -> None:
        """The soft clauses come first, one for each weight. No clause repeats a literal."""
        if size == 0:
            raise InputError("the formula has no variables")
        self._soft = len(weights)
        self._weights = exact_numbers(weights, "weights")
        self._reading_error = reading_error(weights, self._weights)
        self.labels, total = range(1, size + 1), exact_sum(self._weights)
        self._top = total + (1 if isinstance(total, int) else max(1, 2 * math.ulp(total)))
        self._is_empty = lengths == 0
        literals = np.insert(literals, np.cumsum(lengths)[self._is_empty], 1)
        lengths = np.maximum(lengths, 1)
        # A clause fails when each variable is on the side that its literal denies.
        denials = (2 * (np.abs(literals) - 1) + (literals < 0)).astype(np.int32)
        starts = np.cumsum(np.append(0, lengths))
        self._failures = HigherTerms(size + 1, starts, denials, np.ones(len(lengths)), False)
        keys = np.sort(np.repeat(np.arange(len(lengths)), lengths) << 32 | np.abs(literals))
        self._can_fail = np.ones(len(lengths), bool)
        self._can_fail[keys[1:][keys[1:] == keys[:-1]] >> 32] = False
        self._longest = int(lengths.max(initial=0))

    def _term_count(self) -> int:
        return len(self._is_empty)

    def _clause(self, index: int) -> list[int]:
        literals = self._failures.literals[slice(*self._failures.starts[index : index + 2])]
        return (
            [0]
            if self._is_empty[index]
            else (((literals >> 1) + 1) * (1 - 2 * (literals & 1))).tolist()
        )

    def _failed(self, spins: Spins) -> Array:
        return (self._failures.products(spins.astype(np.int8)) > 0) | self._is_empty

    def _score(self, solution: Spins) -> int | float:
        failed = self._failed(solution)
        broken = int(np.count_nonzero(failed[self._soft :]))
        return exact_sum(self._weights[failed[: self._soft]], broken * self._top)

    def _judge(self, solution: Spins) -> Verdict:
        broken = self._soft + np.flatnonzero(self._failed(solution)[self._soft :])
        listed = (" ".join(map(str, self._clause(index))) for index in broken[:MOST_UNMET_LISTED])
        return Verdict(len(broken), [f"hard clause {literals}" for literals in listed], len(broken))

    def _first_penalties(self) -> Array:
        """What mending a hard clause by one flip could cost. Far more would drown the soft ones."""
        terms, weights = self._failures, self._weights.astype(np.float64)
        if self._soft == self._term_count():
            return np.empty(0)
        at_stake, variables = np.zeros(self.size), terms.literals >> 1
        if self._longest <= 2:  # summed in this order, since a checkpoint holds their digest
            first, second = self._pairs.first[: self._soft], self._pairs.second[: self._soft]
            np.add.at(
                at_stake, np.append(first, second), np.append(weights, weights * (first != second))
            )
        else:
            np.add.at(
                at_stake,
                variables[: terms.starts[self._soft]],
                weights.repeat(terms.lengths[: self._soft]),
            )
        least = np.minimum.reduceat(at_stake[variables], terms.starts[self._soft : -1])
        usual = weights.mean() if weights.any() else 1.0
        return np.minimum(1.1 * least + 0.1 * usual, float(self._top))

    @cached_property
    def _pairs(self) -> Products:
        """Where no clause is longer than 2. A unit clause repeats its literal."""
        terms = self._failures
        ends = terms.literals[np.array([terms.starts[:-1], terms.starts[1:] - 1])].astype(np.int64)
        return Products(self.size, *(ends >> 1), *(ends & 1))

    def _encode_with(self, penalties: Array) -> Encoding:
        """With penalties no more than the top weight, its optimum is a bound on ours."""
        weights = np.concatenate([self._weights.astype(np.float64), penalties])
        constant, varying = (
            float(weights[self._is_empty].sum()),
            np.where(self._is_empty, 0, weights),
        )
        if self._longest > 2:
            return higher_encoding(
                replace(self._failures, weights=varying * self._can_fail), constant, "min"
            )
        encoding = self._pairs.encode(varying, constant, "min", summing_error(weights))
        return replace(encoding, needs_every_row=len(penalties) > 0)

    def _encode(self) -> Encoding:
        return self._encode_with(self._first_penalties())

    def _spin_terms(self) -> SpinTerms | None:
        if self._longest > 2:
            return None
        tops = np.full(self._term_count() - self._soft, self._top, self._weights.dtype)
        weights = np.where(self._is_empty, 0, np.concatenate([self._weights, tops]))
        return self._pairs.spin_terms(weights, "min", self._reading_error)

    def _trivial_bound(self) -> Fraction:
        return Fraction(0)

    def _least_weight(self) -> float:
        return least_weight(self._weights)

    def _formula(self) -> Formula:
        literals = self._failures.literals.astype(np.int64)
        signed = ((literals >> 1) + 1) * (1 - 2 * (literals & 1))
        starts = self._failures.starts
        ends = np.where(self._is_empty, starts[:-1], starts[1:])

        def clauses(indices: Array | slice) -> Iterator[list[int]]:
            for start, end in zip(starts[indices].tolist(), ends[indices].tolist(), strict=False):
                yield signed[start:end].tolist()

        can_change = (self._can_fail & ~self._is_empty)[: self._soft]
        kept = np.flatnonzero(can_change & (self._weights != 0))
        weights = self._weights[kept].tolist()
        if self._weights.dtype.kind == "f":
            ratios = [weight.as_integer_ratio() for weight in weights]
            scale = max((below for _, below in ratios), default=1)  # each is a power of two
            weights = [above * (scale // below) for above, below in ratios]
        hard = partial(clauses, slice(self._soft, None))
        is_exact = not self._reading_error
        return Formula(
            self.size, hard, partial(clauses, kept), weights, is_exact, np.asarray, np.asarray
        )

    def _tightener(self) -> Tightener | None:
        return _HardClauses(self) if self._term_count() > self._soft else None


class Max2Sat(MaxSat):
    """A `MaxSat` whose clauses have one or two literals. Every circuit and back end serves these.

    >>> Solver().solve(Max2Sat([(-1,), (-2,)], [3, 4], hard=[(1, 2)])).value
    3
    """

    def __init__(
        self,
        clauses: Iterable[Sequence[int]],
        weights: Iterable[float] | None = None,
        *,
        hard: Iterable[Sequence[int]] = (),
        variables: int = 0,
    ) -> None:
        super().__init__(clauses, weights, hard=hard, variables=variables)
        if self._longest > 2:
            clause = self._clause(int(self._failures.lengths.argmax()))
            raise InputError(
                f"the clause {clause} has {len(clause)} literals, and 2 is the most; use MaxSat"
            )


def from_arrays(size: int, literals: Array, lengths: Array, weights: Array) -> MaxSat:
    """For a file's reader, which has checked them. The soft clauses come first."""
    owners = np.repeat(np.arange(len(lengths)), lengths)
    keys = owners << 32 | literals + size
    if (np.diff(np.sort(keys)) == 0).any():
        kept = np.sort(np.unique(keys, return_index=True)[1])
        literals, lengths = literals[kept], np.bincount(owners[kept], minlength=len(lengths))
    problem = object.__new__(Max2Sat if lengths.max(initial=0) <= 2 else MaxSat)
    problem._hold(size, literals, lengths, weights)
    return problem


class _HardClauses(Tightener):
    def __init__(self, problem: MaxSat) -> None:
        self._problem, self._penalties = problem, problem._first_penalties()

    def tighten(self, spins: Spins) -> Encoding | None:
        problem, top, soft = self._problem, float(self._problem._top), self._problem._soft
        broken = (problem._failed(spins) & ~problem._is_empty)[soft:]
        if not broken.any():
            return None
        self._penalties = np.minimum(self._penalties * np.where(broken, PENALTY_GROWTH, 1.25), top)
        return problem._encode_with(self._penalties)

    def mended(self, spins: Spins) -> Spins:
        problem, soft = self._problem, self._problem._soft
        if problem._longest > 2:
            return spins
        pairs = problem._pairs
        first = (pairs.first + 1) * (1 - 2 * pairs.first_side)
        second = (pairs.second + 1) * (1 - 2 * pairs.second_side)
        hard = np.column_stack([first, second])[soft:][~problem._is_empty[soft:]]
        sides = satisfy(hard, problem._sides(spins)) if len(hard) else None
        return spins if sides is None else np.append(1 - 2 * sides, 1).astype(np.int8)
