"""The SDP of a small dense matrix B, tightened by triangle, pentagonal and heptagonal inequalities.

Each vertex has a unit vector, and these are the rows of V. An inequality asks that the sum u of an
odd number of signed vectors have g = 1 - |u|^2 <= 0. With its multiplier m and stiffness r, a round
lowers

    <B, V V^T> + sum (max(0, m + r g)^2 - m^2) / (2 r) - barrier * log det(V^T V + ridge I),

moves each multiplier to max(0, m + r g), and seeks more inequalities. All this only steers, and
every bound comes from a certificate. The constants suit a B whose rows have a length near 1.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.sdp.node_certificate import LIFT, NO_INEQUALITIES, NodeCertificate

STEPS = 15  # in a round; with fewer, the multipliers are too noisy to certify
FIRST_STEPS = 60
BARRIERS = 0.006, 0.012  # for a small graph and a large one; with none, it is several times slower
SMALL_SIZE = 130
MARGIN = 0.03  # by which the estimate must pass the goal, for a certificate to be likely
NOISE = 0.01  # in new vectors, so that they can leave the subspace of the old ones
LOSSES = 0.1 * 2.0 ** np.arange(20)  # that the certificate of an open node tries in turn
ROUNDS_AHEAD = 3  # all later rounds gain at most about this many times the last one
PRODUCTS_A_UNIT = 16  # of floats, in the polish's unit of work
ROUND_WORK = 5e4  # for its Python
RANK_STEP = kernels.RELAX_RANK_STEP
RANK_FACTOR = 4.6  # times the root of the size; a narrower start is quicker, but often too narrow
MOST_RANK_GROWTH = 2.5
# For each vertex. A certificate that falls further below the estimate shows too low a rank.
MOST_SHORTFALL = 0.015


class Patience(NamedTuple):
    """It is time to branch when the gap would outlast `horizon` more rounds at the latest pace."""

    least_rounds: int
    most_rounds: int
    horizon: float
    most_failures: int  # of certificates


# All the tree inherits the root's inequalities, so that is worth far more rounds.
AT_ROOT = Patience(16, 300, 6, 12)
BELOW_ROOT = Patience(4, 60, 2, 4)


def first_rank(size: int) -> int:
    return RANK_STEP * max(round(RANK_FACTOR * math.sqrt(size) / RANK_STEP), 1)


class Start(NamedTuple):
    vectors: Array
    literals: Array  # a row for each inequality, filled out with -1
    multipliers: Array

    @classmethod
    def random(cls, size: int, rng: np.random.Generator) -> "Start":
        return cls(rng.standard_normal((size, first_rank(size)), np.float32), *NO_INEQUALITIES)


class CuttingPlanes:
    """`depth` counts the merges that have made this matrix from the root's."""

    def __init__(self, matrix: Array, start: Start, depth: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self._matrix = matrix
        self._size = len(matrix)
        self._depth = depth
        self._patience = BELOW_ROOT if depth else AT_ROOT
        self._barrier = BARRIERS[self._size + depth > SMALL_SIZE]
        self._products = 0.0  # of floats, outside the present relaxation
        self._begin(start)

    def _begin(self, start: Start) -> None:
        self._relaxation = kernels.NodeRelaxation(simd_path(), self._matrix, *start)
        self._rank = start.vectors.shape[1]
        self._losses: list[float] = []
        self._estimate = -math.inf  # it often passes the optimum, so it is no bound
        self._failures = 0
        self._is_too_narrow = False

    @property
    def rounds(self) -> int:
        return len(self._losses)

    @property
    def work(self) -> float:
        products = self._relaxation.work() + self._products
        return products / PRODUCTS_A_UNIT + ROUND_WORK * (10 + self.rounds)

    def forecast(self) -> float:
        """Returns the most that all its rounds are likely to reach."""
        if self.rounds < 2:
            return math.inf
        return self._losses[-1] + ROUNDS_AHEAD * max(self._losses[-1] - self._losses[-2], 0)

    def run_round(self, goal: float, budget: Budget) -> bool:
        """Returns whether further rounds would be in vain."""
        losses, patience = self._losses, self._patience
        if losses:
            self._relaxation.separate(self.rounds % 2 == 1, kernel_seed(self.rng))
        steps = STEPS + STEPS * self._failures // 2 if losses or self._depth else FIRST_STEPS
        loss, lagrangian = self._relaxation.minimise(steps, self._barrier, budget.allows)
        losses.append(loss)
        self._estimate = lagrangian - self._barrier * self._rank / 2
        gap = goal + MARGIN - self._estimate
        self._failures += gap < 0  # for if its certificate succeeds, there is no further round
        if self._failures >= patience.most_failures or self.rounds >= patience.most_rounds:
            return True
        if self.rounds < patience.least_rounds:
            return False
        return gap > max(patience.horizon * (loss - losses[-3]) / 2, 0)

    def may_reach(self, goal: float) -> bool:
        """A node that holds the optimum settles at the goal, and does not pass it."""
        has_settled = self.rounds > 1 and abs(self._losses[-1] - self._losses[-2]) < LIFT / 2
        return self._estimate > goal + (-LIFT if has_settled else MARGIN)

    def bound_above(self, goal: float, budget: Budget) -> tuple[float | None, Spins | None]:
        """Returns a proved bound or None, and any spins that the bound leaves out."""
        certificate = NodeCertificate(self._matrix, self._relaxation)
        bound = certificate.bound_above(goal, budget)
        self._products += certificate.work
        is_near = bound is None and certificate.ceiling > goal - LIFT
        if not is_near or (spins := certificate.settled_spins()) is None:
            return bound, None
        certificate = NodeCertificate(self._matrix, self._relaxation, spins)
        bound = certificate.bound_above(goal, budget)
        self._products += certificate.work
        return bound, spins

    def any_bound(self, budget: Budget) -> float | None:
        """Returns about the best that can be proved now, or None if the budget ran out."""
        certificate = NodeCertificate(self._matrix, self._relaxation)
        certificate.refine(budget)
        bounds = (certificate.bound(loss) for loss in LOSSES.tolist() if budget.allows())
        bound = next((own for own in bounds if own is not None), None)
        self._products += certificate.work
        if bound is not None:
            self._is_too_narrow = self._estimate - bound > MOST_SHORTFALL * max(self._size, 100)
            self._is_too_narrow &= self._rank < MOST_RANK_GROWTH * first_rank(self._size)
        return bound

    def rounded(self) -> Spins:
        products = self._relaxation.products()[self.rng.integers(self._size)]
        return np.where(products < 0, -1, 1).astype(np.int8)

    def carries_on_wider(self) -> bool:
        """At the root, it begins again with a higher rank if it needs one, and says so."""
        if self._depth or not self._is_too_narrow:
            return False
        self._products += self._relaxation.work()
        vectors = self._shaken(self._relaxation.vectors())
        self._begin(Start(vectors, *self._relaxation.inequalities(0)))
        return True

    def branches(self) -> Iterator[tuple[Array, Spins, Start]]:
        """Merges two vertices, alike and then opposed. It yields each one's new place and sign.

        The pair is the one most in doubt and most in the inequalities, so that both sides gain.
        """
        literals, multipliers = self._relaxation.inequalities(0)
        owners = 1 + literals.ravel() // 2
        totals = np.bincount(owners, multipliers.repeat(literals.shape[1]), self._size + 1)
        shares = totals[1:] + 1e-6
        products = self._relaxation.products()
        scores = np.triu(np.outer(shares, shares) * (1.001 - np.abs(products)), 1)
        kept, merged = divmod(int(scores.argmax()), self._size)
        everyone = np.arange(self._size)
        places = np.where(everyone == merged, kept, everyone - (everyone > merged))
        vectors = self._relaxation.vectors()
        for sign in 1, -1:
            signs = np.where(everyone == merged, sign, 1).astype(np.int8)
            own = np.delete(vectors, merged, axis=0)
            own[kept] += sign * shares[merged] / (shares[kept] + 1e-3) * vectors[merged]
            own[kept] /= np.linalg.norm(own[kept]) + 1e-9
            renamed = np.column_stack([2 * places + (signs < 0), 2 * places + (signs > 0)])
            table = np.append(renamed, -1).astype(np.int16)
            yield places, signs, Start(self._shaken(own), table[literals], multipliers)

    def _shaken(self, vectors: Array) -> Array:
        """Adds noise, and any columns that are needed."""
        shape = len(vectors), self._rank + RANK_STEP * self._is_too_narrow
        shaken = NOISE * (2 * self.rng.random(shape, np.float32) - 1)
        shaken[:, : self._rank] += vectors
        return shaken
