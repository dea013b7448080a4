"""Small semidefinite programs that are strictly feasible, and Clarabel's values for them."""

import numpy as np

from htaac_gpu import SDP


def random_program(seed: int) -> tuple[SDP, float]:
    """With its greatest value."""
    import cvxpy

    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 9))
    factor = rng.normal(size=(size, size + 2)) * np.exp(rng.normal(size=(size, 1)) / 2)
    inside = factor @ factor.T
    unknown = cvxpy.Variable((size, size), PSD=True)
    ours, theirs = [], []
    for _ in range(rng.integers(1, size * (size - 1) // 2 + 1)):
        matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < rng.choice([0.3, 1]))
        matrix[0, -1] = 1  # so that it speaks of something
        value, total = np.vdot(matrix, inside), cvxpy.sum(cvxpy.multiply(matrix, unknown))
        least, most = value - rng.random(), value + rng.random()
        kind = rng.integers(4)
        ours.append((matrix, [value, (None, most), (least, None), (least, most)][kind]))
        theirs += [
            [total == value],
            [total <= most],
            [total >= least],
            [least <= total, total <= most],
        ][kind]
    trace = np.trace(inside)
    limit, held = [
        ({"diagonal": inside.diagonal()}, cvxpy.diag(unknown) == inside.diagonal()),
        ({"trace": trace}, cvxpy.trace(unknown) == trace),
        ({"trace": (None, 3 * trace)}, cvxpy.trace(unknown) <= 3 * trace),
    ][rng.integers(3)]
    objective = rng.normal(size=(size, size))
    goal = cvxpy.Maximize(cvxpy.sum(cvxpy.multiply(objective, unknown)))
    # At its default regularisation, Clarabel gives up on about one of these in fifty.
    best = cvxpy.Problem(goal, [*theirs, held]).solve(
        "CLARABEL", static_regularization_constant=1e-6
    )
    return SDP(objective, ours, **limit), float(best)
