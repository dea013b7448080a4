"""The energy that the searches lower: pair terms or higher ones, and any constraints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htaac_gpu.model.encoding import FixedSum
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.structure import Structure
from htaac_gpu.numerics.arrays import Array, Csr, Spins
from htaac_gpu.numerics.native import is_dense, kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.sdp.rounding import BATCH_ENTRIES, energies
from htaac_gpu.search.sums import Sums

CROWDED_ROW = 70  # mean entries; with more, merging costs a third of the polish and gains nothing
FEW_NEIGHBOURS = 20  # a dense row whose weight lies on fewer, as under a power law, acts as sparse
MOST_PASSES = 50  # of a descent under a fixed sum; it seldom takes ten


@dataclass(frozen=True)
class Landscape:
    matrix: Csr  # empty where there are higher terms
    higher: HigherTerms | None = None
    fixed_sum: FixedSum | None = None
    # Of the first and the last temperature, where the typical field would mislead.
    units: tuple[float, float] | None = None
    sums: Sums | None = None

    @classmethod
    def of(cls, structure: Structure) -> "Landscape":
        sums = Sums.of(structure.linear, structure.vertices) if structure.linear else None
        landscape = cls(structure.matrix, structure.higher, structure.fixed_sum, sums=sums)
        vars(landscape)["row_measures"] = structure.row_measures  # they are known already
        return landscape

    @property
    def size(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def entries(self) -> int:
        own = len(self.higher.literals) if self.higher else int(self.matrix.nnz)
        return own + (int(self.sums.matrix.nnz) if self.sums else 0)

    @property
    def is_plain(self) -> bool:
        """Whether it has only pair terms, and any spins are a solution."""
        return not (self.higher or self.fixed_sum or self.sums)

    @cached_property
    def notes(self) -> dict[str, float | None]:
        """Measures that other modules take once, for all the searches."""
        return {}

    @cached_property
    def has_clusters(self) -> bool:
        """Whether solutions differ in separate regions, as they cannot if all spins pull on all."""
        if self.higher or self.sums:
            return False
        if not is_dense(self.matrix):
            return bool(self.fixed_sum) or self.entries < CROWDED_ROW * self.size
        strengths, norms = self.row_measures
        felt_neighbours = np.square(strengths[norms > 0] / norms[norms > 0]).mean()
        return bool(felt_neighbours < min(FEW_NEIGHBOURS, self.entries / self.size / 3))

    @cached_property
    def row_measures(self) -> tuple[Array, Array]:
        """Each row's sum of |weight|, and its 2-norm."""
        return kernels.row_measures(self.matrix)

    @property
    def field(self) -> float:
        """The unit of an anneal's first temperature."""
        return self.units[0] if self.units else self.typical_field

    @property
    def is_cooled(self) -> bool:
        return self.field < self.typical_field

    @property
    def last_field(self) -> float:
        return self.units[1] if self.units else self.typical_field

    @cached_property
    def typical_field(self) -> float:
        """On a spin among random ones."""
        norms = self.higher.norms() if self.higher else self.row_measures[1]
        return float(norms[norms > 0].mean()) if norms.any() else 1.0

    def energies(self, spins: Spins) -> Array:
        if self.higher:
            found = np.array([self.higher.energy(row) for row in spins])
        else:
            found = energies(self.matrix, spins)
        if self.sums:
            parts = np.array_split(spins, 1 + len(spins) * len(self.sums.lower) // BATCH_ENTRIES)
            found += self.penalty * np.concatenate([self.sums.misses(p).sum(axis=1) for p in parts])
        return found

    @cached_property
    def penalty(self) -> float:
        """A broken constraint costs this, which is more than any two energies differ by."""
        sizes = 2 * np.abs(self.higher.weights) if self.higher else self.row_measures[0]
        return 4 * float(sizes.sum()) or 1.0

    def descended(self, spins: Spins, budget: Budget) -> Spins:
        """Returns a local minimum, on any fixed sum. Higher terms and sums are left as they are."""
        if not (fixed_sum := self.fixed_sum):
            return kernels.descend(self.matrix, spins) if self.is_plain else spins
        holds_last = fixed_sum.holds_last
        spins = spins * spins[-1] if holds_last else spins
        total = int(fixed_sum.total - holds_last * fixed_sum.weights[-1])
        for _ in range(MOST_PASSES):
            before = spins
            spins = kernels.fixed_sum_pass(self.matrix, spins, total, holds_last)
            if np.array_equal(before, spins) or not budget.allows():
                break
        return spins
