"""Finds the bits of a linear program that are the digits of one integer."""

import numpy as np
from scipy import sparse

from htaac_gpu.numerics.arrays import Array, Csr

LIKENESS = 1e-13  # relative, between the entries of two columns that count as multiples


class Digits:
    """Bits whose columns are whole multiples of one column add up to an integer.

    The multiples must leave no gap, so that each value in its range has a pattern of bits.
    """

    def __init__(self, costs: Array, matrix: Csr) -> None:
        size = len(costs)
        leads = np.arange(size)
        self._multiples = np.ones(size)
        self._ranks = np.zeros(size, np.int64)
        columns = sparse.vstack([matrix, sparse.csr_array(costs[None])], format="csc")
        columns.sort_indices()
        firsts = np.append(columns.data, 1)[columns.indptr[:-1]]
        for group in _similar(columns, firsts):
            lead, total, rank = group[0], 1, 0
            for bit in group[1:]:
                multiple = round(min(firsts[bit] / firsts[lead], total + 2))
                if multiple <= total + 1 and _is_multiple(columns, bit, lead, multiple):
                    rank += 1
                    total += multiple
                    leads[bit], self._multiples[bit], self._ranks[bit] = lead, multiple, rank
                else:
                    lead, total, rank = bit, 1, 0
        self.leads, self._owners = np.unique(leads, return_inverse=True)
        self.greatest = self.integers(np.ones(size))

    def integers(self, bits: Array) -> Array:
        return np.bincount(self._owners, self._multiples * bits)

    def bits(self, integers: Array) -> Array:
        """Takes each integer's largest multiples first."""
        left = integers.astype(np.float64)
        bits = np.zeros(len(self._owners), np.int8)
        order = np.argsort(-self._ranks, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(self._ranks[order])) + 1):
            bits[own] = left[self._owners[own]] >= self._multiples[own]
            left[self._owners[own]] -= bits[own] * self._multiples[own]
        return bits


def _similar(columns: Csr, firsts: Array) -> list[list[int]]:
    """Returns groups of columns that are probably multiples of each other, the smallest first."""
    owners = np.repeat(np.arange(len(firsts)), np.diff(columns.indptr))
    with np.errstate(over="ignore", invalid="ignore"):
        shapes = (columns.data / np.abs(firsts)[owners]).astype(np.float32)
        marks = np.bincount(owners, shapes * np.sqrt(columns.indices + np.pi), len(firsts))
    _, groups, counts = np.unique(marks, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(counts[groups] > 1)
    shared = shared[np.lexsort([np.abs(firsts[shared]), groups[shared]])]
    found = np.split(shared, np.flatnonzero(np.diff(groups[shared])) + 1)
    return [group.tolist() for group in found if len(group)]


def _is_multiple(columns: Csr, bit: int, lead: int, multiple: int) -> bool:
    own, other = (slice(*columns.indptr[k : k + 2]) for k in (bit, lead))
    if multiple < 1 or not np.array_equal(columns.indices[own], columns.indices[other]):
        return False
    values = columns.data[own]
    return bool(
        (np.abs(values - multiple * columns.data[other]) <= LIKENESS * np.abs(values)).all()
    )
