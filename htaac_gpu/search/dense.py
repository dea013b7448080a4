"""The landscape of a dense problem, and its anneals. Neither needs a sparse copy of the matrix."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from htaac_gpu.model.dense_terms import BYTES_TO_AN_ENTRY
from htaac_gpu.model.rounded import RoundedMatrix
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.native import kernels
from htaac_gpu.numerics.spectrum import inner
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.landscape import Landscape

LEAST_GAIN = 1e-12  # of a row's strength; a smaller one may be only the rounding of its field
FLIPS_AT_ONCE = 500  # in a descent, between two looks at the budget
MOST_BIAS = 1 << 30  # no field of the couplings comes near it
MOST_TEMPERATURE = 1 << 29  # no draw then reaches that bias; a few vast fields may ask for more
ENTRIES_TO_A_WORK = 20  # of a row that a flip adds
REMEMBERED = 256  # energies; the pools ask for the same ones again


@dataclass(frozen=True, kw_only=True)
class DenseLandscape(Landscape):
    """Its `matrix` is a `DenseMatrix`, whose weights are even. Energies are of the true weights."""

    rounded: RoundedMatrix
    _known: dict[bytes, float] = field(default_factory=dict)

    @property
    def entries(self) -> int:
        return int(self.matrix.square.entries.nbytes // BYTES_TO_AN_ENTRY)

    @property
    def has_clusters(self) -> bool:
        return False

    @cached_property
    def notes(self) -> dict[str, float | None]:
        return {"least_heavy": None, "least_leading": None}

    @cached_property
    def row_measures(self) -> tuple[Array, Array]:
        return self.matrix.row_measures()

    def energies(self, spins: Spins) -> Array:
        return np.array([self._energy(row) for row in spins])

    def _energy(self, spins: Spins) -> float:
        if (key := (spins * spins[-1]).tobytes()) not in self._known:
            if len(self._known) >= REMEMBERED:
                self._known.clear()
            self._known[key] = inner(spins, self.matrix @ spins)
        return self._known[key]

    def descended(self, spins: Spins, budget: Budget) -> Spins:
        """Flips the spin that gains most, for as long as any gains."""
        spins = spins.copy()
        fields = self.matrix @ spins
        slack = LEAST_GAIN * self.row_measures[0]
        while True:
            for _ in range(FLIPS_AT_ONCE):
                gains = spins * fields - slack
                if gains[best := int(gains.argmax())] <= 0:
                    return spins
                spins[best] *= -1
                fields += 2 * spins[best] * self.matrix.row(best)
            if not budget.allows():
                return spins


def landscape_of(structure: Structure) -> Landscape:
    if rounded := structure.rounded:
        return DenseLandscape(structure.dense, rounded=rounded)
    return Landscape.of(structure)


class ByteChain:
    """It is one Metropolis chain on the bytes, which takes the spins in order.

    It has the methods of `kernels.Chain`. A temperature's unit is `scale` of the matrix's own.
    """

    def __init__(self, rounded: RoundedMatrix, draws: Array) -> None:
        self._rounded = rounded
        self._draws = draws
        biases = np.rint(np.clip(kernels.FINE * rounded.biases, -MOST_BIAS, MOST_BIAS))
        if rounded.has_inner_anchor:
            biases[rounded.anchor] = -MOST_BIAS
        self._biases = rounded.padded(biases)

    def start(self, spins: Spins, seed: int) -> None:
        rounded = self._rounded
        own = rounded.padded(rounded.upright(spins)[: rounded.size])
        self._state = np.array([own, rounded.product(own)])
        self._seed = seed
        self._swept = 0
        self._flips = 0

    def sweep(self, temperatures: Array) -> None:
        rounded = self._rounded
        self._flips += rounded.rows.sweep(
            self._state,
            rounded.sign,
            self._biases,
            self._draws,
            np.minimum(temperatures, MOST_TEMPERATURE),
            self._swept,
            self._seed,
        )
        self._swept += len(temperatures)

    def spins(self) -> Spins:
        return self._rounded.with_border(self._state[0].astype(np.int8))

    def work(self) -> int:
        return self._rounded.size * (self._swept + self._flips // ENTRIES_TO_A_WORK)
