"""Sends a problem down its pipeline."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from htaac_gpu.backends.site import HERE, Site
from htaac_gpu.errors import InputError
from htaac_gpu.model.model import MatrixModel, Model
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.result import Result
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.limits import MAX_LISTED_VALUES
from htaac_gpu.settings import Settings
from htaac_gpu.solving.context import Observers, prepare
from htaac_gpu.solving.discrete import solve_discrete

if TYPE_CHECKING:
    from htaac_gpu.circuits.own.plan import Own


def solve(
    model: Model | MatrixModel,
    given: Settings,
    *,
    threads: int,
    budget: Budget,
    observers: Observers,
    site: Site = HERE,
    start: tuple[Array, Array] | None = None,
    fixed: tuple[Array, Array] | None = None,
    angles: Any = None,
    own: "Own | None" = None,
) -> Result:
    """The caller keeps `budget` to cancel the solve. The time limit is taken from the settings.

    `start` and `fixed` each have some variables, and their sides or parts.
    """
    if given.preset == "gw":
        from htaac_gpu.solving.classical import solve_classically

        refused = {"start": start, "angles": angles, "callback": observers.callback}
        for name, value in (refused | {"checkpoint": observers.checkpoint}).items():
            if value is not None:
                raise InputError(f"preset gw runs no circuit and no polish, so it takes no {name}")
        return solve_classically(model, fixed, given, budget, observers)
    if given.solutions:
        _check_list(model, given.solutions)
    if given.prove and isinstance(model, MatrixModel):
        raise InputError(
            f"prove is for problems of bits or spins, not for {model.description.name}"
        )
    if observers.callback:  # a launch for each epoch would be slower than the CPU
        site = replace(site, least_work=math.inf)
    context = prepare(model, fixed, given, threads, budget, observers, site, angles, own)
    if isinstance(model, Model):
        return solve_discrete(context, start)
    from htaac_gpu.solving.continuous import solve_continuous

    return solve_continuous(context)


def _check_list(model: Model | MatrixModel, count: int) -> None:
    if isinstance(model, MatrixModel):
        raise InputError(
            f"solutions is for problems of bits or spins, not for {model.description.name}"
        )
    if count > 1 and count * model.size > MAX_LISTED_VALUES:
        raise InputError(
            f"{count:,} solutions of {model.size:,} variables are past the limit of "
            f"{MAX_LISTED_VALUES:,} values"
        )
