"""The only owner of a model's best answer, and of what has been proved about it."""

from fractions import Fraction

import numpy as np

from htaac_gpu.model.model import Model
from htaac_gpu.model.verdict import Evaluation
from htaac_gpu.numerics.arrays import Array


class SearchState:
    """Bounds are on the cost, which is the exact value with the sign that makes it a minimum.

    What a library claims within its own tolerances is kept apart from what was proved.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.bound: Fraction | None = None
        self.method = ""  # that gave the bound
        self.has_tight_bound = (
            False  # which is so close to the optimum that no SDP would improve it
        )
        self.is_infeasible = False
        self.slack = Fraction()  # by which rounding keeps the bound below the optimum
        self.estimate: Fraction | None = None  # of the bound, by a library
        self.tolerance: Fraction | None = None  # to within which it says that this is the optimum
        self.seems_infeasible = False
        self._best: tuple[Array, Evaluation] | None = None

    @property
    def has_answer(self) -> bool:
        return self._best is not None

    @property
    def best(self) -> Array:
        return self._known()[0]

    @property
    def evaluation(self) -> Evaluation:
        return self._known()[1]

    def _known(self) -> tuple[Array, Evaluation]:
        """Until an answer is offered, every free variable is on side 0."""
        if self._best is None:
            x = np.zeros(self.model.size, np.int16 if self.model.is_k_cut else np.int8)
            x = self.model.holding_fixed(x)
            return x, self.model.evaluate(x)
        return self._best

    @property
    def is_settled(self) -> bool:
        """Says whether any further search would be in vain."""
        if self.is_infeasible or self.is_closed:
            return True
        if self.bound is None or self._best is None:
            return False
        return self.evaluation.is_feasible and self.evaluation.cost <= self.bound + self.slack

    @property
    def is_closed(self) -> bool:
        """Says whether a library finds nothing better feasible, and no answer refutes that."""
        if self._best is None or not self.evaluation.is_feasible:
            return self.seems_infeasible
        if self.estimate is None or self.tolerance is None:
            return False
        return abs(self.evaluation.cost - self.estimate) <= self.tolerance

    def offer(self, x: Array, evaluation: Evaluation | None = None) -> Evaluation:
        """Keeps the answer unless it is worse. An equal one is taken, to cross a plateau."""
        if self._best and np.array_equal(x, self._best[0]):
            return self._best[1]
        evaluation = evaluation or self.model.evaluate(x)
        if self._best is None or evaluation.rank >= self._best[1].rank:
            self._best = x, evaluation
        return evaluation

    def raise_bound(
        self, bound: Fraction, method: str, *, is_tight: bool = False, slack: Fraction | None = None
    ) -> None:
        """Notes that no feasible answer has a lower cost."""
        self.has_tight_bound |= is_tight
        if self.bound is None or bound > self.bound:
            self.bound = bound
            self.method = method
            self.slack = slack or Fraction()

    def declare_infeasible(self) -> None:
        self.is_infeasible = True

    def raise_estimate(self, estimate: Fraction) -> None:
        self.estimate = estimate if self.estimate is None else max(self.estimate, estimate)
