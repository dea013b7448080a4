"""Sums of weighted products of two conditions: the form of QUBO, directed cut and Max-2-SAT."""

import math
from dataclasses import dataclass

import numpy as np

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.encoding import Encoding, SpinTerms, symmetric


@dataclass(frozen=True)
class Products:
    """A term counts when its first variable equals `first_side` and its second `second_side`."""

    size: int
    first: Array
    second: Array
    first_side: Array | int
    second_side: Array | int

    def hold(self, sides: Array) -> Array:
        return (sides[self.first] == self.first_side) & (sides[self.second] == self.second_side)

    def encode(self, weights: Array, offset: float, sense: str, error: float) -> Encoding:
        """Side 1 is spin -1, so a term is weight (1 + a s_i)(1 + b s_j) / 4 for signs a and b."""
        quarter = weights.astype(np.float64) / 4
        a, b = 1 - 2 * np.asarray(self.first_side), 1 - 2 * np.asarray(self.second_side)
        fields = np.zeros(self.size)
        np.add.at(fields, self.first, a * quarter)
        np.add.at(fields, self.second, b * quarter)
        couplings, constant = a * b * quarter, offset + math.fsum(quarter)
        return spin_encoding(fields, self.first, self.second, couplings, constant, sense, error)

    def spin_terms(self, weights: Array, sense: str, error: float) -> SpinTerms:
        ones, reference = np.ones(len(weights), np.int8), np.full(len(weights), self.size)
        a, b = (
            ones - 2 * np.asarray(side, np.int8) for side in (self.first_side, self.second_side)
        )
        return SpinTerms(
            self.size + 1,
            np.concatenate([self.first, self.first, self.second]),
            np.concatenate([self.second, reference, reference]),
            np.tile(weights, 3),
            np.concatenate([a * b, a, b]) * (1 if sense == "min" else -1),
            error,
        )


def spin_encoding(
    fields: Array,
    first: Array,
    second: Array,
    couplings: Array,
    offset: float,
    sense: str,
    error: float,
) -> Encoding:
    """Of offset + sum of fields s_i + sum of couplings s_i s_j, through a reference spin."""
    size, sign, apart = len(fields), 1 if sense == "min" else -1, first != second
    matrix = symmetric(
        np.concatenate([first[apart], np.arange(size)]),
        np.concatenate([second[apart], np.full(size, size)]),
        sign * np.concatenate([couplings[apart], fields]),
        size + 1,
    )
    matrix.eliminate_zeros()
    return Encoding(
        matrix, offset + math.fsum(couplings[~apart]), sign / 2, error, has_reference=True
    )
