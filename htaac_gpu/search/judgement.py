"""From what was proved to the bound, the gap and the claim of optimality that a result reports.

All is worked out for a minimum, in exact fractions, and rounded away from the value.
"""

from fractions import Fraction
from typing import Any, NamedTuple

from htaac_gpu.errors import warn
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.model.verdict import Evaluation
from htaac_gpu.numerics.exact import rounded_down
from htaac_gpu.sdp.certificate import Bound

SCORING_ERROR = 1e-12  # of a continuous problem's value, whose vectors are unit only to rounding
EXACT = "exact"
RANDOMISED = "randomised"


class Floor(NamedTuple):
    """No solution is below `least`."""

    least: Fraction
    certificate: str | None  # EXACT or RANDOMISED, or None for an estimate
    proof: str | None = None  # set if it shows that the solution is optimal


class Judgement:
    """Gathers the bounds on one solution. Any two values differ by a multiple of `step`, if set."""

    def __init__(self, scorer: Scorer, evaluation: Evaluation, step: Fraction) -> None:
        self._scorer = scorer
        self._value, self._reached, self._verdict, _ = evaluation
        self._step = step
        self._sign = 1 if scorer.model.sense == "min" else -1
        self._floors: list[Floor] = []
        self._plain: Fraction | None = None

    @property
    def proof(self) -> str | None:
        proofs = (floor.proof for floor in self._floors if floor.proof)
        return None if self._verdict.unmet else next(proofs, None)

    def add_proved(self, least: Fraction, method: str) -> None:
        self._add(least, EXACT, method)

    def add_estimate(self, least: Fraction) -> None:
        self._add(least, None, "")

    def add_trivial(self) -> None:
        self._plain = self._add(self._scorer.model.least_cost, EXACT, "every term")

    def add_energy(self, found: Bound | None, *, is_plain: bool) -> None:
        if found:
            least = self._sign * self._scorer.structure.proved_value(found.energy)
            certificate = RANDOMISED if found.is_randomised else EXACT
            kept = self._add(least, certificate if found.certified else None, "bound")
            if is_plain and kept is not None:
                self._plain = kept if self._plain is None else max(self._plain, kept)

    def _add(self, least: Fraction, certificate: str | None, method: str) -> Fraction | None:
        """Returns it as it is before any rounding to the step; None if it was dropped."""
        reached, is_continuous = self._reached, bool(self._scorer.structure.rank)
        if (rounded_down(least) if is_continuous else least) > reached and not self._verdict.unmet:
            # A solution that is feasible only within the tolerance may well beat the true optimum.
            size = max(abs(self._scorer.model.least_cost), abs(reached), self._unit())
            if not (
                is_continuous
                and (self._verdict.violation or least - reached <= SCORING_ERROR * size)
            ):
                if certificate:
                    self._report_fault(least)
                return None
            least = reached
        gain = reached - least
        tightest = least
        if self._step and gain >= 0 and not self._verdict.unmet:
            gain -= gain % self._step
            tightest = max(least, reached - gain)
        is_proof = certificate == EXACT and gain == 0 and not is_continuous
        self._floors.append(Floor(tightest, certificate, method if is_proof else None))
        return least

    def _unit(self) -> Fraction:
        return Fraction(self._scorer.model.least_weight)

    def _report_fault(self, least: Fraction) -> None:
        warn(
            RuntimeWarning(
                f"a solution of value {self._value} beats the bound {self._shown(least)!r}, so "
                "that bound is not reported; this is a fault in htaac, so please report it"
            )
        )

    def _shown(self, least: Fraction) -> float:
        return self._sign * rounded_down(least) + 0.0

    def bound_fields(self) -> dict[str, Any]:
        """An estimate is reported only where it is tighter than all that was proved."""
        certified = [floor for floor in self._floors if floor.certificate]
        floors = certified if self.proof else self._floors
        if not floors:
            return {}
        least, certificate, _ = max(floors, key=_strength)
        bound, reached = Fraction(rounded_down(least)), self._reached
        gap = 0 if self.proof else (reached - bound) / max(abs(bound), abs(reached), self._unit())
        proved = max(certified, key=_strength, default=None)
        return {
            "bound": self._shown(least),
            "bound_certified": certificate is not None,
            "certified_bound": proved and self._shown(proved.least),
            "certificate": proved and proved.certificate,
            "gap": None if self._verdict.unmet else float(gap),
            "sdp_bound": None if self._plain is None else self._shown(self._plain),
        }


def _strength(floor: Floor) -> tuple[Fraction, int]:
    return floor.least, (None, RANDOMISED, EXACT).index(floor.certificate)
