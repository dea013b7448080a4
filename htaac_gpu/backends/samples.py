"""Small plans and runs, for checking and timing a back end."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from htaac_gpu.circuits.choice import make_plan
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.maxcut import MaxCut
from htaac_gpu.problems.structure import Structure
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.settings import Settings
from htaac_gpu.training.backend import Backend
from htaac_gpu.training.plan import Plan

G81_VERTICES = 20_000


def torus_plan(vertices: int, **settings: Any) -> Any:
    structure = Structure(MaxCut(generate("torus", vertices))._encode(), drop_isolated=False)
    return make_plan(Settings(seed=0, **settings), structure)


@contextmanager
def started(backend: Backend, plan: Plan) -> Iterator[Any]:
    with closing(plan.start(backend, np.random.default_rng(0))) as run:
        yield run


def advanced(run: Any, plan: Plan, epochs: int) -> Array:
    """The records of a whole schedule of this length."""
    controls, records = plan.controls(np.arange(1, epochs + 1) / epochs), []
    while len(controls):
        records.append(run.advance(controls, -np.inf, Budget(), 1))
        controls = controls[len(records[-1]) :]
    return np.concatenate(records)
