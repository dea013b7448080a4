"""How long a solve overruns its time limit, and how long Ctrl-C takes, for every problem.

Each solve asks for a bound. Ctrl-C is a real signal, sent once in each stage.

The limit is 2 s. The shapes are a star of 100,000 vertices, a chain of 250,000, a random graph of
40,000 and a complete graph of 1,000; they are smaller for the nearest matrix and for parameter
shift. A cell gives the seconds past the limit, and then the slowest of three answers to Ctrl-C.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

import htaac_gpu as ht
from bench.context import CORES, Context, Rows
from htaac_gpu.formats.generate import generate
from htaac_gpu.problems.base import Problem

MOMENTS = 0.1, 0.55, 0.9  # of the limit: in the circuit, the polish and the bound


def shapes(scale: float) -> dict[str, Any]:
    """Each as the upper half of a matrix."""
    star, chain, random, dense = (round(size * scale) for size in (100_000, 250_000, 40_000, 1000))
    graph = generate("random", random)
    ends = {
        "Star": (np.zeros(star - 1, int), np.arange(1, star)),
        "Chain": (np.arange(chain - 1), np.arange(1, chain)),
        "Random": np.sort([graph.tails, graph.heads], axis=0),
        "Dense": np.triu_indices(dense, 1),
    }
    rng = np.random.default_rng(0)
    return {
        name: sparse.coo_array((rng.choice([-2, -1, 1, 2], len(u)), (u, v)), (v.max() + 1,) * 2)
        for name, (u, v) in ends.items()
    }


def _formula(half: Any) -> Problem:
    implications = np.column_stack([-half.row - 1, half.col + 1]).tolist()
    return ht.Max2Sat([(-k - 1,) for k in range(half.shape[0])], hard=[(1,), *implications])


def _correlation(half: Any) -> Problem:
    known = zip(half.row.tolist(), half.col.tolist(), strict=True)
    return ht.Correlation(half.shape[0], (1, 2), dict.fromkeys(known, (-0.1, 0.3)))


def _nearest(half: Any) -> Problem:
    corner = half.tocsr()[:1000, :1000].toarray() / 3
    return ht.NearestCorrelation(corner + corner.T)


BUILDERS: dict[str, Callable[[Any], Problem]] = {
    "maxcut": ht.MaxCut,
    "min-bisection": ht.MinBisection,
    "max-dicut": ht.MaxDiCut,
    "qubo": lambda half: ht.QUBO(half - sparse.eye_array(half.shape[0])),
    "maxsat": _formula,
    "sdp": ht.SDP,
    "correlation": _correlation,
    "nearest correlation": _nearest,
}


def overrun(problem: Problem, settings: dict[str, Any], moment: float | None = None) -> float:
    """Seconds past the time limit or, given a moment, past a Ctrl-C at that share of it."""
    solver = ht.Solver(seed=0, threads=CORES, bound=True, progress=False, **settings)
    due = settings["time_limit"] * (moment or 1)
    press = threading.Timer(due, os.kill, (os.getpid(), signal.SIGINT))
    start = perf_counter()
    try:
        if moment:
            press.start()
        solver.solve(problem)
        press.cancel()
    except KeyboardInterrupt:  # it came just as the solve ended
        pass
    return max(perf_counter() - start - due, 0)


def cases(context: Context) -> Iterator[tuple[str, dict[str, Problem], dict[str, Any]]]:
    halves = shapes(context.pick(1, 0.01))
    for name, build in BUILDERS.items():
        yield name, {shape: build(half) for shape, half in halves.items()}, {}
    small = {shape: ht.MaxCut(half) for shape, half in shapes(context.pick(0.008, 0.005)).items()}
    yield "maxcut, parameter shift", small, {"shots": 1000, "gradient": "parameter-shift"}


def run(context: Context) -> Rows:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    for name, problems, settings in cases(context):
        settings, row = settings | {"time_limit": context.pick(2, 0.02)}, {"Problem": name}
        for shape, problem in problems.items():
            late = overrun(problem, settings)
            slowest = max(overrun(problem, settings, at) for at in context.pick(MOMENTS, [0.5]))
            row[shape] = f"{late:.2f} / {slowest:.2f}"
        yield "limits", row
