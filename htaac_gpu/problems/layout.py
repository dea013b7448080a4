"""Whether a table is a matrix or a list of edges, and which columns hold what.

Files and objects both come here, so the same table gets the same reading from either.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from htaac_gpu.errors import AmbiguityError, InputWarning, warn
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems import names

WIDEST_EDGE = 3  # columns; a larger square cannot be a list of edges
UNIT_TOLERANCE = 1e-6  # float32's rounding


class Choices(NamedTuple):
    """How the user can ask for each reading."""

    matrix: str
    edges: str


FOR_FILES = Choices("use --format matrix", "use --format edgelist")
FOR_OBJECTS = Choices("pass a NumPy array", "pass a list of tuples")


def has_unit_diagonal(diagonal: Array) -> bool:
    return bool(len(diagonal) and (np.abs(diagonal.astype(np.float64) - 1) <= UNIT_TOLERANCE).all())


def is_matrix(square: Array, problem: str | None, where: str, choices: Choices) -> bool:
    """For a square of numbers with no names. It is refused if it fits both readings, or neither.

    `problem` is qubo or ising for terms, and anything else for a graph.
    """
    if not 1 < len(square) <= WIDEST_EDGE:
        return True
    holds_terms = problem in ("qubo", "ising")
    ends = square[:, :2]
    can_be_edges = not (ends % 1).any() and not (holds_terms and (ends < 0).any())
    if problem == "qubo" and len(square) < WIDEST_EDGE:  # its terms would have no weights
        return True
    suits_matrix = _suits_matrix(square, problem) or (holds_terms and not can_be_edges)
    if can_be_edges and not suits_matrix:
        return False
    pairs = {frozenset(pair) for pair in ends.tolist()}
    has_loops = min(map(len, pairs)) == 1
    suits_edges = can_be_edges and len(pairs) == len(square) and (holds_terms or not has_loops)
    rows = "terms" if holds_terms else "edges"
    if suits_matrix == suits_edges:
        raise AmbiguityError(
            f"{where}: this could be a matrix or a list of {rows}; for a matrix, {choices.matrix}, "
            f"and for {rows}, {choices.edges}"
        )
    if can_be_edges:
        message = f"read as a matrix; if it is a list of {rows}, {choices.edges}"
        warn(InputWarning(f"{where}: {message}"))
    return True


def _suits_matrix(square: Array, problem: str | None) -> bool:
    diagonal = square.diagonal()
    is_symmetric = bool((square == square.T).all())
    if problem in ("qubo", "ising"):
        is_triangular = not (np.triu(square, 1).any() and np.tril(square, -1).any())
        return problem == "qubo" or (len(square) == WIDEST_EDGE and (is_symmetric or is_triangular))
    is_even = is_symmetric and not np.ptp(diagonal)
    if (square[:, :2] % 1).any():
        return is_symmetric or not diagonal.any() or has_unit_diagonal(diagonal)
    if len(square) < WIDEST_EDGE:  # with a weight of 1, both readings give the same edge
        return is_even and not diagonal.any() and square.max() != 1
    return is_even or not diagonal.any()


def is_index(name: Hashable) -> bool:
    """Whether pandas or R would give this name to a column that only numbers the rows."""
    return names.folded(name) in ("", "index") or names.folded(name).startswith("unnamed")


def weight_column(
    titles: Sequence[Hashable],
    ends: Sequence[int],
    is_numeric: Callable[[int], bool],
    wanted: Hashable | None,
    where: str,
) -> int | None:
    """A lone column after the ends is taken, with a warning, whatever its name."""
    others = [k for k, title in enumerate(titles) if k not in ends and title != ""]
    named = [titles[k] for k in others]
    if any(named.count(title) > 1 and "weight" in names.folded(title) for title in named):
        raise AmbiguityError(f"{where}: two columns could be the weight; name just one `weight`")
    data = [k for k in others if not is_index(titles[k])]
    chosen = names.weight_name(
        {titles[k]: is_numeric(k) for k in others},
        wanted,
        names.COLUMN_WEIGHTS,
        where,
        takes_lone=len(data) == 1 and data[0] > max(ends),
    )
    return None if chosen is None else others[named.index(chosen)]
