"""The phase circuit's settings. Its effort is a formula, not a timing, so that results repeat."""

from dataclasses import fields

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.native import is_dense
from htaac_gpu.problems.structure import Structure
from htaac_gpu.settings import Settings
from htaac_gpu.training.presets.common import PAPER_ALPHA, pick, run_settings
from htaac_gpu.training.resolved import Resolved

PAIRS_ALONE = "serves only terms and clauses of up to two variables"
OPTIMIZERS = ("sign", "ballistic")
LONG_ROW = 70  # mean entries, past which one product beats a step for each edge
# The first step and the noise. A sign step is in radians, and its noise is the twist's share of it.
STRENGTHS = {"sign": (1.1, 0.4), "ballistic": (1.0, 0.2)}
# Where pair terms set the step, one just long enough for chaos explores better than noise does.
EDGE_OF_CHAOS = (1.07, 0.0)
MOST_STEP, MOST_NOISE = 3.0, 1.0
RUN_WORK = {"sign": 5e8, "ballistic": 5e8}
LEAST_EPOCHS = {"sign": 2000, "ballistic": 900, "higher": 150}
EPOCHS_PER_VERTEX = 40
MOST_EPOCHS = {"sign": 40_000, "ballistic": 3000}
MOST_PLANNED_EPOCHS = 1_000_000
MOST_RESTARTS = 4
MOST_PAIRED_WORK = 4.5e4  # of an epoch


def check(given: Settings) -> None:
    own = {item.name for item in fields(Resolved)} - {"preset"}
    if foreign := [name for name in given.given() if name not in own]:
        raise InputError(f"{foreign[0]} belongs to the tree and the ring, but the circuit is phase")
    if given.optimizer not in (None, *OPTIMIZERS):
        raise InputError(
            f"the phase circuit's optimizer is sign or ballistic, not {given.optimizer}"
        )
    if given.ancillas not in (None, 1):
        raise InputError(f"the phase circuit has 1 ancilla, not {given.ancillas}")
    for name, most in ("learning_rate", MOST_STEP), ("noise", MOST_NOISE):
        if (getattr(given, name) or 0) > most:
            raise InputError(
                f"the phase circuit's {name} is at most {most:g}, not {getattr(given, name):g}"
            )


def resolve(given: Settings, structure: Structure) -> Resolved:
    if not structure.signs_solve:
        raise InputError(
            "the phase circuit cannot hold a bisection's or an SDP's constraints; use the tree"
        )
    if structure.higher and (given.bound or given.optimizer == "sign"):
        raise InputError(f"{'bound' if given.bound else 'the sign optimizer'} {PAIRS_ALONE}")
    optimizer = given.optimizer or _optimizer(structure)
    is_chaotic = optimizer == "ballistic" and not (structure.higher or structure.has_penalties)
    step, noise = EDGE_OF_CHAOS if is_chaotic else STRENGTHS[optimizer]
    epochs, restarts = given.epochs, given.restarts
    if not given.time_limit:
        work = epoch_work(optimizer, structure)
        enough = np.clip(EPOCHS_PER_VERTEX * structure.vertices, 500, MOST_EPOCHS[optimizer])
        affordable = max(
            round(RUN_WORK[optimizer] / work, -2),
            LEAST_EPOCHS["higher" if structure.higher else optimizer],
        )
        epochs = epochs or int(min(enough, affordable))
        pairs = min(int(RUN_WORK[optimizer] / (work * epochs)), MOST_RESTARTS // 2)
        is_large = optimizer == "sign" and work > MOST_PAIRED_WORK
        restarts = restarts or (1 if is_large else 2 * max(pairs, 1))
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


def longest_useful_run(optimizer: str, structure: Structure) -> int:
    each = EPOCHS_PER_VERTEX if optimizer == "sign" else 1
    return int(np.clip(each * structure.vertices, 2000, MOST_PLANNED_EPOCHS))


def _optimizer(structure: Structure) -> str:
    has_long_rows = structure.matrix.nnz > LONG_ROW * structure.vertices
    return "ballistic" if structure.higher or structure.has_penalties or has_long_rows else "sign"


def epoch_work(optimizer: str, structure: Structure) -> float:
    """A unit is very roughly a nanosecond of one core."""
    size, entries = structure.vertices, structure.matrix.nnz
    if structure.higher:
        return float(
            (structure.higher.lengths * structure.higher.lengths.clip(max=16)).sum() + 5 * size + 50
        )
    if optimizer == "sign":
        return float(entries / 2 + size / 2 + 50)
    return float((size**2 / 6 if is_dense(structure.matrix) else entries / 2) + 5 * size + 50)
