"""METIS's multilevel bisection. It imports little, since a large graph gets its own process."""

import signal
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Graph(NamedTuple):
    """In compressed rows of 64-bit integers. Every weight is positive."""

    starts: Any
    columns: Any
    weights: Any


def bisect(
    report: Callable[[Any], None], graph: Graph, share: float, slack: int, seed: int
) -> None:
    """Reports each vertex's side, with about `share` on side 1, to within `slack` thousandths."""
    import pymetis

    options = pymetis.Options(seed=seed // 2, ufactor=slack)
    adjacency = pymetis.CSRAdjacency(graph.starts, graph.columns)
    try:
        found = pymetis.part_graph(
            2, adjacency, eweights=graph.weights, tpwgts=[1 - share, share], options=options
        )
    except RuntimeError:
        # METIS signals its own faults by SIGTERM, so it takes a real one for a fault. Pass it on.
        signal.raise_signal(signal.SIGTERM)
        return
    report(np.array(found.vertex_part, np.int8))
