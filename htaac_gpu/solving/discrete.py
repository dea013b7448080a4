"""The solve of a problem whose answer is spins."""

from htaac_gpu.backends.routing import accelerator_for
from htaac_gpu.numerics.arrays import Spins
from htaac_gpu.polish.search import Effort, Polish
from htaac_gpu.result import Result
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.solving.conclusion import conclude
from htaac_gpu.solving.context import Context
from htaac_gpu.training.restarts import Training


def solve_discrete(context: Context) -> Result:
    settings, searching = context.settings, context.search_budget()
    is_shared = settings.polish and settings.fills_time
    training = context.train(searching.share(context.loop.plan.share_of_time if is_shared else 1))
    spins = training.best.solution
    if context.wants_polish(training):
        with context.stage("polish"):
            spins = _polished(context, training, searching)
    return conclude(context, training, spins)


def _polished(context: Context, training: Training, budget: Budget) -> Spins:
    checkpoint = context.loop.checkpoint
    effort = Effort(
        threads=context.threads,
        budget=budget,
        fills_time=context.settings.fills_time,
        sweeps_done=context.loop.plan.worth_in_sweeps,
        accelerator=accelerator_for(context.loop.backend, context.site),
        bar=context.bar,
        on_round=checkpoint.keep_polished,
    )
    # A polish of fixed length starts again, to give what an unbroken one would.
    saved = checkpoint.polished() if context.settings.time_limit else None
    start = training.best.solution if saved is None else saved
    spins = Polish(context.scorer, start, context.generator(Stream.POLISH), effort).improve(
        training.pool
    )
    checkpoint.save()
    return spins
