"""The dense optimiser: ballistic steps in whole numbers, on couplings that are rounded to bytes.

A run trains one state. The pull on each vertex is measured with the other vertices' x_j rounded to
a few levels. Most of those stay as they were, so a step need only add the rows that changed. As
a classical method, this lies between the ballistic and the discrete bifurcation of
Goto et al. (Science Advances 7, eabe7953).
"""

from typing import NamedTuple

import numpy as np

from htaac_gpu.circuits.phase.ballistic import RESTRAINT, mobilities_and_step, with_fading
from htaac_gpu.model.rounded import RoundedMatrix
from htaac_gpu.numerics.arrays import Array

ONE = 1 << 14  # of a position, a velocity or a force, as in dense_api.hpp
WHOLE_PUMP = 1 << 30
WHOLE_STEP = 1 << 12
MOST_STEP = 4 * WHOLE_STEP - 1
MOST_BIAS = 1 << 28  # far past any pull of the couplings
POSITIONS, VELOCITIES, PUMPS, LEVELS, FIELDS = range(5)  # the rows of a state
FIRST_PUMP = 0.85  # a stronger one only swings every vertex about, which is the costliest motion
LEAST_PUMP = 0.5  # fields settle many vertices, and the rest then come loose at a weaker pump
# The levels on each side of 0. Fewer change less often, but their noise shakes a stiff mode, such
# as the balance of a cut with positive weights.
LEVELS_A_SIDE = 2
STIFF_LEVELS = 8
STIFF = 2  # the greatest eigenvalue, beside the size of the least


class Forces(NamedTuple):
    mobilities: Array
    biases: Array
    restraint: int
    wall_level: int


class DenseBallistics:
    def __init__(self, rounded: RoundedMatrix) -> None:
        self.rounded = rounded
        least, greatest = rounded.spectrum
        self.mobilities, self._step = mobilities_and_step(rounded.masses, least, greatest)
        is_stiff = greatest > -STIFF * least
        wall_level = STIFF_LEVELS if is_stiff else LEVELS_A_SIDE
        freedom = np.square(rounded.masses / np.hypot(rounded.masses, rounded.biases)).mean()
        self._first_pump = max((1 if is_stiff else FIRST_PUMP) * float(freedom), LEAST_PUMP)
        biases = np.rint(np.clip(ONE * self.mobilities * rounded.biases, -MOST_BIAS, MOST_BIAS))
        if rounded.has_inner_anchor:  # it is pressed against the wall
            biases[rounded.anchor] = -MOST_BIAS
            self.mobilities[rounded.anchor] = 0
        self.forces = Forces(
            rounded.padded(rounded.sign * ONE / wall_level * self.mobilities, np.float32),
            rounded.padded(biases),
            round(RESTRAINT * ONE),
            wall_level,
        )

    def first_state(self, rng: np.random.Generator) -> Array:
        rounded = self.rounded
        state = np.zeros((FIELDS + 1, rounded.width), np.int32)
        state[POSITIONS, : rounded.size] = rng.integers(-ONE, ONE + 1, rounded.size)
        state[PUMPS, : rounded.size] = round(self._first_pump * WHOLE_PUMP)
        if rounded.has_inner_anchor:
            state[POSITIONS, rounded.anchor] = ONE
        return state

    def place(self, state: Array, phases: Array) -> None:
        """Puts the state at these phases, but for the anchor's."""
        rounded = self.rounded
        state[POSITIONS, : rounded.size] = np.rint(ONE * np.cos(phases[: rounded.size]))
        if rounded.has_inner_anchor:
            state[POSITIONS, rounded.anchor] = ONE

    def controls(self, progress: Array, step: float, noise: float) -> Array:
        """Returns the step and the noise at each fraction of the run."""
        return np.column_stack([np.full(len(progress), step * self._step), noise * (1 - progress)])


def whole_controls(controls: Array, earlier_progress: float) -> Array:
    """Returns a plan's controls as the kernels take them."""
    steps, fading, noise = with_fading(controls, earlier_progress).T
    shifts = np.clip(-np.frexp(fading)[1], 0, 30)
    columns = [
        np.clip(steps * WHOLE_STEP, 1, MOST_STEP),
        np.ldexp(fading.clip(0, 1), 16 + shifts),
        shifts,
        noise * ONE,
    ]
    return np.rint(np.column_stack(columns)).astype(np.int32)
