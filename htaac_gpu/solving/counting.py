"""The stage of a solve that counts the optimal answers, and draws among them."""

from typing import NamedTuple

from htaac_gpu.errors import InputWarning, warn
from htaac_gpu.model.model import Model
from htaac_gpu.model.presolve import InfeasibleError, presolve, tidy
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Resources


class Count(NamedTuple):
    optima: int | None = None
    drawn: list[Array] | None = None
    advice: str | None = None  # why there is no count, or no draw


def uncounted(reason: str, optima: int | None = None) -> Count:
    missing = "counted" if optima is None else "drawn uniformly"
    advice = f"the optima were not {missing}, because {reason}"
    warn(InputWarning(advice))
    return Count(optima, advice=advice)


def is_countable(model: Model) -> bool:
    """Says whether the model is of a kind that can be counted. It may still be too wide."""
    try:
        return not model.origin and (model.is_plain or presolve(tidy(model)).is_plain)
    except InfeasibleError:
        return False


def count_optima(state: SearchState, draws: int, resources: Resources, budget: Budget) -> Count:
    """A count is also a proof, and may find a better answer. The state is given both."""
    from htaac_gpu.search.networks.counting import Census, UncountedError, in_decimals

    if state.model.origin:
        return uncounted("the model has integers, products in constraints or soft constraints")
    optima = None
    try:
        model = presolve(tidy(state.model))
        decimals = in_decimals(model)
        if not decimals or not state.is_settled:
            census = Census(model, state.best, resources, budget)
            found = state.model.evaluate(x := census.first())
            if found.rank > state.evaluation.rank:
                state.offer(x, found)
            state.raise_bound(
                found.cost - census.slack, "pruned contraction", is_tight=True, slack=census.slack
            )
        if decimals:
            census = Census(decimals, state.best, resources, budget)
        optima = census.count
        return Count(optima, census.draw(draws) if draws else None)
    except InfeasibleError:
        return uncounted("no answer is feasible")
    except UncountedError as error:
        return uncounted(str(error), optima)
