"""Simulated annealing in floats, with one replica in each SIMD lane. It serves any landscape."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels, simd_path
from htaac_gpu.numerics.spectrum import extreme_eigenvalues
from htaac_gpu.runtime.blocks import BlockPlanner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.seeds import kernel_seed
from htaac_gpu.search.chain import Accelerator, Chains, Heat
from htaac_gpu.search.landscape import Landscape

REPLICAS = kernels.ANNEAL_REPLICAS
CHAINS = kernels.GROUP_CHAINS  # on a plain landscape, where they cost hardly more than half as many
SETUP_WORK = 20  # for each entry
# The coolest and the hottest replica's first temperature, in units of the typical field. The cool
# ones keep the large features of their start, and the hot ones forget them.
FIRST_FOR_PAIRS = 0.45, 0.7
FIRST_FOR_HIGHER = 0.25, 0.5
FIRST_WITH_FIXED_SUM = 0.55, 2.5  # attracting spins form domains, whose walls need far more heat
MELTING_SHARE = 0.7  # of the mean-field temperature at which the densest part orders
LAST_TEMPERATURE = 0.11  # below it, hardly a spin moves
LAST_FOR_CHAINS = 0.16  # merging them does what a colder end would
LAST_FOR_LIGHT_TERMS = 0.13  # of a light term's weight, which a clause breaks by itself
QUENCH_START = 0.96
FIXED_SUM_STRENGTHS = 0.003, 0.1  # weak lets the sides drift, and strong brings them back
MOST_PAIRS = 20  # for each literal; colouring longer terms would cost the square of their length


class Replicas:
    """With a fixed sum, the square of its error is added to the energy, ever more strongly."""

    def __init__(self, landscape: Landscape, threads: int = 1) -> None:
        self._threads = threads
        self.work = SETUP_WORK * landscape.entries
        self._landscape = landscape
        self._order = _by_colour(landscape)
        self._first, self._last = _temperatures(landscape)
        if higher := landscape.higher:
            terms = replace(
                higher.renumbered(self._order), weights=higher.weights / landscape.field
            )
            empty = sparse.csr_array((higher.rows,) * 2)
            self._couplings = kernels.Couplings(empty, terms.incidences())
        else:
            matrix = landscape.matrix[self._order][:, self._order]
            matrix.data /= landscape.field
            self._couplings = kernels.Couplings(matrix, False)
        self._weights = np.empty(0)
        self._total = 0.0
        if fixed_sum := landscape.fixed_sum:
            unit = max(float(np.median(np.abs(fixed_sum.weights))), 1)
            self._weights = fixed_sum.weights[self._order] / unit
            self._total = fixed_sum.total / unit

    def energies(self, spins: Spins) -> Array:
        found = self._landscape.energies(spins)
        if self._landscape.fixed_sum:
            errors = np.einsum("ki,i->k", spins[:, self._order], self._weights) - self._total
            found += FIXED_SUM_STRENGTHS[1] * self._landscape.field * errors**2
        return found

    def annealed(
        self,
        starts: Spins,
        sweeps: int,
        rng: np.random.Generator,
        budget: Budget,
        groups: int = 1,
    ) -> Spins:
        """One row of spins for each replica of each group. They take the starts' rows in turn."""
        seeds = [kernel_seed(rng) for _ in range(groups)]
        ordered_starts = np.atleast_2d(starts)[:, self._order]
        fixed_sum = self._weights, self._total

        def group(index: int) -> Spins:
            own = ordered_starts.take(index * REPLICAS + np.arange(REPLICAS), axis=0, mode="wrap")
            annealer = kernels.Annealer(simd_path(), self._couplings, own, seeds[index], *fixed_sum)
            planner = BlockPlanner(sweeps, budget)
            while len(progress := planner.next_block()):
                done = annealer.sweep(*self._schedule(progress), budget.seconds_left)
                if not done:
                    budget.note_shortage()
                    break
                planner.advance(done)
            return annealer.spins()

        ordered = np.concatenate(budget.in_parallel(group, groups, self._threads))
        self.work += groups * sweeps * (self._landscape.entries + 2 * self._landscape.size)
        spins = np.empty_like(ordered)
        spins[:, self._order] = ordered
        return spins

    def _schedule(self, progress: Array) -> tuple[Array, Array]:
        """Each replica's temperature, and the fixed sum's strength."""
        cooled = np.minimum(progress / QUENCH_START, 1)[:, None]
        quench = np.minimum((1 - progress) / (1 - QUENCH_START), 1)[:, None]
        temperatures = (1 - cooled) * self._first + cooled * self._last
        if self._landscape.fixed_sum or self._last < LAST_TEMPERATURE:  # a wide range
            temperatures = self._first ** (1 - cooled) * self._last**cooled
        first, last = FIXED_SUM_STRENGTHS
        return quench * temperatures, first * (last / first) ** progress**2


def _by_colour(landscape: Landscape) -> Array:
    """An order of the vertices. A reference spin stays last.

    Neighbours far apart in the sweep, and rows of one length together, keep the CPU busy.
    """
    terms = landscape.higher
    if not terms:
        return np.lexsort((np.diff(landscape.matrix.indptr), kernels.colours(landscape.matrix)))
    colours = np.arange(terms.rows - 1)
    if np.square(terms.lengths).sum() <= MOST_PAIRS * len(terms.literals):
        colours = kernels.colours(terms.neighbours())[:-1]
    return np.append(np.argsort(colours, kind="stable"), terms.rows - 1)


def _temperatures(landscape: Landscape) -> tuple[Array, float]:
    """Each replica's first, and the last."""
    if terms := landscape.higher:
        light = np.quantile(np.abs(terms.weights), 0.1) * (1 + terms.are_spins)
        last = min(LAST_TEMPERATURE, LAST_FOR_LIGHT_TERMS * light / landscape.field)
        return np.linspace(*FIRST_FOR_HIGHER, REPLICAS), last
    if not landscape.fixed_sum:
        return np.linspace(*FIRST_FOR_PAIRS, REPLICAS), LAST_TEMPERATURE
    melting = -MELTING_SHARE * extreme_eigenvalues(landscape.matrix, 12)[0] / landscape.field
    coolest, hottest = FIRST_WITH_FIXED_SUM
    return np.geomspace(coolest, max(hottest, melting), REPLICAS), LAST_TEMPERATURE


class ChainReplicas:
    """The same by integer chains, which are faster, but serve only plain landscapes."""

    def __init__(self, landscape: Landscape, threads: int, accelerator: Accelerator | None) -> None:
        firsts = np.linspace(*FIRST_FOR_PAIRS, CHAINS) * landscape.field
        self._heats = [Heat(first, LAST_FOR_CHAINS * landscape.last_field) for first in firsts]
        self._chains = Chains(landscape, self._heats[-1], threads, accelerator)
        self.energies = landscape.energies

    @property
    def work(self) -> float:
        return self._chains.work

    def annealed(
        self, starts: Spins, sweeps: int, rng: np.random.Generator, budget: Budget, groups: int = 1
    ) -> Spins:
        return self._chains.annealed(starts, groups * self._heats, sweeps, rng, budget)


def replicas_for(
    landscape: Landscape, threads: int = 1, accelerator: Accelerator | None = None
) -> Replicas | ChainReplicas:
    if landscape.is_plain:
        return ChainReplicas(landscape, threads, accelerator)
    return Replicas(landscape, threads)
