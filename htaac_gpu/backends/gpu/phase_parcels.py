"""What a run of the phase circuit keeps on the device, and how much that is."""

import numpy as np

from htaac_gpu.backends.gpu.device import THREADS
from htaac_gpu.backends.gpu.memory import Sizes
from htaac_gpu.backends.gpu.pace import BARRIER_WORK
from htaac_gpu.backends.gpu.resident import (
    READING,
    Launch,
    Parcel,
    parcel,
    threads_for,
)
from htaac_gpu.backends.gpu.signs import Schedule, packing_for
from htaac_gpu.circuits.phase.ballistic import RESTRAINT, Ballistics
from htaac_gpu.circuits.phase.matchings import COSINE_SHIFT, COSINES, SPEEDS, Matchings
from htaac_gpu.circuits.phase.plan import PhasePlan
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.native import kernels

STATES = kernels.STATES
BYTES_PER_ANGLE = {"sign": 4, "ballistic": 18}
BYTES_PER_ENTRY = 16
LEAST_BYTES = 200_000  # for the tables and sums that do not grow with the graph
BYTES_IN_THE_TAIL = 512  # for each of its matchings
Contents = tuple[Launch, float, dict[str, Array], Sizes, dict[str, float]]  # as `parcel` takes them


def bytes_a_run(plan: PhasePlan) -> int:
    structure = plan.structure
    entries = 2 * len(structure.higher.literals) if structure.higher else structure.matrix.nnz
    needed = LEAST_BYTES + BYTES_PER_ENTRY * entries
    needed += BYTES_PER_ANGLE[plan.settings.optimizer] * STATES * structure.vertices
    if isinstance(plan.optimizer, Matchings):
        needed += BYTES_IN_THE_TAIL * Schedule(plan.optimizer.edges).tail
    return needed


def matrix_tables(matrix: Csr) -> dict[str, Array]:
    name, kind = (
        ("whole_entries", np.int32) if matrix.dtype == np.int32 else ("entries", np.float32)
    )
    return {
        "starts": matrix.indptr.astype(np.int64),
        "columns": matrix.indices.astype(np.int32, copy=False),
        name: matrix.data.astype(kind, copy=False),
    }


def term_tables(terms: Csr | HigherTerms) -> tuple[dict[str, Array], dict[str, float]]:
    """The struct's arrays, and its numbers."""
    if not isinstance(terms, HigherTerms):
        return matrix_tables(terms), {}
    starts, entries, literals, base, slope, _ = terms.incidences()
    tables = {
        "starts": starts,
        "incidences": entries,
        "literals": literals,
        "term_starts": terms.starts,
    }
    tables["term_weights"] = terms.weights.astype(np.float32)
    return tables, {"terms": len(terms.weights), "base": base, "slope": slope}


def phase_parcel(plan: PhasePlan, state: Array, seed: int, shared_memory: int) -> Parcel:
    own = plan.optimizer
    size = plan.structure.vertices
    if isinstance(own, Matchings):
        contents = _sign_contents(own, state, size, shared_memory)
    else:
        assert isinstance(own, Ballistics)
        contents = _ballistic_contents(own, state, size)
    launch, work, tables, zeroed, numbers = contents
    tables["best_energies"] = np.full(STATES, np.inf)
    zeroed["spins"] = STATES * size, np.int8
    return parcel(launch, work, tables, zeroed, vertices=size, seed=seed, **numbers)


def _sign_contents(own: Matchings, state: Array, size: int, shared_memory: int) -> Contents:
    schedule = Schedule(own.edges)
    kernel, lanes, shared = packing_for(size, shared_memory)
    threads = threads_for(max(2 * schedule.widest, size))
    launch = Launch(kernel, STATES // lanes, threads, shared)
    tables = matrix_tables(own.scoring) | {
        "edges": schedule.table(has_short_ends=bool(shared)),
        "group_starts": schedule.starts,
        "pin_shares": own.pin_shares,
        "speeds": SPEEDS,
        "cosines": COSINES,
        "angles": state.reshape(size, -1, lanes).swapaxes(0, 1),
    }
    zeroed: Sizes = {"partial_sums": (STATES * (kernels.DIAMETERS + 2), np.int64)}
    numbers: dict[str, float] = {
        "groups": len(schedule.starts) - 1,
        "tail_matchings": schedule.tail,
        "pinned_edges": len(own.pin_shares),
        "cosine_shift": COSINE_SHIFT,
    }
    return launch, schedule.work + size, tables, zeroed, numbers


def _ballistic_contents(own: Ballistics, state: Array, size: int) -> Contents:
    launch = Launch("ballistic.ballistic_epochs", STATES, threads_for(size, THREADS))
    tables, numbers = term_tables(own.higher or own.matrix)
    tables |= {"mobilities": own.mobilities, "motion": np.moveaxis(state, 2, 0)}
    zeroed: Sizes = {"fields": (STATES * size, np.float32)}
    zeroed["partial_sums"] = STATES * READING * (launch.threads + 1), np.float64
    numbers |= {"free_rows": len(own.mobilities), "restraint": RESTRAINT}
    # A term costs the square of its length here.
    entries = np.square(own.higher.lengths).sum() if own.higher else own.matrix.nnz
    return launch, 2 * (entries + size + BARRIER_WORK), tables, zeroed, numbers
