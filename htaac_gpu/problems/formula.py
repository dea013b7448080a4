"""A problem's clauses, as a SAT solver takes them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from htaac_gpu.numerics.arrays import Spins


class Formula(NamedTuple):
    """Literals are as in DIMACS. Its own spins have a reference last, and -1 is true."""

    variables: int
    # They are made as they are read, since so many lists would keep the garbage collector busy.
    hard: Callable[[], Iterator[list[int]]]
    soft: Callable[[], Iterator[list[int]]]  # none is empty, always true or of no weight
    weights: list[int]  # a whole multiple of the problem's own
    is_exact: bool  # or else reading has rounded those
    widened: Callable[[Spins], Spins]  # from the problem's spins to its own
    narrowed: Callable[[Spins], Spins]
