"""OR-Tools' CP-SAT on a declared QUBO. It cannot share a process with HiGHS, so it gets arrays."""

from typing import Any, NamedTuple

import numpy as np

# On one thread: its plain search, or all its searches in turn, with those of large neighbourhoods.
# With many products, its presolve and its linear relaxation can take all the time.
LEAN = {
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "linearization_level": 0,
    "symmetry_level": 0,
}
SETTINGS = ({}, {"interleave_search": True}, LEAN, LEAN | {"interleave_search": True})


class Program(NamedTuple):
    """To be minimised. The terms join two bits, or one with itself."""

    first: Any
    second: Any
    weights: Any
    offset: float
    matrix: Any
    lower: Any
    upper: Any


def _model(program: Program) -> Any:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    bits = [model.new_bool_var("") for _ in range(program.matrix.shape[1])]
    products = []
    for u, v, weight in zip(program.first, program.second, program.weights, strict=True):
        products.append(bits[u] if u == v else model.new_bool_var(""))
        # Only the side that the objective presses against needs a clause.
        if u != v and weight > 0:
            model.add_bool_or([~bits[u], ~bits[v], products[-1]])
        elif u != v:
            model.add_bool_and([bits[u], bits[v]]).only_enforce_if(products[-1])
    model.minimize(cp_model.LinearExpr.weighted_sum(products, program.weights.tolist()))
    matrix = program.matrix
    for row, limits in enumerate(np.clip([program.lower, program.upper], -(2**50), 2**50).T):
        own = slice(*matrix.indptr[row : row + 2])
        terms = [bits[column] for column in matrix.indices[own]]
        total = cp_model.LinearExpr.weighted_sum(terms, matrix.data[own].astype(int).tolist())
        model.add_linear_constraint(total, *map(int, limits))
    return model, bits


def solve(program: Program, setting: dict[str, Any], seconds: float, seed: int) -> float | None:
    """The value of its best bits. Building the model is not timed."""
    from ortools.sat.python import cp_model

    model, bits = _model(program)
    solver = cp_model.CpSolver()
    own = {"num_workers": 1, "max_time_in_seconds": seconds, "random_seed": seed}
    for name, value in (own | setting).items():
        setattr(solver.parameters, name, value)
    if solver.solve(model) not in (cp_model.FEASIBLE, cp_model.OPTIMAL):
        return None
    values = np.array([solver.value(bit) for bit in bits])
    return program.offset + program.weights @ (values[program.first] * values[program.second])
