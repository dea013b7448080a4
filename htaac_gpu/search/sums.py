"""Linear constraints on spins, as the polish sees them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from htaac_gpu.model.encoding import FixedSum, Linear
from htaac_gpu.numerics.arrays import Array, Csr, Spins


class Sums(NamedTuple):
    """Each row times the spins must lie between its bounds, once the last spin is made 1.

    A typical flip changes a row's sum by 1.
    """

    matrix: Csr
    lower: Array
    upper: Array

    @classmethod
    def of(cls, linear: Linear, size: int) -> "Sums":
        """The bounds take half the tolerance, which leaves the rest for our own rounding."""
        counts = np.bincount(linear.owners, minlength=linear.count)
        totals = np.bincount(linear.owners, np.abs(linear.values), linear.count)
        units = np.where(counts > 0, 2 * totals / np.maximum(counts, 1), 1)
        entries = linear.values / units[linear.owners], (linear.owners, linear.rows)
        matrix = sparse.csr_array(entries, shape=(linear.count, size))
        slack = linear.errors / 4
        return cls(matrix, (linear.lower - slack) / units, (linear.upper + slack) / units)

    @classmethod
    def of_fixed_sum(cls, fixed_sum: FixedSum, last_spin: int) -> "Sums":
        total = np.array([last_spin * fixed_sum.total / 2])
        return cls(sparse.csr_array(fixed_sum.weights[None] / 2), total, total)

    def misses(self, spins: Spins) -> Array:
        """For each constraint, and each row of spins if there are several.

        A miss is 0 if the constraint holds, and otherwise 1 more than its distance.
        """
        sums = (self.matrix @ (spins * spins[..., -1:]).T.astype(np.float64)).T
        distances = np.maximum(self.lower - sums, sums - self.upper)
        return np.where(distances > 0, np.minimum(distances, spins.shape[-1]) + 1, 0)
