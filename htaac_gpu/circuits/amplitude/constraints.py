"""A problem's further constraints as terms of the loss, scaled to be as stiff as a row's own.

With P the penalty, and y a multiplier:

    sum      v = overlap^T X - target e_0 adds v . (P v + y), and each step y += multiplier_rate v
    linear   c adds P r^2 - y^2 / 4P, where r is how far c + y / 2P lies outside the bounds. Its
             slope is 2 P r, and a step moves a hard one's y multiplier_rate / 2P of the way.

`overlap` is proportional to the uniform state, so |v|^2 measures the mean of all X-strings.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from htaac_gpu.model.encoding import Linear
from htaac_gpu.numerics.arrays import Array


def _empty(dtype: type) -> Any:
    return field(default_factory=lambda: np.zeros(0, dtype))


@dataclass(frozen=True)
class ConstraintTerms:
    overlap: Array = _empty(np.float32)  # an entry a row, or none
    overlap_target: float = 0.0
    lower: Array = _empty(np.float32)
    upper: Array = _empty(np.float32)
    is_hard: Array = _empty(np.float32)
    soft_scale: float = 0.0  # r, for a soft constraint that the problem's own X misses by 1
    # The entries by constraint: c is the sum of factor * X_first . X_second.
    owner_starts: Array = _empty(np.int64)
    firsts: Array = _empty(np.int32)
    seconds: Array = _empty(np.int32)
    factors: Array = _empty(np.float32)
    # The same entries by row, each from both ends.
    row_starts: Array = _empty(np.int64)
    partners: Array = _empty(np.int32)
    owners: Array = _empty(np.int32)
    row_factors: Array = _empty(np.float32)


def fixed_sum_terms(
    weights: Array, total: float, row_weights: Array, support: int, stiffness: float
) -> dict[str, Any]:
    """`stiffness` is beside that of a row's own constraint."""
    padded = np.pad(weights, (0, len(row_weights) - len(weights)))
    scale = math.sqrt(4 * stiffness / support / (padded**2 / row_weights).sum())
    return {
        "overlap": (scale * padded).astype(np.float32),
        "overlap_target": scale * total / math.sqrt(support),
    }


def linear_terms(
    linear: Linear, rows: int, support: int, masses: Array | int = 1
) -> dict[str, Any]:
    owners, count = linear.owners, linear.count
    scales = 1 / np.where(linear.norms > 0, linear.norms, 1)
    ends = np.concatenate([linear.rows, linear.columns])
    scales /= math.sqrt(max((linear.curvatures(rows) / masses).max() / 2, 0.5))
    factors = (linear.values * scales[owners]).astype(np.float32)
    by_row = np.argsort(ends, kind="stable")
    return {
        "lower": np.clip(linear.lower * scales / support, -1e9, 1e9).astype(np.float32),
        "upper": np.clip(linear.upper * scales / support, -1e9, 1e9).astype(np.float32),
        "is_hard": (~linear.is_soft).astype(np.float32),
        "soft_scale": float(scales[linear.is_soft].max(initial=0)) / support,
        "owner_starts": np.searchsorted(owners, np.arange(count + 1)).astype(np.int64),
        "firsts": linear.rows.astype(np.int32),
        "seconds": linear.columns.astype(np.int32),
        "factors": factors,
        "row_starts": np.searchsorted(ends[by_row], np.arange(rows + 1)).astype(np.int64),
        "partners": np.concatenate([linear.columns, linear.rows])[by_row].astype(np.int32),
        "owners": np.tile(owners, 2)[by_row].astype(np.int32),
        "row_factors": np.tile(factors, 2)[by_row],
    }
