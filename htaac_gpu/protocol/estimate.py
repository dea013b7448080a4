"""Loss terms with standard errors, and signs, from sampled outcomes."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from htaac_gpu.circuits.amplitude.loss import Loss
from htaac_gpu.model.encoding import symmetric
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.numerics.walsh import walsh_transform


class Estimate(NamedTuple):
    value: float
    error: float


def of_test(mean: float, shots: float) -> Estimate:
    return Estimate(mean, float(np.sqrt((1 - mean**2) / (shots - 1))))


def of_diagonal(observable: Array, frequencies: Array, shots: int) -> Estimate:
    mean = float((observable * frequencies).sum())
    variance = ((observable - mean) ** 2 * frequencies).sum() / (shots - 1)
    return Estimate(mean, float(np.sqrt(variance)))


class Populations:
    """Every z-string, from one set of samples."""

    def __init__(self, loss: Loss, frequencies: Array, shots: int) -> None:
        self._loss, self._shots, self._seen = loss, shots, frequencies.sum(axis=1)
        strings = np.arange(rows := len(self._seen))
        self.residual = error = self._seen - (strings < loss.support) / loss.support
        # The square of a sample's mean is too large by that mean's variance.
        excess = self._seen * (1 - self._seen) / (shots - 1)
        self.variance = float((error**2 - excess).sum() / loss.support)
        self._squares = float(loss.weight @ (error**2 - excess))
        self._spread = float(((loss.weight * self._seen) ** 2).sum())
        if loss.limits_order:
            kept = (strings > 0) & (np.bitwise_count(strings) <= loss.order)
            errors, means = walsh_transform(error), walsh_transform(self._seen)
            self.residual = walsh_transform(kept * errors) / rows
            self._squares = float((errors**2 - (1 - means**2) / (shots - 1))[kept].sum() / rows)
            self._spread = np.count_nonzero(kept) / rows**2

    def loss_slopes(self, penalty: float, multipliers: Array) -> Array:
        """The derivative of the constraint with respect to each population."""
        return self._loss.weight * (2 * penalty * self.residual + multipliers)

    def constraint(self, penalty: float, multipliers: Array) -> Estimate:
        value = penalty * self._squares + float(self._loss.weight @ (self.residual * multipliers))
        # Taken at the sampled residual, the first-order variance counts the second-order twice.
        first = (
            of_diagonal(self.loss_slopes(penalty, multipliers), self._seen, self._shots).error ** 2
        )
        second = 2 * self._spread * (penalty / self._shots) ** 2
        return Estimate(value, float(np.sqrt(max(first - second, second))))


class FixedSumTerm:
    """P (|v| - target)^2, for the overlap v. Samples give only |v|, so it has no multiplier."""

    def __init__(self, loss: Loss, chance: float, penalty: float, shots: int) -> None:
        scale, target = (
            float(np.square(loss.constraints.overlap).sum()),
            abs(loss.constraints.overlap_target),
        )
        length = math.sqrt(scale * chance)
        # Its slope in the chance. A chance of 0 is known only to one shot.
        self.slope = penalty * scale * (1 - target / math.sqrt(scale * max(chance, 1 / shots)))
        error = abs(self.slope) * math.sqrt(chance * (1 - chance) / (shots - 1))
        self.estimate = Estimate(penalty * (length - target) ** 2, error)


class LinearTerms:
    """As in circuits/amplitude/constraints.py, from the sampled entries."""

    def __init__(
        self,
        loss: Loss,
        found: Array,
        populations: Array,
        penalty: float,
        multipliers: Array,
        shots: int,
    ) -> None:
        terms, half = loss.constraints, multipliers / (2 * penalty or 1)
        outside = found + half - np.clip(found + half, terms.lower, terms.upper)
        shares = terms.factors**2 * (populations[terms.firsts] + populations[terms.seconds]) / 4
        variances = (
            np.diff(np.append(0, shares.cumsum())[terms.owner_starts]) * (outside != 0) / shots
        )
        self.slopes = 2 * penalty * outside
        self.residual = terms.is_hard * (outside - half)
        value = penalty * (outside**2 - variances - half**2).sum()
        self.estimate = Estimate(float(value), math.sqrt((self.slopes**2 * variances).sum()))


def total(*parts: Estimate) -> Estimate:
    return Estimate(sum(part.value for part in parts), math.hypot(*(part.error for part in parts)))


def factor(matrix: Array, columns: int) -> Array:
    """Of the nearest semidefinite matrix of this rank."""
    values, vectors = np.linalg.eigh(matrix)
    rows = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :columns]
    return np.pad(rows, ((0, 0), (0, columns - rows.shape[1])))


def signs(coherences: Array, vertices: int) -> Spins:
    """Follows the clearest relative signs, then lets each vertex's neighbours outvote it."""
    bits, rows = len(coherences), np.arange(1 << len(coherences))
    lows = np.concatenate([rows[rows >> bit & 1 == 0] for bit in range(bits)])
    highs = lows + np.repeat(1 << np.arange(bits), len(rows) // 2)
    real = highs < vertices
    agreement = symmetric(lows[real], highs[real], coherences.ravel()[real], vertices)
    doubts = 2 - np.abs(coherences.ravel()[real])
    ends = lows[real].astype(np.int32), highs[real].astype(np.int32)
    tree = csgraph.minimum_spanning_tree(sparse.csr_array((doubts, ends), shape=agreement.shape))
    order, parents = csgraph.breadth_first_order(tree, 0, directed=False)
    spins, children = np.ones(vertices, np.int8), order[1:]
    flips = np.ravel(agreement[children, parents[children]] < 0) if len(children) else children
    for child, flip in zip(children.tolist(), flips, strict=True):
        spins[child] = -spins[parents[child]] if flip else spins[parents[child]]
    return kernels.descend(-agreement, spins)
