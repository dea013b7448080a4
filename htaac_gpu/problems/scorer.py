"""Judges the solver's solutions by the problem's own numbers."""

from dataclasses import dataclass

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.base import Problem, Verdict
from htaac_gpu.problems.structure import Structure


@dataclass(frozen=True)
class Scorer:
    """A solution here has a row for each of the structure's."""

    problem: Problem
    structure: Structure
    target: float | None = None

    def value(self, solution: Array) -> int | float:
        return self.problem._score(self.structure.expand(solution))

    def verdict(self, solution: Array) -> Verdict:
        return self.problem._judge(self.structure.expand(solution))

    def merit(self, value: float) -> float:
        """Higher is better, whatever the problem's sense."""
        return value if self.problem.sense == "max" else -value

    def meets_target(self, value: float) -> bool:
        return self.target is not None and self.merit(value) >= self.merit(self.target)
