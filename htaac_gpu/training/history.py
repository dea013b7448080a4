"""What each epoch measured."""

from dataclasses import dataclass

import numpy as np

from htaac_gpu.arrays import Array
from htaac_gpu.backends.protocol import LOSS_TERMS, RECORD
from htaac_gpu.training.plan import Plan


@dataclass(frozen=True)
class Epoch:
    """Passed to a solver's callback. `restart` and `epoch` count from 0."""

    restart: int
    epoch: int
    loss: float
    objective: float
    balance: float
    constraint: float
    squeeze: float
    value: float
    estimated_value: float
    population_variance: float


def history_columns(plan: Plan, records: Array) -> dict[str, Array]:
    """The fields of `Epoch` after the first two, each with an entry for every record."""
    measured = dict(zip(RECORD, records.T, strict=True))
    terms = {name: measured[name] for name in LOSS_TERMS}
    return {
        "loss": np.sum(list(terms.values()), axis=0),
        **terms,
        "value": np.asarray(plan.structure.value(measured["energy"])),
        "estimated_value": plan.estimated_value(measured["objective"]),
        "population_variance": measured["variance"],
    }
