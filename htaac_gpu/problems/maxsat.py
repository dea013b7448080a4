"""Weighted Max-2-SAT, with hard clauses."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.exact import exact_sum, summing_error
from htaac_gpu.problems.base import MOST_UNMET_LISTED, Problem, Tightener, Verdict, least_weight
from htaac_gpu.problems.encoding import Encoding, SpinTerms
from htaac_gpu.problems.graph import exact_numbers, reading_error
from htaac_gpu.problems.kinds import Kind, kind_of, unfit
from htaac_gpu.problems.models import formula_parts
from htaac_gpu.problems.products import Products
from htaac_gpu.problems.twosat import satisfy
from htaac_gpu.problems.values import checked_number, number_array
from htaac_gpu.runtime.limits import check_graph_size

PENALTY_GROWTH = 3


def _literals(clause: Any) -> tuple[int, int]:
    """A unit clause repeats its literal, and an empty one is (0, 0)."""
    literals: list[Any] = list(clause) if isinstance(clause, Iterable) else [None]
    if not all(isinstance(x, numbers.Integral) and x != 0 for x in literals):
        raise InputError(f"a clause must hold whole numbers other than 0, not {clause!r}")
    if len(distinct := list(dict.fromkeys(map(int, literals))) or [0]) > 2:
        raise InputError(f"the clause {clause!r} has {len(distinct)} literals, and 2 is the most")
    check_graph_size(max(map(abs, distinct)), 0, "clauses")
    return distinct[0], distinct[-1]


class Max2Sat(Problem):
    """Minimise the weight of the clauses left unsatisfied, and keep every hard clause.

    A clause is one or two literals as in DIMACS: 3 says that variable 3 is 1, and -3 that it is 0.
    In `value`, a broken hard clause counts as 1 more than all the soft ones together.
    """

    name = "maxsat"
    sense = "min"

    def __init__(
        self,
        clauses: Iterable[Sequence[int]],
        weights: Iterable[float] | None = None,
        *,
        hard: Iterable[Sequence[int]] = (),
        variables: int = 0,
    ) -> None:
        if kind_of(clauses) is Kind.FORMULA:
            clauses, weights, hard, variables = formula_parts(clauses)
        for name, given in {
            "clauses": clauses,
            "hard": hard,
            "weights": () if weights is None else weights,
        }.items():
            if kind_of(given) not in (Kind.ITEMS, Kind.ARRAY, Kind.SERIES):
                raise unfit(given, name, "a list")
        soft_pairs, hard_pairs = list(map(_literals, clauses)), list(map(_literals, hard))
        given = (
            [1] * len(soft_pairs)
            if weights is None
            else [checked_number(w, "a weight") for w in weights]
        )
        if len(given) != len(soft_pairs):
            raise InputError(f"there are {len(soft_pairs):,} clauses, and {len(given):,} weights")
        if min(given, default=0) < 0:
            raise InputError(f"a clause's weight must be at least 0, not {min(given)}")
        self._weights = exact_numbers(number_array(given), "weights")
        self._reading_error = reading_error(number_array(given), self._weights)
        self._pairs = np.array(soft_pairs + hard_pairs, np.int64).reshape(-1, 2)
        size = max(variables, int(np.abs(self._pairs).max(initial=0)))
        check_graph_size(size, len(self._pairs), "clauses")
        if size == 0:
            raise InputError("the formula has no variables")
        self.labels, self._soft = range(1, size + 1), len(soft_pairs)
        total = exact_sum(self._weights)
        self._top = total + (1 if isinstance(total, int) else max(1, 2 * math.ulp(total)))
        self._is_empty = self._pairs[:, 0] == 0
        # A clause fails when each variable is on the side that its literal denies.
        self._failures = Products(
            size, *(np.maximum(np.abs(self._pairs), 1) - 1).T, *(self._pairs < 0).astype(int).T
        )

    def _term_count(self) -> int:
        return len(self._pairs)

    def _failed(self, spins: Spins) -> Array:
        return self._failures.hold(self._sides(spins)) | self._is_empty

    def _score(self, solution: Spins) -> int | float:
        failed = self._failed(solution)
        broken = int(np.count_nonzero(failed[self._soft :]))
        return exact_sum(self._weights[failed[: self._soft]], broken * self._top)

    def _judge(self, solution: Spins) -> Verdict:
        broken = self._pairs[self._soft :][self._failed(solution)[self._soft :]]
        listed = (" ".join(dict.fromkeys(map(str, pair))) for pair in broken[:MOST_UNMET_LISTED])
        return Verdict(len(broken), [f"hard clause {literals}" for literals in listed], len(broken))

    def _first_penalties(self) -> Array:
        """What mending a hard clause by one flip could cost. Far more would drown the soft ones."""
        ends = np.stack([self._failures.first, self._failures.second], axis=1)
        weights = self._weights.astype(np.float64)
        at_stake = np.zeros(self.size)
        np.add.at(at_stake, ends[: self._soft, 0], weights)
        np.add.at(
            at_stake, ends[: self._soft, 1], weights * (np.diff(ends[: self._soft])[:, 0] != 0)
        )
        usual = weights.mean() if weights.any() else 1.0
        return np.minimum(
            1.1 * at_stake[ends[self._soft :]].min(axis=1) + 0.1 * usual, float(self._top)
        )

    def _encode_with(self, penalties: Array) -> Encoding:
        """With penalties no more than the top weight, its optimum is a bound on ours."""
        weights = np.concatenate([self._weights.astype(np.float64), penalties])
        constant = float(weights[self._is_empty].sum())
        encoding = self._failures.encode(
            np.where(self._is_empty, 0, weights), constant, "min", summing_error(weights)
        )
        return replace(encoding, needs_every_row=len(penalties) > 0)

    def _encode(self) -> Encoding:
        return self._encode_with(self._first_penalties())

    def _spin_terms(self) -> SpinTerms:
        tops = np.full(len(self._pairs) - self._soft, self._top, self._weights.dtype)
        weights = np.where(self._is_empty, 0, np.concatenate([self._weights, tops]))
        return self._failures.spin_terms(weights, "min", self._reading_error)

    def _trivial_bound(self) -> Fraction:
        return Fraction(0)

    def _least_weight(self) -> float:
        return least_weight(self._weights)

    def _tightener(self) -> Tightener | None:
        return _HardClauses(self) if len(self._pairs) > self._soft else None


class _HardClauses(Tightener):
    def __init__(self, problem: Max2Sat) -> None:
        self._problem, self._penalties = problem, problem._first_penalties()

    def tighten(self, spins: Spins) -> tuple[Spins, Csr] | None:
        problem, top = self._problem, float(self._problem._top)
        broken = (problem._failed(spins) & ~problem._is_empty)[problem._soft :]
        if not broken.any():
            return None
        self._penalties = np.minimum(self._penalties * np.where(broken, PENALTY_GROWTH, 1.25), top)
        hard = problem._pairs[problem._soft :]
        sides = satisfy(hard[hard[:, 0] != 0], problem._sides(spins))
        mended = spins if sides is None else np.append(1 - 2 * sides, 1).astype(np.int8)
        return mended, problem._encode_with(self._penalties).matrix
