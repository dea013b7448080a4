"""How every solve ends: the bound, and the result."""

from typing import Any

from htaac_gpu.bounds.constrained import energy_bound
from htaac_gpu.bounds.gap import Reported, reported
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.polish.relaxation import Relaxed
from htaac_gpu.result import Result
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.runtime.version import __version__
from htaac_gpu.solving.context import Context
from htaac_gpu.training.history import history_columns, thinned
from htaac_gpu.training.restarts import Training


def conclude(
    context: Context, training: Training, solution: Array, relaxed: Relaxed | None = None
) -> Result:
    scorer, loop, best, budget = context.scorer, context.loop, training.best, context.budget
    problem, value, verdict = scorer.problem, scorer.value(solution), scorer.verdict(solution)
    bound = Reported()
    if context.settings.bound and not budget.is_cancelled:
        with context.stage("bound"):
            rng = context.generator(Stream.BOUND)
            found = energy_bound(scorer.structure, relaxed or solution, rng, budget, context.bar)
            bound = bound if budget.is_cancelled else reported(scorer, found, value, verdict)
    history = history_columns(loop.plan, best.records)
    estimates = {k: float(v[-1]) for k, v in history.items() if k.startswith("estimated")}
    described: dict[str, Any] = problem._describe(scorer.structure.expand(solution))
    described |= bound._asdict() | estimates
    return Result(
        problem=problem.name,
        sense=problem.sense,
        size=problem.size,
        value=value,
        circuit_value=best.value,
        **described,
        stop_reason=_stop_reason(context, not verdict.unmet and scorer.meets_target(value)),
        feasible=not verdict.unmet,
        violation=verdict.violation,
        circuit_violation=scorer.verdict(best.solution).violation,
        unmet=verdict.unmet,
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
        _operator=loop.plan.operator(),
        profile=loop.profiler.summary(context.seconds),
        seconds=context.seconds | {"total": context.seconds["read"] + clock.now() - context.start},
    )


def _stop_reason(context: Context, is_on_target: bool) -> str:
    if context.budget.is_cancelled:
        return "interrupted"
    if is_on_target:
        return "target"
    return "time_limit" if context.budget.ran_short else "finished"
