"""The scales of a landscape that its typical field does not show: heavy edges, and penalties."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from htaac_gpu.model.rounded import HEAVY, LEAST_LIGHT_SHARE, SCALE_GAP
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.spectrum import row_norms
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.chain import Chains, usual_heat
from htaac_gpu.search.landscape import Landscape

LEAST_HEAVY_SHARE = 0.3  # of the squared weight; heavy edges with less distort no temperature
# The unit of temperature among penalties is the larger of these shares of these quantiles of the
# fields at a good solution, and at the end the first of them. They are tuned on independent sets.
WEAK_QUANTILES = 0.05, 0.2
WEAK_SHARES = 0.85, 0.23
LEAST_COOLING = 0.07  # of the typical field; penalties leave less, and random weights 0.1 or more
# Weights are taken for penalties above a gap of this ratio, or else where this share of them all
# equal the largest. Leaving the rest out of a chain's search makes it several times faster.
PENALTY_GAP = 3
COMMON_SHARE = 0.2
TRIAL_SWEEPS = 100
TRIAL_NOISE = 3  # in weak fields times the root of the size; a hot start that wins by less is luck
TRIAL_SHARE = 0.2  # of the time left, at most


def least_heavy(landscape: Landscape) -> float | None:
    """The weight from which edges should be held while the rest are annealed, if any should."""
    if "least_heavy" not in landscape.notes:
        landscape.notes["least_heavy"] = _least_heavy(landscape)
    return landscape.notes["least_heavy"]


def _least_heavy(landscape: Landscape) -> float | None:
    matrix = landscape.matrix
    least = HEAVY * landscape.typical_field
    if (
        landscape.is_cooled
        or not landscape.entries
        or max(matrix.data.max(), -matrix.data.min()) < least
    ):
        return None
    for _ in range(4):
        light = np.where(np.abs(matrix.data) < least, matrix.data, 0)
        norms = row_norms(sparse.csr_array((light, matrix.indices, matrix.indptr), matrix.shape))
        if not norms.any():
            return None
        least = HEAVY * float(norms[norms > 0].mean())
    light_share = np.square(norms).sum() / np.square(landscape.row_measures[1]).sum()
    return least if light_share < 1 - LEAST_HEAVY_SHARE else None


def least_leading(landscape: Landscape) -> float | None:
    """The weight that parts the leading edges from far lighter ones, if there are many of those."""
    if "least_leading" not in landscape.notes:
        landscape.notes["least_leading"] = _least_leading(landscape)
    return landscape.notes["least_leading"]


def _least_leading(landscape: Landscape) -> float | None:
    strengths, norms = landscape.row_measures
    if landscape.is_cooled or not strengths.any():
        return None
    least = float(np.square(norms).sum() / strengths.sum() / SCALE_GAP)
    return least if (np.abs(landscape.matrix.data) < least).mean() > LEAST_LIGHT_SHARE else None


def held_spin(landscape: Landscape) -> int:
    return landscape.size - 1 if landscape.sums else int(landscape.row_measures[0].argmax())


def movers_weights(landscape: Landscape) -> Array:
    """The sizes of the entries, with 0 for those of the held spin."""
    matrix, held = landscape.matrix, held_spin(landscape)
    sizes = np.where(matrix.indices == held, 0, np.abs(matrix.data))
    sizes[slice(*matrix.indptr[held : held + 2])] = 0
    return sizes


def least_penalty(landscape: Landscape) -> float:
    """A weight that parts the penalties from the objective; 0 if none stands out."""
    if "least_penalty" not in landscape.notes:
        landscape.notes["least_penalty"] = _least_penalty(landscape)
    return landscape.notes["least_penalty"] or 0.0


def _least_penalty(landscape: Landscape) -> float:
    """Nearly every spin must have a weight above it."""
    sizes = movers_weights(landscape)
    starts = landscape.matrix.indptr[:-1][np.diff(landscape.matrix.indptr) > 0]
    if not sizes.any():
        return 0.0
    most = np.quantile(np.maximum.reduceat(sizes, starts), 0.1, method="higher")
    present = np.unique(sizes[(sizes > 0) & (sizes <= most)])
    gaps = np.diff(np.log(present))
    if gaps.max(initial=0) > np.log(PENALTY_GAP):
        return float(present[gaps.argmax()])
    is_common = np.count_nonzero(sizes == most) > COMMON_SHARE * len(sizes)
    return float(present[-2]) if is_common and len(present) > 1 else 0.0


def has_two_scales(landscape: Landscape) -> bool:
    """Whether penalties stand out, and dwarf the rest."""
    return bool(least_leading(landscape) and least_penalty(landscape))


def with_tried_unit(
    landscape: Landscape, best: Spins, rng: np.random.Generator, budget: Budget
) -> Landscape:
    """Where large terms nearly cancel, as penalties do, the real fields are far below the typical.

    They set the last temperature. They set the first too, unless a short trial freezes from there.
    """
    fields = np.abs(landscape.matrix @ best.astype(np.float64))
    fields = fields[fields > 1e-9 * landscape.typical_field]
    if not len(fields):
        return landscape
    weak = np.quantile(fields, WEAK_QUANTILES) * WEAK_SHARES
    typical = landscape.typical_field
    last = min(float(weak[0]), typical)
    if weak.max() > LEAST_COOLING * typical:
        return replace(landscape, units=(typical, last))
    firsts = typical, float(weak.max())
    candidates = [replace(landscape, units=(first, last)) for first in firsts]
    heats = list(map(usual_heat, candidates))
    start = rng.choice(np.array([-1, 1], np.int8), landscape.size)
    found = Chains(landscape, heats[0]).annealed(
        start, heats, TRIAL_SWEEPS, rng, budget.share(TRIAL_SHARE)
    )
    hot, cool = landscape.energies(found)
    noise = TRIAL_NOISE * math.sqrt(landscape.size) * firsts[1]
    return candidates[0] if hot < cool - noise else candidates[1]
