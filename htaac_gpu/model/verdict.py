"""What is known of one answer."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

MOST_UNMET_LISTED = 100


@dataclass(frozen=True)
class Verdict:
    """It says how well an answer keeps its constraints."""

    violation: float = 0
    unmet: list[str] = field(default_factory=list)
    severity: float = 0  # the violation beside its constraint's size, for comparing answers


class Evaluation(NamedTuple):
    value: int | float
    cost: Fraction  # the value before any rounding, and negated if it is to be maximised
    verdict: Verdict
    miss: float = 0  # the severity of what is broken, if the value does not already count it

    @property
    def is_feasible(self) -> bool:
        return not self.verdict.unmet

    @property
    def rank(self) -> tuple[float, Fraction]:
        """A higher rank is better."""
        return -self.miss, -self.cost
