"""METIS's multilevel bisection. It imports little, since a large graph gets its own process."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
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
    with _keeping_sigterm():
        found = pymetis.part_graph(
            2, adjacency, eweights=graph.weights, tpwgts=[1 - share, share], options=options
        )
        report(np.array(found.vertex_part, np.int8))


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """METIS signals its own faults by SIGTERM, so it takes a real one for a fault, and jumps out.

    The signal can wait only if there is no other thread for it to land on.
    """
    tasks = Path("/proc/self/task")
    is_alone = tasks.is_dir() and len(list(tasks.iterdir())) == 1
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM] * is_alone)
    try:
        yield
    except RuntimeError:
        if signal.SIGTERM not in signal.pthread_sigmask(signal.SIG_BLOCK, []):
            raise
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)  # the jump leaves it blocked
