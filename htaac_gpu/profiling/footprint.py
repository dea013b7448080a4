"""How much device memory a solve takes, from the code that allocates it. It needs no device."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htaac_gpu.backends import tlq
from htaac_gpu.backends.gpu import dense, phase, run
from htaac_gpu.backends.gpu.chains import anneal_parcel
from htaac_gpu.backends.gpu.phase_parcels import STATES, phase_parcel
from htaac_gpu.backends.gpu.resident import READING, RESIDENT_STRUCT
from htaac_gpu.circuits.amplitude import Ring
from htaac_gpu.circuits.amplitude.plan import AmplitudePlan
from htaac_gpu.circuits.choice import make_plan
from htaac_gpu.circuits.phase.dense import DenseBallistics
from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.errors import InputError
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.model.structure import Structure
from htaac_gpu.problems.base import Problem
from htaac_gpu.runtime.extras import resolve_name
from htaac_gpu.search.chain import layout_for, usual_heat
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.replicas import CHAINS
from htaac_gpu.settings import Settings
from htaac_gpu.tables.backends import BACKENDS, OPENABLE
from htaac_gpu.training.plan import Plan

SHARED_MEMORY = 65_536  # of a block on the oldest GPU that we support, which needs the most memory
CONTROL_BYTES = 40  # for an epoch of the phase circuit, at most
RECORD_BYTES = 120  # for an epoch of the tree or the ring, with its controls


class Footprint(NamedTuple):
    circuit: str
    bytes: int  # the most that one solve holds at a time


def footprints(problem: Problem, settings: Settings) -> dict[str, Footprint]:
    """For each GPU back end that takes this problem with these settings."""
    structure = Scorer.of(problem._model, drop_isolated=settings.preset is None).structure
    of_anneals = _anneal_bytes(structure)
    found = {}
    for name in (name for name in reversed(OPENABLE) if BACKENDS[name].wants_gpu):
        try:
            plan = make_plan(replace(settings, backend=name), structure)
        except InputError:
            continue
        anneals = plan.settings.polish and BACKENDS[name].anneals
        needed = max(_training_bytes(name, plan), of_anneals if anneals else 0)
        found[name] = Footprint(plan.settings.ansatz, needed)
    return found


def _training_bytes(name: str, plan: Plan) -> int:
    restarts = plan.settings.restarts
    if isinstance(plan, PhasePlan) and isinstance(plan.optimizer, DenseBallistics):
        return dense.bytes_needed(plan)
    if isinstance(plan, PhasePlan):
        state = plan.optimizer.first_state(np.random.default_rng(0))
        readings = 8 * STATES * READING * (plan.epochs // plan.interval + 2)
        of_launch = RESIDENT_STRUCT.itemsize + CONTROL_BYTES * plan.epochs + readings
        each = phase_parcel(plan, state, 0, SHARED_MEMORY).size + of_launch
        return each * min(restarts or phase.MOST_RUNS, phase.MOST_RUNS)
    assert isinstance(plan, AmplitudePlan)
    if BACKENDS[name].uses_torch:
        assert isinstance(plan.circuit, Ring)
        return tlq.bytes_a_run(plan.circuit)
    backend = resolve_name(str(BACKENDS[name].opener))
    each = backend.bytes_a_run(plan.circuit, plan.loss, SHARED_MEMORY) + RECORD_BYTES * plan.epochs
    return int(each * min(restarts or run.MOST_RUNS, run.MOST_RUNS))


def _anneal_bytes(structure: Structure) -> int:
    """Of the polish's widest anneal."""
    if not structure.signs_solve or structure.higher or structure.dense or structure.vertices < 2:
        return 0
    landscape = Landscape.of(structure)
    if not landscape.is_plain or not landscape.entries:
        return 0
    layout = layout_for(landscape, usual_heat(landscape))
    if layout.is_dense:
        return 0
    starts = np.ones((CHAINS, landscape.size), np.int8)
    return anneal_parcel(layout, starts, range(len(starts)), SHARED_MEMORY).size
