"""The solve of a problem whose answer is spins."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.polish.clauses import Clauses
from htaac_gpu.polish.exact.prover import Prover, prover_for
from htaac_gpu.polish.landscape import Landscape
from htaac_gpu.polish.loop import Effort, Polish
from htaac_gpu.problems.scorer import Scorer
from htaac_gpu.problems.structure import Structure
from htaac_gpu.result import Result
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.solving.conclusion import conclude
from htaac_gpu.solving.context import LIST_SHARE, Context

FIRST_EXACT_SHARE = 0.45  # of a time limit; half the time costs the search little
STEPS_A_SECOND = 1e7  # of the prover's work
SECONDS_ONCE_PROVED = 1.0  # the circuit still runs, since its own value is always reported


def solve_discrete(context: Context, start: tuple[Array, Spins] | None) -> Result:
    settings, scorer, prover = context.settings, context.scorer, None
    listing = context.search_budget()
    searching = listing.share(1 - LIST_SHARE) if (settings.solutions or 1) > 1 else listing
    if settings.exact and (settings.polish or settings.bound):
        prover = prover_for(context.scorer, context.generator(Stream.EXACT))
    for_circuit = searching
    if settings.polish and settings.fills_time:
        with context.stage("polish"):
            began = clock.now()
            is_proved = prover and _proves_alone(
                context, prover, searching.share(FIRST_EXACT_SHARE)
            )
            if prover:
                context.loop.profiler.add_search("exact", began, clock.now(), 0)
        for_circuit = searching.share(context.loop.plan.share_of_time)
        if is_proved:
            for_circuit = for_circuit.until(clock.now() + SECONDS_ONCE_PROVED)
    training = context.train(for_circuit)
    spins = training.best.solution
    states = training.pool
    if start:
        own = scorer.structure.overlaid(spins, *start)
        if scorer.structure.fixed_sum and scorer.verdict(own).unmet and settings.polish:
            own = Landscape.of(scorer.structure).descended(own, searching)
        spins = max(own, spins, key=scorer.rank)
        states = states if scorer.verdict(own).unmet else [*states, own]
    clauses = _clauses(context)
    others: Iterable[Spins] = ()
    if context.wants_polish(training):
        with context.stage("polish"):
            spins, others = _polished(context, spins, states, prover, clauses, searching)
    if not settings.solutions:
        return conclude(context, training, spins, prover=prover, clauses=clauses)
    with context.stage("polish"):
        listed = _listed(context, spins, chain(others, states, [training.best.solution]), listing)
    spins = listed[0][scorer.structure.kept_rows()] if listed else spins
    return conclude(context, training, spins, prover=prover, clauses=clauses, listed=listed)


def _clauses(context: Context) -> Clauses | None:
    """Soft clauses of two literals are pair terms like any others."""
    problem = context.scorer.problem
    if not problem._has_clauses or not (context.scorer.structure.higher or problem._tightener()):
        return None
    return Clauses(context.scorer, context.generator(Stream.CLAUSES))


def _listed(context: Context, best: Spins, others: Iterable[Spins], budget: Budget) -> list[Spins]:
    """With a spin for every row, since answers may differ in a vertex that has no edge."""
    from htaac_gpu.polish.alternatives import Alternatives

    problem, count = context.scorer.problem, context.settings.solutions or 1
    expand = context.scorer.structure.expand
    whole = Scorer(problem, Structure(problem._encode(), drop_isolated=False))
    alternatives = Alternatives(whole, count, budget)
    alternatives.offer(expand(best))
    if count > 1:
        alternatives.offer_all(map(expand, others))
    if count > 1 and context.settings.polish:
        alternatives.search(context.generator(Stream.LIST))
    return alternatives.ranked()


def _proves_alone(context: Context, prover: Prover, budget: Budget) -> bool:
    """A solve that is to fill its time asks first, so that a proof can end it early."""
    if budget.seconds_left < prover.least_work / STEPS_A_SECOND:
        return False
    prover.analyse(budget)
    start = np.ones(context.scorer.structure.vertices, np.int8)
    return prover.has_tight_bound and prover.most_gain(prover.improved(start, budget)) == 0


def _polished(
    context: Context,
    start: Spins,
    states: list[Spins],
    prover: Prover | None,
    clauses: Clauses | None,
    budget: Budget,
) -> tuple[Spins, Iterable[Spins]]:
    """The best spins, and the runners-up."""
    checkpoint = context.loop.checkpoint
    effort = Effort(
        threads=context.threads,
        budget=budget,
        fills_time=context.settings.fills_time,
        accelerator=context.accelerator,
        prover=prover,
        clauses=clauses,
        is_exact=context.settings.exact,
        bar=context.bar,
        profiler=context.loop.profiler,
        on_round=checkpoint.keep_polished,
    )
    # A polish of fixed length starts again, to give what an unbroken one would.
    saved = checkpoint.polished() if context.settings.time_limit else None
    start = start if saved is None else max(saved, start, key=context.scorer.rank)
    polish = Polish(context.scorer, start, context.generator(Stream.POLISH), effort)
    spins = polish.improve(states)
    checkpoint.save()
    return spins, polish.runners_up
