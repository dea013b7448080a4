"""From a finished run to solutions of the problem."""

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.polish.rounding import best_hyperplane, split, unit_rows
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.training.backend import Run
from htaac_gpu.training.plan import Plan


def read_out(plan: Plan, run: Run, rng: np.random.Generator, budget: Budget) -> list[Array]:
    """Solutions from the circuit alone. Any after the first come from its last state."""
    structure, loss = plan.structure, plan.loss
    planes = plan.settings.hyperplanes
    if structure.signs_solve and not planes:
        return [run.best_spins(), run.last_spins()]
    rows = run.state().reshape(-1, 1 << loss.ancillas)[: loss.vertices]
    if structure.rank:
        return [unit_rows(rows)]
    if structure.fixed_sum:  # the back end's own signs ignore the sum
        found = [split(rows[:, :1].T, structure.fixed_sum)[0]] * 2
    else:
        found = [run.best_spins(), run.last_spins()]
    spins = best_hyperplane(structure.matrix, rows, planes, rng, budget, structure.fixed_sum)
    return found if spins is None else [*found, spins]
