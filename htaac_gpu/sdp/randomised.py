"""Bounds a sparse symmetric matrix's least eigenvalue with no factorisation, by random probes.

Let B be the matrix mapped so that its spectrum should lie in [-1, 1], with its least eigenvalue at
the top. Draw G with 8 standard normal columns. If B has the eigenvalue t > 1 with the eigenvector
v, then |T_k(B) G| >= T_k(t) |v^T G|, for Chebyshev's polynomial T_k. Whatever the matrix is,
|v^T G| is below 0.02 with a chance of under (0.02^2 / 2)^4 / 24 = 7e-17. So the norm that is
computed bounds t. The estimates that chose B need not be right: poor ones only weaken the bound.
"""

import math

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr, aligned_copy
from htaac_gpu.numerics.exact import EPSILON
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.runtime.budget import Budget

LEAST_OVERLAP = 0.02  # half of it is kept in hand for the rounding
ENTRIES_AT_ONCE = 1e7  # visited between two looks at the budget
MOST_PAIRS_AT_ONCE = 16
MOST_GROWTH = 30  # of the norm; more shows an eigenvalue outside the interval
ATTEMPTS = 4  # they share their probes, so their chances of error do not add up
TOP_MARGIN = 1.02  # Lanczos falls a little short of the greatest eigenvalue


def steps_needed(size: int, width: float, precision: float) -> float:
    """`width` is that of the spectrum, and `precision` what the bound may lose."""
    norm = math.sqrt(kernels.PROBES * size)
    return math.acosh(2 * norm / LEAST_OVERLAP) / math.acosh(1 + 2 * precision / width)


def probable_margin(
    matrix: Csr,
    spectrum: tuple[float, float],
    precision: float,
    rng: np.random.Generator,
    budget: Budget,
) -> float | None:
    """Returns an m for which matrix + m I is positive semidefinite, but for that chance.

    `spectrum` has estimates of the least and the greatest eigenvalue. When time runs out, m is
    larger, or None.
    """
    probes = rng.standard_normal((matrix.shape[0], kernels.PROBES))
    low = precision / 4 - spectrum[0]
    top = TOP_MARGIN * spectrum[1] + precision
    margins = []
    for _ in range(ATTEMPTS):
        recurrence = _Recurrence(matrix, low, top, probes)
        while budget.allows() and not recurrence.has_grown():
            recurrence.advance()
            if (margin := recurrence.margin()) is not None:
                margins.append(margin)
                if margin <= low + precision:
                    return min(margins)
            elif not recurrence.has_grown():  # the rounding has used up its allowance
                return min(margins, default=None)
        if not budget.allows():
            break
        low = recurrence.likely_margin()
        top *= TOP_MARGIN**2
    return min(margins, default=None)


class _Recurrence:
    """X_{k+1} = 2 B X_k - X_{k-1}, where B maps [-low, top] onto [1, -1]."""

    def __init__(self, matrix: Csr, low: float, top: float, probes: Array) -> None:
        self._low = low
        self._radius = (top + low) / 2
        centre = sparse.eye_array(matrix.shape[0]) * (top - self._radius)
        self._doubled = sparse.csr_array((centre - matrix) * (2 / self._radius))
        self._size = float(abs(self._doubled).sum(axis=1).max())  # it bounds the norm of |2 B|
        self._longest_row = int(np.diff(self._doubled.indptr).max())
        self._current = aligned_copy(probes)
        self._earlier = aligned_copy(self._doubled @ probes / 2)
        self._steps = 0
        self._first_norm = self._norm = math.sqrt(np.einsum("ir,ir->", probes, probes))
        self._greatest_norm = self._norm * max(self._size, 1)

    def advance(self) -> None:
        pairs = int(np.clip(ENTRIES_AT_ONCE / self._doubled.nnz, 1, MOST_PAIRS_AT_ONCE))
        arrays = self._current, self._earlier
        last, greatest = kernels.chebyshev_steps(simd_path(), self._doubled, *arrays, pairs)
        self._steps += 2 * pairs
        self._norm = math.sqrt(last)
        self._greatest_norm = max(self._greatest_norm, math.sqrt(greatest))

    def has_grown(self) -> bool:
        return not self._norm < MOST_GROWTH * self._first_norm

    def likely_margin(self) -> float:
        """Returns what the growth points to, if the probes had a usual overlap with its cause."""
        return self._margin_at(math.acosh(min(self._norm, 1e100)) / self._steps)

    def margin(self) -> float | None:
        """Returns None if the rounding may have hidden an eigenvalue.

        A step errs by at most (longest row + 2) EPSILON (|2 B| + 1) times the greatest norm. Along
        v, an error j steps from the end grows by U_j(t), which for t = cosh(a) is at most
        T_k(t) exp(-(k - 1 - j) a) / sinh(a). The factor 4 covers the first product and the norms.
        """
        if not self._norm < 1e100:
            return None
        angle = math.acosh(max(2.001 * self._norm / LEAST_OVERLAP, 2)) / self._steps
        each = (self._longest_row + 2) * EPSILON * (self._size + 1) * self._greatest_norm
        rounding = 4 * each / (math.sinh(angle) * -math.expm1(-angle))
        return self._margin_at(angle) if rounding <= LEAST_OVERLAP / 2 else None

    def _margin_at(self, angle: float) -> float:
        """The last term covers the rounding in B and in this sum."""
        excess = self._radius * (math.cosh(angle) - 1)
        rounding = 16 * EPSILON * (self._radius * (self._size + 2) + abs(self._low) + excess)
        return self._low + excess + rounding
