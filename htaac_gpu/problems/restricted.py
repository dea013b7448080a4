"""A problem with some of its variables fixed. They become part of one reference spin."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import summing_error
from htaac_gpu.problems.base import Problem, Tightener, Verdict
from htaac_gpu.problems.encoding import Encoding, Linear, SpinTerms
from htaac_gpu.problems.formula import Formula
from htaac_gpu.problems.higher import HigherTerms


class Restricted(Problem):
    """`rows` of the whole problem's encoding are held at `spins`. It is scored as the whole is."""

    def __init__(self, whole: Problem, rows: Array, spins: Spins) -> None:
        self._whole = whole
        self.name = whole.name  # type: ignore[misc]
        self.sense = whole.sense
        self.labels = whole.labels
        self._read_seconds = whole._read_seconds
        self._has_clauses = whole._has_clauses
        self._format = whole._format
        self._encoding = whole._encode()
        self._signs = np.ones(self._encoding.matrix.shape[0], np.int8)
        self._signs[rows] = spins
        is_free = np.ones(len(self._signs), bool)
        is_free[rows] = False
        is_free[-1] &= not self._encoding.has_reference
        self._free = np.flatnonzero(is_free)
        self._reference = len(self._free)
        self._places = np.where(is_free, np.cumsum(is_free) - 1, self._reference)

    def widened(self, spins: Spins) -> Spins:
        return np.asarray(self._signs * spins[self._places] * spins[-1])

    def narrowed(self, spins: Spins) -> Spins:
        sign = spins[-1] if self._encoding.has_reference else 1
        return np.append(sign * spins[self._free], np.int8(1))

    def _encode(self) -> Encoding:
        return self._restricted(self._encoding)

    def _restricted(self, whole: Encoding) -> Encoding:
        everyone = np.arange(len(self._signs))
        shape = len(everyone), self._reference + 1
        joining = sparse.csr_array((self._signs.astype(float), (everyone, self._places)), shape)
        matrix = sparse.csr_array(joining.T @ whole.matrix @ joining)
        diagonal = matrix.diagonal()
        matrix -= sparse.diags_array(diagonal)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        higher, constant = self._higher(whole.higher) if whole.higher else (None, diagonal[-1])
        linear = _as_linear(whole) or whole.linear
        return replace(
            whole,
            matrix=matrix,
            offset=whole.offset + whole.slope * constant,
            error=whole.error + summing_error(whole.slope * whole.matrix.data, whole.offset),
            fixed_sum=None,
            linear=linear and self._linear(linear),
            higher=higher,
            has_reference=True,
        )

    def _higher(self, terms: HigherTerms) -> tuple[HigherTerms | None, float]:
        """What is left of them, and the energy of those that are now constant."""
        rows = terms.literals >> 1
        owners = np.repeat(np.arange(len(terms.weights)), terms.lengths)
        is_free = self._places[rows] < self._reference
        is_denied = ~is_free & (self._signs[rows] * (1 - 2 * (terms.literals & 1)) < 0)
        denials, lengths = (
            np.bincount(owners[k], minlength=len(terms.weights)) for k in (is_denied, is_free)
        )
        weights = terms.weights * (1 - 2 * (denials % 2) if terms.are_spins else denials == 0)
        literals = (2 * self._places[rows] + (terms.literals & 1))[is_free].astype(np.int32)
        starts = np.cumsum(np.append(0, lengths))
        left = HigherTerms(self._reference + 1, starts, literals, weights, terms.are_spins)
        return left.only((lengths > 0) & (weights != 0)), 2 * float(weights[lengths == 0].sum())

    def _linear(self, linear: Linear) -> Linear:
        """Each of its entries joins a row to the reference."""
        is_free = self._places[linear.rows] < self._reference
        held = linear.values * self._signs[linear.rows] * ~is_free
        shifts = np.bincount(linear.owners, held, linear.count)
        return replace(
            linear,
            owners=linear.owners[is_free],
            rows=self._places[linear.rows[is_free]],
            columns=np.full(np.count_nonzero(is_free), self._reference),
            values=linear.values[is_free],
            lower=linear.lower - shifts,
            upper=linear.upper - shifts,
        )

    def _spin_terms(self) -> SpinTerms | None:
        if (terms := self._whole._spin_terms()) is None:
            return None
        return terms._replace(
            size=self._reference + 1,
            firsts=self._places[terms.firsts],
            seconds=self._places[terms.seconds],
            quarters=terms.quarters * self._signs[terms.firsts] * self._signs[terms.seconds],
        )

    def _formula(self) -> Formula | None:
        if not (formula := self._whole._formula()):
            return None
        held = np.flatnonzero(self._places[:-1] == self._reference)
        units = (-self._signs[held] * (held + 1))[:, None].tolist()
        return formula._replace(
            hard=lambda: chain(formula.hard(), units), widened=self.widened, narrowed=self.narrowed
        )

    def _tightener(self) -> Tightener | None:
        tightener = self._whole._tightener()
        return tightener and _RestrictedTightener(self, tightener)

    @property
    def _choices(self) -> Sequence[int]:
        return self._whole._choices

    def _spins_for(self, variables: Array, values: Array) -> tuple[Array, Spins]:
        rows, spins = self._whole._spins_for(variables, values)
        is_free = self._places[rows] < self._reference
        return self._places[rows[is_free]], spins[is_free]

    def _whole_rows(self, rows: Array) -> Array:
        return np.append(self._free, len(self._signs) - self._encoding.has_reference)[rows]

    def _score(self, solution: Spins) -> int | float:
        return self._whole._score(self.widened(solution))

    def _judge(self, solution: Spins) -> Verdict:
        return self._whole._judge(self.widened(solution))

    def _describe(self, solution: Spins) -> dict[str, Any]:
        return self._whole._describe(self.widened(solution))

    def _identity(self, solution: Spins) -> bytes:
        return self._whole._identity(self.widened(solution))

    def _term_count(self) -> int:
        return self._whole._term_count()

    def _trivial_bound(self) -> Fraction:
        return self._whole._trivial_bound()

    def _least_weight(self) -> float:
        return self._whole._least_weight()

    def _sketch(self) -> list[list[int]] | None:
        return self._whole._sketch()


def _as_linear(encoding: Encoding) -> Linear | None:
    """A fixed sum, as a constraint on each spin's product with a reference."""
    if not (fixed_sum := encoding.fixed_sum):
        return None
    size = len(fixed_sum.weights)
    total = np.array([float(fixed_sum.total)])
    owners = np.zeros(size, np.int64)
    rows = np.arange(size)
    errors = np.array([1e-12 * size])
    return Linear(
        owners, rows, owners + size, fixed_sum.weights, total, total, np.zeros(1, bool), errors
    )


class _RestrictedTightener(Tightener):
    def __init__(self, problem: Restricted, whole: Tightener) -> None:
        self._problem = problem
        self._whole = whole

    def tighten(self, spins: Spins) -> Encoding | None:
        tightened = self._whole.tighten(self._problem.widened(spins))
        return tightened and self._problem._restricted(tightened)
