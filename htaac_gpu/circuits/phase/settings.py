"""The phase circuit's settings. Its effort is a formula, not a timing, so that results repeat."""

import math
from dataclasses import fields

import numpy as np

from htaac_gpu.circuits.alpha import PAPER_ALPHA
from htaac_gpu.errors import InputError
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.native import DENSE_SHARE, LEAST_DENSE_SIZE, is_dense
from htaac_gpu.settings import Settings
from htaac_gpu.tables.circuits import PAIRS_ALONE
from htaac_gpu.training.resolved import Resolved, pick, run_settings

LONG_ROW = 70  # mean entries, past which one product beats a step for each edge
# The first step and the noise. A sign step is in radians, and its noise is the twist's share of it.
STRENGTHS = {"sign": (1.1, 0.4), "ballistic": (1.0, 0.2), "dense": (1.0, 0.0)}
# Where pair terms set the step, one just long enough for chaos explores better than noise does.
EDGE_OF_CHAOS = (1.07, 0.0)
MOST_STEP = 3.0  # half a circle
MOST_NOISE = 1.0

RUN_WORK = 5e8  # a second or two; past it, the polish gains more for the time
HIGHER_RUN_WORK = 3e7  # with long terms, the polish overtakes the circuit far sooner
MOST_RUN_WORK = 7e8  # what a run may take to reach its least epochs
FEWEST_EPOCHS = 150  # with fewer, a state does not settle at all
LEAST_EPOCHS = {"sign": 2000, "ballistic": 900}  # on Gset, fewer would lose 0.05% or more
MOST_EPOCHS = {"sign": 40_000, "ballistic": 3000}  # past these, a restart gains more
EPOCHS_PER_VERTEX = 40
MOST_PLANNED_EPOCHS = 1_000_000
# One short run nearly always finds the optimum of so few, and a proof follows it.
TINY_VERTICES = 13
TINY_EPOCHS = 64
MOST_RESTARTS = 4
MOST_PAIRED_WORK = {"sign": 4.5e4, "ballistic": 2e6}  # of an epoch, for runs to come in pairs
CACHED_VERTICES = 12_000  # past this, the states outgrow a core's cache
WORK_A_SECOND = 2.5e8
# The dense optimiser's runs end unevenly, so the best of many short ones beats a long one. They
# must still grow with the problem, whose size evens them out.
DENSE_EFFORT = 8, 200  # epochs in all of them, for each vertex: on a large problem, and at most
DENSE_WORK = 3e8, 1.2e9  # twice the least gains about 0.02% on K2000
DENSE_RUNS = 128
MOST_DENSE_RESTARTS = 80
DENSE_EPOCHS_PER_VERTEX = 0.3
DENSE_EPOCHS = 600, 8000  # in a run, if the time allows them
FEWEST_DENSE_EPOCHS = 300
LEAST_USEFUL_EPOCHS = 600  # in a whole time limit; with fewer, annealing alone ends further on


def check(given: Settings) -> None:
    own = {item.name for item in fields(Resolved)} - {"preset"}
    if foreign := [name for name in given.given() if name not in own]:
        raise InputError(f"{foreign[0]} belongs to the tree and the ring, but the circuit is phase")
    if given.ancillas not in (None, 1):
        raise InputError(f"the phase circuit has 1 ancilla, not {given.ancillas}")
    for name, most in ("learning_rate", MOST_STEP), ("noise", MOST_NOISE):
        if (getattr(given, name) or 0) > most:
            raise InputError(
                f"the phase circuit's {name} is at most {most:g}, not {getattr(given, name):g}"
            )


def resolve(given: Settings, structure: Structure) -> Resolved:
    if structure.higher and given.optimizer == "sign":
        raise InputError(f"the sign optimizer {PAIRS_ALONE}")
    optimizer = given.optimizer or _optimizer(given, structure)
    if optimizer == "dense" and not structure.rounded:
        raise InputError(
            f"the dense optimizer needs at least {LEAST_DENSE_SIZE} variables, terms on "
            f"{DENSE_SHARE:.0%} of their pairs, no penalties, and weights that bytes can stand for"
        )
    is_chaotic = optimizer == "ballistic" and not (structure.higher or structure.has_penalties)
    step, noise = EDGE_OF_CHAOS if is_chaotic else STRENGTHS[optimizer]
    epochs, restarts = given.epochs, given.restarts
    if is_tiny(structure) and pick(given.polish, True) and not given.time_to_fill:
        epochs = epochs or TINY_EPOCHS
        restarts = restarts or 1
    elif optimizer == "dense" and not given.time_to_fill:
        work = epoch_work(optimizer, structure)
        usual, most = (each * structure.vertices for each in DENSE_EFFORT)
        affordable = min(float(np.clip(usual * work, *DENSE_WORK)) / work, most)
        epochs = epochs or dense_run(affordable, structure)
        pairs = min(int(affordable / epochs), MOST_DENSE_RESTARTS) // 2
        restarts = restarts or max(2 * pairs, 1)
    elif not given.time_to_fill:
        work = epoch_work(optimizer, structure)
        enough = np.clip(EPOCHS_PER_VERTEX * structure.vertices, 500, MOST_EPOCHS[optimizer])
        run_work = HIGHER_RUN_WORK if structure.higher else RUN_WORK
        least = FEWEST_EPOCHS if structure.higher else LEAST_EPOCHS[optimizer]
        least = min(least, max(int(round(MOST_RUN_WORK / work, -1)), FEWEST_EPOCHS))
        epochs = epochs or int(min(enough, max(round(run_work / work, -2), least)))
        pairs = min(int(run_work / (work * epochs)), MOST_RESTARTS // 2)
        is_large = work > MOST_PAIRED_WORK[optimizer]
        restarts = restarts or (1 if is_large or given.needs_proof else 2 * max(pairs, 1))
    return Resolved(
        preset=None,
        ansatz="phase",
        ancillas=1,
        optimizer=optimizer,
        alpha=given.alpha or PAPER_ALPHA / structure.mean_weight / structure.scale,
        learning_rate=pick(given.learning_rate, step),
        noise=pick(given.noise, noise),
        **run_settings(given, epochs, restarts, polishes=True),
    )


def is_tiny(structure: Structure) -> bool:
    return structure.vertices <= TINY_VERTICES


def longest_useful_run(optimizer: str, structure: Structure) -> int:
    each = EPOCHS_PER_VERTEX if optimizer == "sign" else 1
    return int(np.clip(each * structure.vertices, 2000, MOST_PLANNED_EPOCHS))


def dense_run(affordable: float, structure: Structure) -> int:
    """Returns the epochs of one run, given how many there is time for in all."""
    shortest = max(DENSE_EPOCHS[0], DENSE_EPOCHS_PER_VERTEX * structure.vertices)
    wanted = max(shortest, min(affordable / DENSE_RUNS, DENSE_EPOCHS[1]))
    return int(round(max(min(wanted, affordable), FEWEST_DENSE_EPOCHS), -1))


def _optimizer(given: Settings, structure: Structure) -> str:
    """The ballistic one also serves a token run, since it is far quicker to set up."""
    if structure.rounded:
        return "dense"
    is_token = (
        pick(given.polish, True)
        and epochs_in(given.time_limit, "sign", structure) < LEAST_USEFUL_EPOCHS
    )
    has_long_rows = structure.entries > LONG_ROW * structure.vertices
    if structure.higher or has_long_rows or is_token or structure.has_penalties:
        return "ballistic"
    return "sign"


def epochs_in(time_limit: float | None, optimizer: str, structure: Structure) -> float:
    return (time_limit or math.inf) * WORK_A_SECOND / epoch_work(optimizer, structure)


def epoch_work(optimizer: str, structure: Structure) -> float:
    """A unit is very roughly a nanosecond of one core."""
    size, entries = structure.vertices, structure.entries
    if structure.higher:
        lengths = structure.higher.lengths
        return float((lengths * lengths.clip(max=4)).sum() + 5 * size + 50)
    is_cached = size <= CACHED_VERTICES
    if optimizer == "sign":
        return float(max(entries / 2 + size / 2, 0 if is_cached else 2.5 * size) + 50)
    if optimizer == "dense":
        return float(size**2 / 1000 + size)
    if is_dense(structure.stored):
        return float(size**2 / 6 + 5 * size + 50)
    return float(entries * (0.5 if is_cached else 2) + 5 * size + 50)
