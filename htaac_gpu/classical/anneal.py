"""Simulated annealing of s^T W s, several replicas to a thread."""

import numpy as np

from htaac_gpu.arrays import Array, Csr, Spins
from htaac_gpu.native import kernels, simd_path
from htaac_gpu.pace import Pace
from htaac_gpu.seeds import kernel_seed
from htaac_gpu.spectrum import row_norms
from htaac_gpu.watch import Watch

# Temperatures are in units of the typical field on a spin. The cooler replicas keep the large
# features of their start; the hotter ones forget them.
FIRST_TEMPERATURES = np.linspace(0.45, 0.7, kernels.ANNEAL_REPLICAS)
LAST_TEMPERATURE = 0.11
QUENCH_START = 0.96


class Annealing:
    def __init__(self, matrix: Csr) -> None:
        self.matrix = matrix
        self.hurried = False
        # Neighbours far apart in the sweep, and rows of one length together, keep the CPU busy.
        self._order = np.lexsort((np.diff(matrix.indptr), kernels.colours(matrix)))
        norms = row_norms(matrix)
        field = norms[norms > 0].mean() if norms.any() else 1.0
        self._ordered = (matrix[self._order][:, self._order] / field).astype(np.float32)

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
            annealer = kernels.Annealer(simd_path(), self._ordered, ordered_start, seeds[index])
            pace = Pace(sweeps, deadline)
            while not watch.interrupted and len(progress := pace.next_block()):
                if not (done := annealer.sweep(_temperatures(progress), pace.seconds_left)):
                    break
                pace.advance(done)
            self.hurried |= pace.hurried or pace.progress < 1
            return annealer.spins()

        ordered = np.concatenate(watch.side_by_side(chain, chains, threads))
        spins = np.empty_like(ordered)
        spins[:, self._order] = ordered
        return spins


def _temperatures(progress: Array) -> Array:
    cooled = np.minimum(progress / QUENCH_START, 1)[:, None]
    quench = np.minimum((1 - progress) / (1 - QUENCH_START), 1)[:, None]
    return np.asarray(quench * ((1 - cooled) * FIRST_TEMPERATURES + cooled * LAST_TEMPERATURE))
