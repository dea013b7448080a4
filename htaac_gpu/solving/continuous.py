"""The solve of a problem whose answer is a matrix."""

from dataclasses import replace

from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.result import Result
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.sdp.interior import seconds_a_step, solve_whole
from htaac_gpu.sdp.lagrangian import Relaxed
from htaac_gpu.sdp.relaxation import relax
from htaac_gpu.solving.conclusion import conclude
from htaac_gpu.solving.context import Context

CIRCUIT_SHARE = 0.3  # of the search's time, where there is a polish
NEGLIGIBLE = 1e-8  # a violation too slight to buy a better value
# Seconds for a step of the interior-point method, by its formula. Up to the first it goes first.
# Up to the second it follows a low-rank method that ends infeasible.
QUICK_STEP = 0.2
SLOW_STEP = 1.5
USUAL_STEPS = 20
ADVICE = (
    "the program may have no solution, or be too ill-conditioned for a low-rank method; try an "
    "interior-point solver, such as SDPA, CSDP or MOSEK"
)


def solve_continuous(context: Context) -> Result:
    scorer, searching = context.scorer, context.search_budget()
    training = context.train(searching.share(CIRCUIT_SHARE if context.settings.polish else 1))
    vectors = training.best.solution
    if not context.wants_polish(training):
        return conclude(context, training, vectors)
    with context.stage("polish"):
        relaxed = _polished(context, vectors, searching)
        vectors = max(relaxed.vectors, vectors, key=lambda own: _merit(scorer, own))
    result = conclude(context, training, vectors, relaxed=relaxed)
    is_beyond_us = not result.feasible and result.stop_reason == "finished"
    return replace(result, advice=ADVICE) if is_beyond_us else result


def _merit(scorer: Scorer, vectors: Array) -> tuple[float, float]:
    """Meeting the constraints comes first, and then the value."""
    found = scorer.evaluate(vectors)
    return -max(found.verdict.severity, NEGLIGIBLE), scorer.merit(found.value)


def _polished(context: Context, start: Array, budget: Budget) -> Relaxed:
    scorer, structure = context.scorer, context.scorer.structure
    step = seconds_a_step(structure)
    found = []
    if step <= min(QUICK_STEP, budget.seconds_left / USUAL_STEPS):
        whole, has_converged = solve_whole(structure, budget, context.bar)
        if has_converged and not scorer.evaluate(whole.vectors).verdict.unmet:
            return whole
        found.append(whole)
    found.append(relax(structure, start, context.generator(Stream.POLISH), budget, bar=context.bar))
    is_unmet = len(found) == 1 and scorer.evaluate(found[0].vectors).verdict.unmet
    if is_unmet and step <= SLOW_STEP and budget.allows(USUAL_STEPS * step):
        found.append(solve_whole(structure, budget, context.bar)[0])
    return max(found, key=lambda relaxed: _merit(scorer, relaxed.vectors))
