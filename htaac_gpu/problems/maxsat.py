"""Weighted MaxSAT, with hard clauses."""

import math
import numbers
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import Polynomial
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import exact_sum
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.graph import exact_numbers, reading_error
from htaac_gpu.problems.kinds import Kind, kind_of, unfit
from htaac_gpu.problems.models import formula_parts
from htaac_gpu.problems.values import checked_number, number_array
from htaac_gpu.runtime.limits import check_graph_size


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
    than all the soft ones together. `constraints` are as for `QUBO`, on the variables' numbers.

    >>> Solver().solve(MaxSat([(-1,), (-2,), (-3,)], [5, 4, 6], hard=[(1, 2, 3)])).assignment
    {1: 0, 2: 1, 3: 0}
    """

    name = "maxsat"
    sense = "min"
    _most_literals = math.inf

    def __init__(
        self,
        clauses: Iterable[Sequence[int]],
        weights: Iterable[float] | None = None,
        *,
        hard: Iterable[Sequence[int]] = (),
        variables: int = 0,
        constraints: Any = None,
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
        if len(longest := max(every, key=len, default=())) > self._most_literals:
            fault = f"the clause {list(longest)} has {len(longest)} literals"
            raise InputError(f"{fault}, and {self._most_literals} is the most; use MaxSat")
        literals = np.fromiter(chain.from_iterable(every), np.int64)
        lengths = np.array(list(map(len, every)), np.int64)
        self._hold(size, literals, lengths, number_array(given), constraints)

    def _hold(
        self, size: int, literals: Array, lengths: Array, given: Array, constraints: Any = None
    ) -> None:
        """The soft clauses come first, one for each weight. No clause repeats a literal."""
        if size == 0:
            raise InputError("the formula has no variables")
        self.labels = range(1, size + 1)
        weights = exact_numbers(given, "weights")
        total = exact_sum(weights)
        top = total + (1 if isinstance(total, int) else max(1, 2 * math.ulp(total)))
        # A clause fails when each variable is on the side that its literal denies.
        denials = (2 * (np.abs(literals) - 1) + (literals < 0)).astype(np.int32)
        starts = np.cumsum(np.append(0, lengths))
        count = len(weights)
        soft = HigherTerms(size + 1, starts[: count + 1], denials[: starts[count]], weights, False)
        tops = np.full(len(lengths) - count, top, weights.dtype)
        hard = HigherTerms(
            size + 1, starts[count:] - starts[count], denials[starts[count] :], tops, False
        )
        self._build(
            len(lengths),
            objective=Polynomial(soft, error=reading_error(given, weights)),
            clauses=hard if len(tops) else None,
            rows=self._constrain(constraints, may_add=False),
        )


class Max2Sat(MaxSat):
    """A `MaxSat` whose clauses have one or two literals. Every circuit and back end serves these.

    >>> Solver().solve(Max2Sat([(-1,), (-2,)], [3, 4], hard=[(1, 2)])).value
    3
    """

    _most_literals = 2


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
