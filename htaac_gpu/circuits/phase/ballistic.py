"""The ballistic optimiser, for dense problems and for penalties.

It keeps only the ancilla's 0 half of the state, x_i = cos t_i, and lowers

    <W (x) |0><0|> + <M (x) |0><0|>,

where the diagonal M holds each vertex's pump times its mass. The pumps fade, more slowly at a
vertex that has decided. Steps have momentum and no friction, and a vertex stops dead at x = 1 or
-1. As a classical method, this is ballistic bifurcation (Goto et al., arXiv:2508.17655).

A term of more than two variables is measured on copies of the state, as a product of their x_i.
"""

import math

import numpy as np

from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import is_dense, kernels, simd_path
from htaac_gpu.numerics.spectrum import (
    LANCZOS_STEPS,
    Product,
    extreme_eigenvalues,
    masses_of,
    row_norms,
)

RESTRAINT = 0.21  # how much more slowly a decided vertex's pump fades
STABLE_STEP = 1.7  # over the highest frequency; past 2, the motion would diverge
HIGHER_MASS, HIGHER_STEP = 1.5, 1.0


def mobilities_and_step(masses: Array, least: float, greatest: float) -> tuple[Array, float]:
    """Takes the ends of the spectrum of the couplings, with each row divided by its mass."""
    # At these mobilities, the softest mode comes loose just as the pumps begin to fade.
    softest = max(-least, 0.5)
    return 1 / (softest * masses), STABLE_STEP / math.sqrt(1 + max(greatest / softest, 1))


class Ballistics:
    """Any anchor comes last, and stays at x = 1, so that its edges act as linear terms."""

    def __init__(self, structure: Structure, is_brief: bool = False) -> None:
        """A brief run would not repay a dense copy of the matrix, or a look at its spectrum."""
        size, anchor, matrix = structure.vertices, structure.anchor, structure.matrix
        self.order, self.higher, self.matrix = np.arange(size), structure.higher, matrix
        self._is_dense = is_dense(matrix) and not is_brief
        if self.higher:  # its curvature changes with the state, so the masses follow the fields
            self.couplings, norms = (
                kernels.Couplings(matrix, self.higher.incidences()),
                structure.norms[:-1],
            )
            self.mobilities = (1 / (HIGHER_MASS * masses_of(norms))).astype(np.float32)
            self._step = HIGHER_STEP
            return
        if anchor is not None and anchor != size - 1:
            self.order[[anchor, -1]] = size - 1, anchor  # a swap is its own inverse
            matrix = matrix[self.order][:, self.order]
        self.matrix, self.couplings = matrix, kernels.Couplings(matrix, self._is_dense)
        norms = structure.norms if anchor is None else row_norms(matrix[:-1, :-1])
        masses = masses_of(norms)
        if is_brief:  # a random matrix's least eigenvalue, and a bound on the greatest
            least = -2.0
            greatest = float(
                (structure.strengths[self.order][: len(masses)] / masses).max(initial=0)
            )
        else:
            least, greatest = extreme_eigenvalues(self._weighted(masses), LANCZOS_STEPS)
        mobilities, self._step = mobilities_and_step(masses, least, greatest)
        self.mobilities = mobilities.astype(np.float32)
        self._step /= 1 + is_brief  # a whole first step overshoots, and there may be no second

    def _weighted(self, masses: Array) -> Product:
        """The free vertices' couplings, over the roots of their masses, with no copy made."""
        factors = masses**-0.5

        def times(vector: Array) -> Array:
            padded = np.pad(factors * vector, (0, len(self.order) - len(masses)))
            if not self._is_dense:
                return factors * (self.matrix @ padded)[: len(masses)]
            columns = np.repeat(padded[:, None], kernels.STATES, axis=1)
            return factors * self.couplings.multiply(simd_path(), columns)[: len(masses), 0]

        return Product((len(masses),) * 2, times)

    def first_state(self, rng: np.random.Generator) -> Array:
        """Positions, velocities and pumps."""
        motion = np.zeros((3, len(self.order), kernels.STATES), np.float32)
        free = len(self.mobilities)
        motion[0, :free] = rng.uniform(-1, 1, (free, kernels.STATES))
        motion[0, free:] = motion[2, :free] = 1
        return motion

    def place(self, state: Array, phases: Array) -> None:
        """Puts every state at these phases, but for the anchor's."""
        free = len(self.mobilities)
        state[0, :free] = np.cos(phases[self.order[:free], None])

    def controls(self, progress: Array, step: float, noise: float) -> Array:
        """The step and the noise at each fraction of the run."""
        return np.column_stack([np.full(len(progress), step * self._step), noise * (1 - progress)])


def with_fading(controls: Array, earlier_progress: float) -> Array:
    """For each of a plan's controls: the step, the share of the pumps that fades, and the noise."""
    progress, steps, noise = controls.T
    before = np.append(earlier_progress, progress[:-1])
    return np.column_stack([steps, (progress - before) / np.maximum(1 - before, 1e-12), noise])
