"""From a bound on the energy to the bound and the gap that a result reports."""

from fractions import Fraction
from typing import NamedTuple

from htaac_gpu.bounds.dual import Bound
from htaac_gpu.errors import warn
from htaac_gpu.numerics.exact import rounded_down
from htaac_gpu.problems.base import Verdict
from htaac_gpu.problems.scorer import Scorer

SCORING_ERROR = 1e-12  # of a continuous problem's value, whose vectors are unit only to rounding


class Reported(NamedTuple):
    bound: float | None = None
    bound_certified: bool | None = None
    gap: float | None = None


def reported(scorer: Scorer, found: Bound | None, value: int | float, verdict: Verdict) -> Reported:
    """The tighter of what was found and the trivial bound.

    All is worked out for a minimum, in exact fractions, and rounded away from the value.
    """
    problem, sign = scorer.problem, 1 if scorer.problem.sense == "min" else -1
    trivial, unit = sign * problem._trivial_bound(), Fraction(problem._least_weight())
    candidates = [(trivial, True)]
    if found:
        candidates.append((sign * scorer.structure.proved_value(found.energy), found.certified))
    least, is_certified = max(candidates)
    if verdict.unmet:
        return Reported(sign * rounded_down(least) + 0.0, is_certified)
    reached = sign * Fraction(value)
    if rounded_down(least) > reached:
        # A solution that is feasible only within the tolerance may well beat the true optimum.
        allowance = SCORING_ERROR * max(abs(trivial), abs(reached), unit)
        if scorer.structure.rank and (verdict.violation or least - reached <= allowance):
            least = reached
        else:
            if is_certified:
                warn(RuntimeWarning(_fault(sign * rounded_down(least), value)))
            least, is_certified = trivial, True
            if rounded_down(least) > reached:
                return Reported()
    bound = rounded_down(least)
    gap = (reached - Fraction(bound)) / max(abs(Fraction(bound)), abs(reached), unit)
    return Reported(sign * bound + 0.0, is_certified, float(gap))


def _fault(bound: float, value: int | float) -> str:
    return (
        f"a solution of value {value} beats the bound {bound!r}, so that bound is wrong and is not "
        "reported; this is a fault in htaac, so please report it"
    )
