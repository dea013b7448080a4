"""The map between a model of bits and the general model that it came from."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from htaac_gpu.model.conjunctions import Conjunctions
from htaac_gpu.model.general.code import BitCode
from htaac_gpu.model.general.model import GeneralModel
from htaac_gpu.model.general.soft import Slacks
from htaac_gpu.model.general.variables import Domain
from htaac_gpu.model.model import FREE, SPINS
from htaac_gpu.numerics.arrays import Array


@dataclass(frozen=True)
class Origin:
    """The user's variables have the first bits. Those of the slacks and the products follow."""

    model: GeneralModel
    slacks: Slacks
    code: BitCode
    conjunctions: Conjunctions

    @property
    def size(self) -> int:
        return len(self.model.variables.lower)

    def values(self, x: Array) -> Array:
        return self.code.values(x)[: self.size]

    def answer(self, values: Array) -> Array:
        """Returns all the bits, with the slacks and the products that these values call for."""
        bits = self.code.bits(np.append(values, self.slacks.values(values)))
        return self.conjunctions.completed(bits)

    def choices(self, variable: int) -> Sequence[int]:
        domain, lower, upper = (int(own[variable]) for own in self.model.variables)
        return SPINS if domain == Domain.SPIN else range(lower, upper + 1)

    def free_choices(self, fixed: Array | None) -> list[Sequence[int]]:
        """Returns those of each variable. One whose bits are all fixed has just one."""
        sides = np.full(self.code.size, FREE) if fixed is None else fixed[: self.code.size]
        is_free = np.bincount(self.code.owners, sides == FREE)
        values = self.values(sides).tolist()
        return [self.choices(k) if is_free[k] else (value,) for k, value in enumerate(values)]

    def bits_of(self, variables: Array, values: Array) -> tuple[Array, Array]:
        """Returns the bits that these variables have, and the sides that give them these values."""
        every = self.code.values(np.zeros(self.code.size, np.int8))
        every[variables] = values
        bits = np.flatnonzero(np.isin(self.code.owners, variables))
        return bits, self.code.bits(every)[bits]

    def bit_labels(self, labels: Sequence[Hashable]) -> list[Hashable]:
        """A bit of a wider variable has that variable's label and its own number."""
        owners = self.code.owners[self.code.owners < self.size]
        is_wide = np.bincount(owners) > 1
        pairs = zip(owners.tolist(), self.code.positions.tolist(), strict=False)
        return [(labels[k], position) if is_wide[k] else labels[k] for k, position in pairs]
