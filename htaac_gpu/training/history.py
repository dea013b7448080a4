"""What each epoch measured."""

from dataclasses import dataclass

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.training.backend import LOSS_TERMS
from htaac_gpu.training.plan import Plan

TRACE_EPOCHS = 100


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
    # Standard errors, with shots.
    objective_error: float | None = None
    balance_error: float | None = None
    constraint_error: float | None = None
    squeeze_error: float | None = None
    estimated_value_error: float | None = None
    stage: str = "train"  # in "polish" and "bound", `value` is the best so far, and the rest stays


def history_columns(plan: Plan, records: Array) -> dict[str, Array]:
    """The fields of `Epoch` after the first two, each with an entry for every record."""
    measured = dict(zip(plan.record_names, records.T, strict=False))
    terms = {name: measured[name] for name in LOSS_TERMS}
    columns = {
        "loss": measured.get("loss", np.sum(list(terms.values()), axis=0)),
        **terms,
        "value": plan.structure.value(measured["energy"]),
        **plan.estimates(measured),
        "population_variance": measured["variance"],
    }
    if "uniform" in measured:
        columns |= {f"{name}_error": measured[f"{name}_error"] for name in LOSS_TERMS}
    return columns


def thinned(history: dict[str, Array]) -> dict[str, list[float]]:
    """Enough for a picture, and small enough for every saved result."""
    count = len(history["loss"])
    spread = np.linspace(0, count - 1, min(count, TRACE_EPOCHS))
    epochs = spread.round().astype(int)
    short = {name: _shortened(column[epochs].tolist()) for name, column in history.items()}
    return {"epoch": epochs.tolist(), **short}


def _shortened(values: list[float]) -> list[float]:
    """Most of the phase circuit's values repeat, so each is rounded only once."""
    if not any(values):
        return values
    rounded = {value: float(f"{value:.6g}") for value in set(values)}
    return list(map(rounded.__getitem__, values))
