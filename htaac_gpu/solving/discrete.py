"""The solve of a problem whose answer is bits, spins or parts."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from itertools import chain

from htaac_gpu.errors import InputWarning, warn
from htaac_gpu.model.model import Model
from htaac_gpu.model.presolve import tidy
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.arrays import Array, Mapped
from htaac_gpu.result import Result
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.helpers import Helpers
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.search.decomposition import Decomposition
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Resources
from htaac_gpu.solving.conclusion import conclude
from htaac_gpu.solving.context import LIST_SHARE, Context
from htaac_gpu.solving.counting import Count, count_optima, is_countable
from htaac_gpu.training.restarts import Training

EARLY_SHARE = 0.45  # of a time limit, for provers before the circuit; it costs the search little
MOST_SILENT_SECONDS = 0.3  # of those, with a callback, which has no epoch to be told of until then
COUNT_SHARE = 0.6  # of a time limit, at least, since a count needs no perfect answer to begin with
UNPROVABLE_SHARE = 0.7  # of the time that `prove` cannot use, for the polish and not the bound
# The circuit still runs once all is proved, since its own value is always reported.
SECONDS_ONCE_PROVED = 1.0
LEAST_SECONDS_ONCE_PROVED = 0.1
SECONDS_AN_ENTRY = 2e-5


def solve_discrete(context: Context, start: tuple[Array, Array] | None) -> Result:
    with closing(Helpers()) as helpers:
        return _solve(context, start, helpers)


def _solve(context: Context, start: tuple[Array, Array] | None, helpers: Helpers) -> Result:
    settings, scorer, model = context.settings, context.scorer, context.scorer.model
    assert isinstance(model, Model)
    state = SearchState(model)
    counting = listing = context.search_budget()
    if (settings.solutions or 1) > 1:
        counting = listing.share(1 - LIST_SHARE)
    may_count = settings.count and is_countable(model)
    searching = counting.share(1 - COUNT_SHARE) if may_count else counting
    resources = replace(
        _resources_for(context, state), deadline=searching.deadline, helpers=helpers
    )
    search = _search_for(context, state, resources) if settings.polish or settings.bound else None
    training = context.train(_circuit_budget(context, search, searching))
    if context.heartbeat:
        context.heartbeat.best_value = lambda: state.evaluation.value
    starts = _starts(context, training, start)
    state.offer(starts[0], scorer.evaluate(training.best.solution))
    for x in starts[1:]:
        state.offer(x)
    given = [scorer.spins(x) for x in starts[1:] if model.evaluate(x).is_feasible]
    states = Mapped(scorer.answer, [*training.pool, *given])
    if search and context.wants_polish(training):
        with context.stage("polish"):
            search.improve(searching, starts, states)
            context.loop.checkpoint.save()
            if settings.prove:
                _prove(context, search, searching)
    count = Count()
    if settings.count:
        with context.stage("polish"):
            count = count_optima(state, settings.solutions or 0, resources, counting)
    listed = count.drawn
    if settings.solutions and not listed:
        with context.stage("polish"):
            others = chain(search.runners_up() if search else (), states, starts)
            listed = _listed(context, model, state.best, others, listing)
    for x in (listed or [])[:1]:
        state.offer(x)
    search = search if settings.bound else None  # which frees its arrays
    return conclude(
        context, training, state.best, state=state, search=search, listed=listed, count=count
    )


def _prove(context: Context, search: Decomposition, budget: Budget) -> None:
    if search.state.is_settled or not budget.allows() or search.prove(budget):
        return
    warn(InputWarning("prove: none of our methods can prove this problem, so it is only bounded"))
    if context.settings.time_limit:
        search.fill_time(budget.share(UNPROVABLE_SHARE))


def _resources_for(context: Context, state: SearchState) -> Resources:
    settings, scorer, checkpoint = context.settings, context.scorer, context.loop.checkpoint

    def on_round() -> None:
        context.bar.report(0, state.evaluation.value)
        if checkpoint.is_kept:
            checkpoint.keep_polished(scorer.spins(state.best))

    def is_on_target() -> bool:
        if scorer.target is None or not state.has_answer:
            return False
        return state.evaluation.is_feasible and scorer.meets_target(state.evaluation.value)

    return Resources(
        seed=settings.seed,
        threads=context.threads,
        fills_time=settings.fills_time,
        is_exact=settings.exact,
        wants_bound=settings.bound,
        accelerator=context.accelerator,
        region_device=context.region_device,
        bar=context.bar,
        profiler=context.loop.profiler,
        on_round=on_round,
        is_on_target=is_on_target,
    )


def _search_for(context: Context, state: SearchState, resources: Resources) -> Decomposition:
    settings, scorer, checkpoint = context.settings, context.scorer, context.loop.checkpoint
    # A polish of fixed length starts again, to give what an unbroken one would.
    if settings.time_limit and (saved := checkpoint.polished()) is not None:
        state.offer(scorer.answer(saved))
    known = (context.tidied, scorer.structure) if context.tidied else None
    if state.model.origin:
        from htaac_gpu.search.general import GeneralSearch

        return GeneralSearch(state, resources, known)
    return Decomposition(state, resources, known)


def _circuit_budget(context: Context, search: Decomposition | None, searching: Budget) -> Budget:
    """A solve that is to fill its time asks the provers first, so that a proof can end it early."""
    settings = context.settings
    if settings.prove or settings.count:
        return searching.share(context.loop.plan.share_of_time)
    if not (search and settings.polish and settings.fills_time):
        return searching
    early = searching.share(EARLY_SHARE)
    with context.stage("polish"):
        search.prove_early(
            early.until(clock.now() + MOST_SILENT_SECONDS) if context.loop.callback else early
        )
    budget = searching.share(context.loop.plan.share_of_time)
    if not search.state.is_settled:
        return budget
    seconds = LEAST_SECONDS_ONCE_PROVED + SECONDS_AN_ENTRY * search.state.model.entries
    return budget.until(clock.now() + min(seconds, SECONDS_ONCE_PROVED))


def _starts(context: Context, training: Training, start: tuple[Array, Array] | None) -> list[Array]:
    """Returns the circuit's answer, and then that answer with the user's start laid over it."""
    model, x = context.scorer.model, context.scorer.answer(training.best.solution)
    assert isinstance(model, Model)
    if not start:
        return [x]
    overlaid = x.copy()
    overlaid[start[0]] = start[1]
    return [x, model.holding_fixed(overlaid)]


def _listed(
    context: Context, model: Model, best: Array, others: Iterable[Array], budget: Budget
) -> list[Array]:
    """No variable is left out here, since answers may differ in one that is in no term."""
    from htaac_gpu.search.alternatives import Alternatives

    count = context.settings.solutions or 1
    whole = replace(Scorer.of(context.tidied or tidy(model), drop_isolated=False), model=model)
    alternatives = Alternatives(whole, count, budget)
    alternatives.offer(whole.spins(model.completed(best)))
    if count > 1:
        alternatives.offer_all(whole.spins(model.completed(x)) for x in others)
    if count > 1 and context.settings.polish and model.origin:
        alternatives.offer_least_values()
    if count > 1 and context.settings.polish:
        alternatives.search(context.generator(Stream.LIST))
    return [whole.answer(spins) for spins in alternatives.ranked()]
