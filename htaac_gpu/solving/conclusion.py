"""How every solve ends: the bound, and the result."""

from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from htaac_gpu.bounds.gap import Judgement
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.polish.clauses import Clauses
from htaac_gpu.polish.exact.graph import whole_form
from htaac_gpu.polish.exact.prover import Prover
from htaac_gpu.result import Result
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.runtime.version import __version__
from htaac_gpu.solving.context import Context
from htaac_gpu.training.history import history_columns, thinned
from htaac_gpu.training.restarts import Training

if TYPE_CHECKING:
    from htaac_gpu.polish.lagrangian import Relaxed

EXACT_SHARE = 0.5  # of the bound's time
PLAIN_SHARE = 0.4  # of its progress bar
# A looser bound that nobody asked for is little more than the sum of the weights, and would make
# a good answer look poor.
TELLING_GAP = 0.02


def conclude(
    context: Context,
    training: Training,
    solution: Array,
    relaxed: "Relaxed | None" = None,
    prover: Prover | None = None,
    clauses: Clauses | None = None,
    listed: list[Spins] | None = None,
) -> Result:
    """`listed` are over the problem's own rows, and begin with the solution if that is feasible."""
    scorer, loop, best = context.scorer, context.loop, training.best
    problem, value, verdict = scorer.problem, scorer.value(solution), scorer.verdict(solution)
    wants_bound = context.settings.bound and not context.budget.is_cancelled
    with context.stage("bound") if wants_bound else nullcontext():
        terms = problem._spin_terms() if wants_bound else None
        judgement = Judgement(
            scorer, value, verdict, whole_form(terms).step if terms else Fraction()
        )
        if wants_bound or isinstance(value, int):
            judgement.add_trivial()
        if prover and wants_bound:
            prover.tighten(solution, context.budget.share(EXACT_SHARE))
        if prover and (gain := prover.most_gain(solution)) is not None:
            judgement.add_gain(gain, prover.proof)
        if clauses and clauses.is_optimal(solution):
            judgement.add_gain(Fraction(), "cores")
        if wants_bound:
            _add_relaxations(context, judgement, relaxed or solution, prover)
    is_bounded = wants_bound and not context.budget.is_cancelled
    bound = judgement.bound_fields() if is_bounded else _bound_at_hand(judgement, prover)
    history = history_columns(loop.plan, best.records)
    estimates = {k: float(v[-1]) for k, v in history.items() if k.startswith("estimated")}
    described: dict[str, Any] = problem._describe(
        listed[0] if listed else scorer.structure.expand(solution)
    )
    if listed is not None:
        described["solutions"] = [
            {"value": problem._score(s)} | problem._describe(s) for s in listed
        ]
    operator = loop.plan.operator()
    described |= bound | estimates
    return Result(
        problem=problem.name,
        sense=problem.sense,
        size=problem.size,
        terms=problem._term_count(),
        format=problem._format,
        value=value,
        circuit_value=best.value,
        optimal=judgement.proof is not None,
        proof=judgement.proof,
        **described,
        stop_reason=_stop_reason(
            context, not verdict.unmet and scorer.meets_target(value), judgement
        ),
        feasible=not verdict.unmet,
        violation=verdict.violation,
        circuit_violation=scorer.verdict(best.solution).violation,
        unmet=verdict.unmet,
        proved_infeasible=bool(verdict.unmet and clauses and clauses.is_unsatisfiable),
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
        edges=problem._sketch(),
        angles=best.angles,
        _operator=replace(operator, variables=problem._whole_rows(operator.variables)),
        profile=loop.profiler.summary(context.seconds),
        searches=loop.profiler.searches if loop.profiler.is_on else None,
        seconds=context.seconds | {"total": context.seconds["read"] + clock.now() - context.start},
    )


def _bound_at_hand(judgement: Judgement, prover: Prover | None) -> dict[str, float | bool | None]:
    """What the solve proved on its way, if that says something of the answer."""
    found = judgement.bound_fields(only_certified=True)
    gap = found.get("gap")
    is_telling = gap is not None and (gap <= TELLING_GAP or (prover and prover.has_tight_bound))
    return found | {"sdp_bound": None} if is_telling else {}


def _add_relaxations(
    context: Context, judgement: Judgement, start: "Array | Relaxed", prover: Prover | None
) -> None:
    from htaac_gpu.bounds.constrained import energy_bound
    from htaac_gpu.bounds.cycles import bound_with_cycles

    structure, rng, budget = (
        context.scorer.structure,
        context.generator(Stream.BOUND),
        context.budget,
    )
    with context.bar.part(0, PLAIN_SHARE):
        plain = energy_bound(structure, start, rng, budget, context.bar)
    judgement.add_energy(plain, is_plain=True)
    is_tight = judgement.proof or (prover and prover.has_tight_bound)
    if structure.signs_solve and plain and plain.certified and not is_tight:
        with context.bar.part(PLAIN_SHARE, 1):
            tighter = bound_with_cycles(structure.matrix, rng, budget, context.bar)
        judgement.add_energy(tighter if tighter and tighter.certified else None, is_plain=False)


def _stop_reason(context: Context, is_on_target: bool, judgement: Judgement) -> str:
    if context.budget.is_cancelled:
        return "interrupted"
    if is_on_target:
        return "target"
    was_cut_short = context.budget.ran_short and not (
        judgement.proof and context.settings.polish and context.budget.allows()
    )
    return "time_limit" if was_cut_short else "finished"
