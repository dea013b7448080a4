"""Simulated annealing of s^T W s, several replicas to a thread."""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import couplings, kernels, simd_path
from htaac_gpu.numerics.spectrum import extreme_eigenvalues, row_norms
from htaac_gpu.polish.rounding import energies
from htaac_gpu.problems.encoding import FixedSum
from htaac_gpu.problems.higher import HigherTerms
from htaac_gpu.runtime.blocks import CPU_PACE, BlockPlanner, Pace
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed

# Temperatures are in units of the typical field on a spin. The cooler replicas keep the large
# features of their start; the hotter ones forget them.
FIRST_TEMPERATURES = (0.45, 0.7)
COOLEST_SHARE = 0.4  # of the hottest, where that is limited
# A fixed sum makes attracting spins form domains, whose walls move only when it is far hotter.
FIRST_WITH_FIXED_SUM = (0.55, 2.5)
MELTING_SHARE = 0.7  # of the mean-field temperature at which the densest part orders
LAST_TEMPERATURE = 0.11
QUENCH_START = 0.96
FIXED_SUM_STRENGTHS = (0.003, 0.1)  # at the start and at the end
# Mean entries in a row, past which it pays to keep the fields. Penalties make flips rare.
LONG_ROW, PENALTY_ROW = 40, 8
LEAST_COLOUR = 500  # vertices, on average, for a device to be worth its barriers
RARE_FLIPS = 0.05  # the share of the spins that a sweep flips, among penalties


class Limits(NamedTuple):
    """Temperatures, in the matrix's own units, where the typical field would mislead."""

    hottest: float | None = None
    coldest: float | None = None


NO_LIMITS = Limits()


class Annealer(Protocol):
    def sweep(self, temperatures: Array, strengths: Array, seconds: float, /) -> int: ...

    def spins(self) -> Spins: ...


class Accelerator(Protocol):
    """A device that anneals a colour of vertices at a time, to the same spins as the CPU."""

    def pace(self, work: float) -> Pace: ...

    def annealer(
        self, terms: Csr | HigherTerms, colour_starts: Array, starts: Spins, seed: int
    ) -> AbstractContextManager[Annealer]: ...


class Annealing:
    """With a fixed sum, the square of its error is added to the energy, ever more strongly."""

    def __init__(
        self,
        matrix: Csr,
        fixed_sum: FixedSum | None = None,
        limits: Limits = NO_LIMITS,
        accelerator: Accelerator | None = None,
    ) -> None:
        self.matrix, self.fixed_sum, self.limits = matrix, fixed_sum, limits
        self._keeps_fields = (
            not fixed_sum
            and matrix.nnz > (PENALTY_ROW if limits.hottest else LONG_ROW) * matrix.shape[0]
        )
        self.replicas_in_chain = count = (
            kernels.STATES if self._keeps_fields else kernels.ANNEAL_REPLICAS
        )
        norms = row_norms(matrix)
        field = norms[norms > 0].mean() if norms.any() else 1.0
        self._order: Array | slice = slice(None)
        ordered, self._accelerator = matrix, None
        if not self._keeps_fields:
            # Neighbours far apart in the sweep, and rows of one length together, keep the CPU busy.
            colours = kernels.colours(matrix)
            self._order = np.lexsort((np.diff(matrix.indptr), colours))
            self._colour_starts = np.cumsum([0, *np.bincount(colours)])
            if not fixed_sum and len(colours) >= LEAST_COLOUR * (colours.max() + 1):
                self._accelerator = accelerator
            ordered = matrix[self._order][:, self._order]
        self._ordered: Csr | HigherTerms = sparse.csr_array(
            (ordered.data / field, ordered.indices, ordered.indptr), matrix.shape
        )
        self._couplings = couplings(self._ordered)
        self._last = min(LAST_TEMPERATURE, (limits.coldest or np.inf) / field)
        self._weights, self._total = np.empty(0), 0.0
        self._first = np.linspace(*FIRST_TEMPERATURES, count)
        if limits.hottest:
            self._first = np.minimum(
                self._first, np.geomspace(COOLEST_SHARE, 1, count) * limits.hottest / field
            )
        if fixed_sum:
            coolest, hottest = FIRST_WITH_FIXED_SUM
            hottest = max(hottest, -MELTING_SHARE * extreme_eigenvalues(matrix, 12)[0] / field)
            self._first = np.geomspace(coolest, hottest, count)
            unit = max(float(np.median(np.abs(fixed_sum.weights))), 1)
            self._weights = fixed_sum.weights[self._order] / unit
            self._total = fixed_sum.total / unit
        self._strength = FIXED_SUM_STRENGTHS[1] * field

    @property
    def sweep_work(self) -> float:
        """In matrix entries visited."""
        if self._keeps_fields and self.limits.hottest:
            return float(PENALTY_ROW * self.matrix.shape[0] + RARE_FLIPS * self.matrix.nnz)
        return float(self.matrix.nnz)

    def energies(self, spins: Spins) -> Array:
        found = energies(self.matrix, spins)
        if self.fixed_sum:
            errors = np.einsum("ki,i->k", spins[:, self._order], self._weights) - self._total
            found += self._strength * errors**2
        return found

    def replicas(
        self,
        starts: Spins,
        sweeps: int,
        chains: int,
        threads: int,
        rng: np.random.Generator,
        budget: Budget,
        heat: float = 1,
    ) -> Spins:
        """One row of spins for each replica of each chain. They take the starts' rows in turn."""
        seeds = [kernel_seed(rng) for _ in range(chains)]
        ordered_starts, count = np.atleast_2d(starts)[:, self._order], self.replicas_in_chain

        device = self._accelerator

        def chain(index: int) -> Spins:
            own = ordered_starts.take(index * count + np.arange(count), axis=0, mode="wrap")
            planner = BlockPlanner(
                sweeps, budget, device.pace(self.sweep_work) if device else CPU_PACE
            )
            with self._annealer(own, seeds[index]) as annealer:
                while len(progress := planner.next_block()):
                    temperatures, strengths = self._schedule(progress)
                    done = annealer.sweep(heat * temperatures, strengths, budget.seconds_left)
                    if not done:
                        budget.note_shortage()
                        break
                    planner.advance(done)
                return annealer.spins()

        ordered = np.concatenate(budget.in_parallel(chain, chains, chains if device else threads))
        spins = np.empty_like(ordered)
        spins[:, self._order] = ordered
        return spins

    def _annealer(self, starts: Spins, seed: int) -> AbstractContextManager[Annealer]:
        if self._accelerator:
            return self._accelerator.annealer(self._ordered, self._colour_starts, starts, seed)
        fixed_sum = self._weights, self._total
        return nullcontext(
            kernels.Annealer(
                simd_path(), self._couplings, self._keeps_fields, starts, seed, *fixed_sum
            )
        )

    def _schedule(self, progress: Array) -> tuple[Array, Array]:
        """Each replica's temperature, and the fixed sum's strength."""
        cooled = np.minimum(progress / QUENCH_START, 1)[:, None]
        quench = np.minimum((1 - progress) / (1 - QUENCH_START), 1)[:, None]
        temperatures = (1 - cooled) * self._first + cooled * self._last
        if self.fixed_sum or self._last < LAST_TEMPERATURE:  # a wide range
            temperatures = self._first ** (1 - cooled) * self._last**cooled
        first, last = FIXED_SUM_STRENGTHS
        return quench * temperatures, first * (last / first) ** progress**2
