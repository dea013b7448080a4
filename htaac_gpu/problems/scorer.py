"""Judges the solver's solutions by the problem's own numbers."""

from dataclasses import dataclass, field

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem, Verdict
from htaac_gpu.problems.structure import Structure


@dataclass(frozen=True)
class Scorer:
    """A solution here has a row for each of the structure's."""

    problem: Problem
    structure: Structure
    target: float | None = None
    _known: dict[bytes, int | float] = field(default_factory=dict, compare=False)

    def value(self, solution: Array) -> int | float:
        """The last spins are remembered, since each stage begins by scoring what the last gave."""
        key = solution.tobytes() if solution.dtype == np.int8 else b""
        if (value := self._known.get(key)) is None:
            value = self.problem._score(self.structure.expand(solution))
        if key:
            self._known.clear()
            self._known[key] = value
        return value

    def verdict(self, solution: Array) -> Verdict:
        return self.problem._judge(self.structure.expand(solution))

    def merit(self, value: float) -> float:
        """Higher is better, whatever the problem's sense."""
        return value if self.problem.sense == "max" else -value

    def rank(self, solution: Array) -> tuple[float, float]:
        """Higher is better. Declared constraints come first; hard clauses are part of the value."""
        is_constrained = self.structure.fixed_sum or self.structure.constrains_bits
        severity = self.verdict(solution).severity if is_constrained else 0
        return -severity, self.merit(self.value(solution))

    def meets_target(self, value: float) -> bool:
        return self.target is not None and self.merit(value) >= self.merit(self.target)
