"""What problems share whose answer is the matrix X itself."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from htaac_gpu.model.encoding import Encoding, Linear
from htaac_gpu.model.model import Description, MatrixModel
from htaac_gpu.model.verdict import MOST_UNMET_LISTED, Evaluation, Verdict
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem

TOLERANCE = 1e-6  # a constraint is met within this, times its own size
MOST_FACTOR_ENTRIES = 1 << 22  # past this, one step of the solver would take seconds
PAIRWISE_ERROR = 2e-14  # of the terms' sizes: more than NumPy's sum and a few products can lose


def enough_rank(size: int, constraints: int) -> int:
    """Some optimum has a rank below this (Barvinok, Pataki). The diagonal alone seldom needs 32."""
    wanted = math.isqrt(2 * (min(size, 450) + constraints)) + 1
    return min(size, wanted, max(MOST_FACTOR_ENTRIES // size, 16))


class Continuous(Problem, ABC):
    _linear: Linear
    _sizes: Array | float = 1.0  # of the constraints
    _scales: Array | float = 1.0  # the lengths of the factor's rows

    @abstractmethod
    def _constraint_name(self, index: int) -> str: ...

    @abstractmethod
    def _encode(self) -> Encoding: ...

    @abstractmethod
    def _score(self, solution: Array) -> float: ...

    @abstractmethod
    def _trivial_bound(self) -> Fraction:
        """Returns the value if every term could be at its best at once."""

    @abstractmethod
    def _least_weight(self) -> float: ...

    @cached_property
    def _model(self) -> MatrixModel:  # type: ignore[override]
        return MatrixModel(
            sense=self.sense,
            description=Description(self.name, self.labels, self._linear.count),
            encode=self._encode,
            evaluate=self._evaluate,
            describe=self._describe,
            least_cost=self._cost(self._trivial_bound()),
            least_weight=self._least_weight(),
        )

    def _cost(self, value: float | Fraction) -> Fraction:
        return Fraction(value) if self.sense == "min" else -Fraction(value)

    def _evaluate(self, solution: Array) -> Evaluation:
        value = self._score(solution)
        return Evaluation(value, self._cost(value), self._judge(solution))

    def _sizes_at(self, solution: Array) -> Array | float:
        return self._sizes

    def _judge(self, solution: Array) -> Verdict:
        linear, found = self._linear, self._linear.measure(solution)
        misses = np.abs(found - np.clip(found, linear.lower, linear.upper)) * ~linear.is_soft
        with np.errstate(divide="ignore", over="ignore"):
            shares = np.divide(
                misses, self._sizes_at(solution), out=np.zeros(len(misses)), where=misses != 0
            )
        unmet = np.flatnonzero(~(shares <= TOLERANCE))[:MOST_UNMET_LISTED]
        listed = [f"{self._constraint_name(k)} is missed by {misses[k]:.3g}" for k in unmet]
        severity = min(float(shares.max(initial=0)), 1e300)
        return Verdict(float(misses.max(initial=0)), listed, severity)

    def _describe(self, solution: Array) -> dict[str, Any]:
        factor = solution * np.reshape(self._scales, (-1, 1))
        return {"assignment": {}, "labels": list(self.labels), "factor": factor}
