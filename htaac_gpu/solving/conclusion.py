"""How every solve ends: the bound, and the result."""

from contextlib import closing, nullcontext
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from htaac_gpu.model.integer_graph import whole_form
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.result import Result
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.runtime.version import __version__
from htaac_gpu.search.decomposition import Decomposition
from htaac_gpu.search.judgement import Judgement
from htaac_gpu.search.state import SearchState
from htaac_gpu.solving.context import Context
from htaac_gpu.solving.counting import Count, uncounted
from htaac_gpu.tables.circuits import OWN
from htaac_gpu.training.history import history_columns, thinned
from htaac_gpu.training.restarts import Training

if TYPE_CHECKING:
    from htaac_gpu.sdp.lagrangian import Relaxed

EXACT_SHARE = 0.5  # of the bound's time
PLAIN_SHARE = 0.4  # of its progress bar
# A looser bound that nobody asked for is little more than the sum of the weights, and would make
# a good answer look poor.
TELLING_GAP = 0.02
TELLING_ESTIMATE_GAP = 0.25  # HiGHS has at least solved a relaxation


def conclude(
    context: Context,
    training: Training,
    answer: Array,
    *,
    relaxed: "Relaxed | None" = None,
    state: SearchState | None = None,
    search: Decomposition | None = None,
    listed: list[Array] | None = None,
    count: Count | None = None,
) -> Result:
    """Only a discrete problem has a `state`, and only a matrix can have been `relaxed`."""
    scorer, loop, best = context.scorer, context.loop, training.best
    model = scorer.model
    evaluation = state.evaluation if state else model.evaluate(answer)
    value, _, verdict, _ = evaluation
    wants_bound = context.settings.bound and not context.budget.is_cancelled
    with context.stage("bound") if wants_bound else nullcontext():
        judgement = Judgement(scorer, evaluation, _step(state) if wants_bound else Fraction())
        if wants_bound or isinstance(value, int):
            judgement.add_trivial()
        if search and wants_bound:
            search.tighten_bound(context.budget.share(EXACT_SHARE))
        if state and state.bound is not None:
            judgement.add_proved(state.bound, state.method)
        if state and state.estimate is not None:
            is_met = state.is_closed and evaluation.is_feasible
            judgement.add_estimate(
                min(state.estimate, evaluation.cost) if is_met else state.estimate
            )
        is_tight = bool(state and state.has_tight_bound)
        if wants_bound and not scorer.structure.higher:
            start = relaxed or (scorer.spins(answer) if state else answer)
            _add_relaxations(context, judgement, start, is_tight)
    is_bounded = wants_bound and not context.budget.is_cancelled
    bound = judgement.bound_fields() if is_bounded else _bound_at_hand(judgement, is_tight)
    is_infeasible = bool(verdict.unmet and state and state.is_infeasible)
    is_proved = bool(judgement.proof) or is_infeasible
    is_closed = bool(state and state.is_closed and not is_proved)
    history = history_columns(loop.plan, best.records)
    estimates = {k: float(v[-1]) for k, v in history.items() if k.startswith("estimated")}
    described: dict[str, Any] = model.describe(answer)
    if listed is not None:
        described["solutions"] = [
            {"value": model.evaluate(x).value} | model.describe(x) for x in listed
        ]
    if context.settings.count:
        count = count or uncounted("its answer is a matrix")
        described = {"optima": count.optima, "advice": count.advice} | {
            name: value for name, value in described.items() if value is not None
        }
    description = model.description
    operator = loop.plan.operator()
    described |= bound | estimates
    return Result(
        problem=description.name,
        sense=model.sense,
        size=len(description.labels),
        terms=description.terms,
        format=description.format,
        value=value,
        circuit_value=best.value,
        optimal=judgement.proof is not None,
        proof=judgement.proof,
        **described,
        stop_reason=_stop_reason(
            context,
            not verdict.unmet and scorer.meets_target(value),
            is_proved or is_closed,
        ),
        feasible=not verdict.unmet,
        violation=verdict.violation,
        circuit_violation=scorer.evaluate(best.solution).verdict.violation,
        unmet=verdict.unmet,
        proved_infeasible=is_infeasible,
        within_tolerance=is_closed,
        runs=training.runs,
        backend=loop.backend.name,
        device=loop.backend.device,
        qubits=loop.plan.circuit.qubits,
        seed=context.settings.seed,
        settings=context.settings.to_dict(),
        version=__version__,
        alpha_check=context.alpha_check,
        history=history,
        trace=thinned(history),
        edges=description.edges,
        angles=best.angles,
        _state=_own_state(context, best.angles),
        _operator=replace(operator, variables=scorer.variables(operator.variables)),
        profile=loop.profiler.summary(context.seconds),
        searches=loop.profiler.searches if loop.profiler.is_on else None,
        seconds=context.seconds | {"total": context.seconds["read"] + clock.now() - context.start},
    )


def _own_state(context: Context, angles: Array) -> Array | None:
    """A result cannot run a user's circuit again, so it keeps the state."""
    if context.settings.ansatz != OWN:
        return None
    loop = context.loop
    run: Any = loop.plan.start(loop.backend, context.generator(Stream.RESTART), angles)
    with closing(run):
        return run.state()


def _step(state: SearchState | None) -> Fraction:
    """Any two values differ by a multiple of this. It is 0 if that is not known."""
    if not state or state.model.degree > 2 or state.model.is_k_cut:
        return Fraction()
    return whole_form(state.model).step


def _bound_at_hand(judgement: Judgement, is_tight: bool) -> dict[str, Any]:
    """Returns what the solve learnt on its way, if that says something of the answer."""
    found = judgement.bound_fields()
    gap = found.get("gap")
    most = TELLING_GAP if found.get("bound_certified") else TELLING_ESTIMATE_GAP
    is_telling = gap is not None and (gap <= most or is_tight)
    return found | {"sdp_bound": None} if is_telling else {}


def _add_relaxations(
    context: Context, judgement: Judgement, start: "Array | Relaxed", is_tight: bool
) -> None:
    from htaac_gpu.sdp.constrained import energy_bound, energy_of
    from htaac_gpu.sdp.cycles import bound_with_cycles

    structure = context.scorer.structure
    rng = context.generator(Stream.BOUND)
    budget = context.budget
    with context.bar.part(0, PLAIN_SHARE):
        plain = energy_bound(structure, start, rng, budget, context.bar)
    judgement.add_energy(plain, is_plain=True)
    if structure.signs_solve and plain and plain.certified and not (is_tight or judgement.proof):
        with context.bar.part(PLAIN_SHARE, 1):
            tighter = bound_with_cycles(
                structure.matrix, energy_of(structure, start), rng, budget, context.bar
            )
        judgement.add_energy(tighter if tighter and tighter.certified else None, is_plain=False)


def _stop_reason(context: Context, is_on_target: bool, is_proved: bool) -> str:
    if context.budget.is_cancelled:
        return "interrupted"
    if is_on_target:
        return "target"
    was_cut_short = context.budget.ran_short and not (
        is_proved and context.settings.polish and context.budget.allows()
    )
    return "time_limit" if was_cut_short else "finished"
