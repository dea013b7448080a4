"""A sparse real symmetric matrix as a sum of Pauli strings, with no dense matrix on the way.

The entries (i, j) with one value of i xor j come from the strings that flip those bits, and their
coefficients are the Walsh-Hadamard transform of those entries.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Csr
from htaac_gpu.numerics.walsh import walsh_transform

NEGLIGIBLE = 1e-13  # of a group's largest entry
MOST_TERMS_HELD = 20_000_000  # before truncation
MOST_WORK = 1e9  # groups x rows


@dataclass(frozen=True)
class PauliSum:
    """Bit b of a mask is that of an amplitude's index. A bit in both masks is a Y.

    Terms are sorted by `flips`, and those with equal flips commute.
    """

    qubits: int
    flips: Array
    phases: Array
    coefficients: Array

    def __len__(self) -> int:
        return len(self.flips)

    def only(self, kept: Array) -> "PauliSum":
        return PauliSum(self.qubits, self.flips[kept], self.phases[kept], self.coefficients[kept])

    def entries_by_flip(self) -> Iterator[Array]:
        """For each flip x, the entries (j xor x, j)."""
        for part in _groups(self.flips):
            spectrum, phases = np.zeros(1 << self.qubits), self.phases[part]
            spectrum[phases] = self.coefficients[part] * _y_signs(self.flips[part], phases)
            yield walsh_transform(spectrum)

    def total_size(self) -> float:
        """The sum of |entry|."""
        return float(sum(np.abs(entries).sum() for entries in self.entries_by_flip()))


def _groups(keys: Array) -> Iterator[slice]:
    ends = [*np.unique(keys, return_index=True)[1].tolist(), len(keys)]
    return map(slice, ends, ends[1:])


def _y_signs(flips: Array | int, phases: Array) -> Array:
    """XZ is -iY, and a symmetric matrix has only strings with an even number of them."""
    return 1 - (np.bitwise_count(flips & phases) & 2).astype(int)


def too_many(count: str, limit: int) -> InputError:
    return InputError(f"the matrix has {count} Pauli terms, past the limit of {limit:,}")


def decompose(matrix: Csr, qubits: int) -> PauliSum:
    entries, size = sparse.coo_array(matrix), 1 << qubits
    entries.eliminate_zeros()
    masks = entries.row.astype(np.int64) ^ entries.col
    order = np.argsort(masks, kind="stable")
    masks, columns, values = masks[order], entries.col[order], entries.data[order]
    # A transform of k entries has at least size / k terms, which can settle the matter at once.
    counts = np.unique(masks, return_counts=True)[1]
    if (least := int(np.ceil(size / counts).sum())) > MOST_TERMS_HELD or len(
        counts
    ) * size > MOST_WORK:
        raise InputError(f"the matrix has at least {least:,} Pauli terms: too many to work out")
    found, total = [(np.empty(0, int), np.empty(0, int), np.empty(0))], 0
    for part in _groups(masks):
        flip = int(masks[part.start])
        spectrum = walsh_transform(np.bincount(columns[part], values[part], size)) / size
        phases = np.flatnonzero(np.abs(spectrum) > NEGLIGIBLE * np.abs(values[part]).max())
        if (total := total + len(phases)) <= MOST_TERMS_HELD:
            found.append(
                (np.full(len(phases), flip), phases, spectrum[phases] * _y_signs(flip, phases))
            )
    if total > MOST_TERMS_HELD:
        raise too_many(f"{total:,}", MOST_TERMS_HELD)
    return PauliSum(qubits, *map(np.concatenate, zip(*found, strict=True)))


def truncated(terms: PauliSum, error: float) -> tuple[PauliSum, float]:
    """Without its smallest terms, and the error reached: mean |change| / mean |entry|."""
    if not error or not len(terms):
        return terms, 0.0
    rank = np.argsort(np.argsort(np.abs(terms.coefficients), kind="stable"))
    whole = terms.total_size()

    def cost(dropped: int) -> float:
        return terms.only(rank < dropped).total_size() / whole

    dropped = bisect_left(range(len(terms) + 1), True, key=lambda count: cost(count) > error) - 1
    return terms.only(rank >= dropped), cost(dropped)
