"""Simulated annealing of s^T W s, several replicas to a thread."""

import numpy as np

from htaac_gpu.arrays import Array, Csr, Spins
from htaac_gpu.classical.rounding import energies
from htaac_gpu.native import kernels, simd_path
from htaac_gpu.pace import Pace
from htaac_gpu.problems.encoding import Balance
from htaac_gpu.seeds import kernel_seed
from htaac_gpu.spectrum import extreme_eigenvalues, row_norms
from htaac_gpu.watch import Watch

# Temperatures are in units of the typical field on a spin. The cooler replicas keep the large
# features of their start; the hotter ones forget them.
FIRST_TEMPERATURES = np.linspace(0.45, 0.7, kernels.ANNEAL_REPLICAS)
# A balance makes attracting spins form domains, whose walls move only when it is far hotter.
FIRST_WITH_BALANCE = (0.55, 2.5)
MELTING_SHARE = 0.7  # of the mean-field temperature at which the densest part orders
LAST_TEMPERATURE = 0.11
QUENCH_START = 0.96
BALANCE_STRENGTHS = (0.003, 0.1)  # at the start and at the end


class Annealing:
    """With a balance, the square of its error is added to the energy, ever more strongly.

    `coldest` is for energies whose fine detail is far below the typical field.
    """

    def __init__(
        self, matrix: Csr, balance: Balance | None = None, coldest: float | None = None
    ) -> None:
        self.matrix, self.balance, self.coldest = matrix, balance, coldest
        self.hurried = False
        # Neighbours far apart in the sweep, and rows of one length together, keep the CPU busy.
        self._order = np.lexsort((np.diff(matrix.indptr), kernels.colours(matrix)))
        norms = row_norms(matrix)
        field = norms[norms > 0].mean() if norms.any() else 1.0
        self._ordered = (matrix[self._order][:, self._order] / field).astype(np.float32)
        self._last = min(LAST_TEMPERATURE, coldest / field if coldest else np.inf)
        self._weights, self._total = np.empty(0), 0.0
        self._first = FIRST_TEMPERATURES
        if balance:
            coolest, hottest = FIRST_WITH_BALANCE
            hottest = max(hottest, -MELTING_SHARE * extreme_eigenvalues(matrix, 12)[0] / field)
            self._first = np.geomspace(coolest, hottest, kernels.ANNEAL_REPLICAS)
            unit = max(float(np.median(np.abs(balance.weights))), 1)
            self._weights, self._total = balance.weights[self._order] / unit, balance.total / unit
        self._strength = BALANCE_STRENGTHS[1] * field

    def energies(self, spins: Spins) -> Array:
        found = energies(self.matrix, spins)
        if self.balance:
            errors = np.einsum("ki,i->k", spins[:, self._order], self._weights) - self._total
            found += self._strength * errors**2
        return found

    def replicas(
        self,
        start: Spins,
        sweeps: int,
        deadline: float,
        chains: int,
        threads: int,
        rng: np.random.Generator,
        watch: Watch,
    ) -> Spins:
        """One row of spins for each replica of each chain."""
        seeds = [kernel_seed(rng) for _ in range(chains)]
        ordered_start = start[self._order]

        def chain(index: int) -> Spins:
            annealer = kernels.Annealer(
                simd_path(), self._ordered, ordered_start, seeds[index], self._weights, self._total
            )
            pace = Pace(sweeps, deadline)
            while not watch.interrupted and len(progress := pace.next_block()):
                if not (done := annealer.sweep(*self._schedule(progress), pace.seconds_left)):
                    break
                pace.advance(done)
            self.hurried |= pace.hurried or pace.progress < 1
            return annealer.spins()

        ordered = np.concatenate(watch.side_by_side(chain, chains, threads))
        spins = np.empty_like(ordered)
        spins[:, self._order] = ordered
        return spins

    def _schedule(self, progress: Array) -> tuple[Array, Array]:
        """Each replica's temperature, and the balance's strength."""
        cooled = np.minimum(progress / QUENCH_START, 1)[:, None]
        quench = np.minimum((1 - progress) / (1 - QUENCH_START), 1)[:, None]
        temperatures = (1 - cooled) * self._first + cooled * self._last
        if self.balance or self._last < LAST_TEMPERATURE:  # a wide range
            temperatures = self._first ** (1 - cooled) * self._last**cooled
        first, last = BALANCE_STRENGTHS
        return quench * temperatures, first * (last / first) ** progress**2
