"""The solve of a problem whose answer is spins."""

import numpy as np

from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.polish.exact.prover import Prover, prover_for
from htaac_gpu.polish.loop import Effort, Polish
from htaac_gpu.result import Result
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.solving.conclusion import conclude
from htaac_gpu.solving.context import Context
from htaac_gpu.training.restarts import Training

FIRST_EXACT_SHARE = 0.45  # of a time limit; half the time costs the search little
STEPS_A_SECOND = 1e7  # of the prover's work
SECONDS_ONCE_PROVED = 1.0  # the circuit still runs, since its own value is always reported


def solve_discrete(context: Context) -> Result:
    settings, searching, prover = context.settings, context.search_budget(), None
    if settings.exact and (settings.polish or settings.bound):
        prover = prover_for(context.scorer, context.generator(Stream.EXACT))
    for_circuit = searching
    if settings.polish and settings.fills_time:
        with context.stage("polish"):
            is_proved = prover and _proves_alone(
                context, prover, searching.share(FIRST_EXACT_SHARE)
            )
        for_circuit = searching.share(context.loop.plan.share_of_time)
        if is_proved:
            for_circuit = for_circuit.until(clock.now() + SECONDS_ONCE_PROVED)
    training = context.train(for_circuit)
    spins = training.best.solution
    if context.wants_polish(training):
        with context.stage("polish"):
            spins = _polished(context, training, prover, searching)
    return conclude(context, training, spins, prover=prover)


def _proves_alone(context: Context, prover: Prover, budget: Budget) -> bool:
    """A solve that is to fill its time asks first, so that a proof can end it early."""
    if budget.seconds_left < prover.least_work / STEPS_A_SECOND:
        return False
    prover.analyse(budget)
    start = np.ones(context.scorer.structure.vertices, np.int8)
    return prover.has_tight_bound and prover.most_gain(prover.improved(start, budget)) == 0


def _polished(context: Context, training: Training, prover: Prover | None, budget: Budget) -> Spins:
    checkpoint = context.loop.checkpoint
    effort = Effort(
        threads=context.threads,
        budget=budget,
        fills_time=context.settings.fills_time,
        accelerator=context.accelerator,
        prover=prover,
        bar=context.bar,
        on_round=checkpoint.keep_polished,
    )
    # A polish of fixed length starts again, to give what an unbroken one would.
    saved = checkpoint.polished() if context.settings.time_limit else None
    start = training.best.solution if saved is None else saved
    polish = Polish(context.scorer, start, context.generator(Stream.POLISH), effort)
    spins = polish.improve(training.pool)
    checkpoint.save()
    return spins
