"""METIS's multilevel bisection. It imports little, since it often gets its own process."""

import re
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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


def is_safe_here() -> bool:
    """During a call, METIS handles SIGTERM by a jump that works only on the calling thread.

    The system gives a signal to the main thread, unless that blocks it. The jump may still leave
    the heap broken, which matters if a handler means the process to live on.
    """
    is_main = threading.current_thread() is threading.main_thread()
    is_blocked = signal.SIGTERM in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    is_fatal = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    return (is_main and is_fatal and not is_blocked) or _others_block_sigterm()


def _others_block_sigterm() -> bool:
    tasks = Path("/proc/self/task")
    if not tasks.is_dir():
        return False
    for task in tasks.iterdir():
        with suppress(OSError):  # it has just ended
            found = re.search(r"SigBlk:\s*(\w+)", (task / "status").read_text())
            is_open = not found or not int(found[1], 16) >> (signal.SIGTERM - 1) & 1
            if is_open and int(task.name) != threading.get_native_id():
                return False
    return True


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """METIS signals its own faults by SIGTERM, so it takes a real one for a fault, and jumps out.

    The signal can wait only if there is no other thread for it to land on.
    """
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM] * _others_block_sigterm())
    try:
        yield
    except RuntimeError:
        if signal.SIGTERM not in signal.pthread_sigmask(signal.SIG_BLOCK, []):
            raise
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)  # the jump leaves it blocked
