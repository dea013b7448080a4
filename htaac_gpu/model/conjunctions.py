"""Makes products of conditions linear, with a new bit for each distinct product."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.rows import LinearRows
from htaac_gpu.model.terms import spins_of
from htaac_gpu.numerics.arrays import Array


class Conjunctions:
    """A term without its weight is its `constant`, plus its `sign` times its `column`'s bit.

    The new bits follow the terms' own.
    """

    def __init__(self, terms: HigherTerms) -> None:
        self._first = terms.rows - 1
        is_long = terms.lengths > 1
        long = terms.only(is_long)
        numbers: dict[bytes, int] = {}
        keys = (long.literals[start:end].tobytes() for start, end in pairwise(long.starts.tolist()))
        places = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
        is_new = np.diff(np.maximum.accumulate(places), prepend=-1) > 0
        self._products = replace(long.only(is_new), weights=np.ones(len(numbers)))
        self.size = self._first + len(numbers)
        literals = np.append(terms.literals, 0)[terms.starts[:-1]]
        is_denial = (terms.lengths == 1) & (literals & 1 == 0)
        self.columns = (literals >> 1).astype(np.int64)
        self.columns[is_long] = self._first + places
        self.signs = np.where(is_denial, -1, np.sign(terms.lengths))
        self.constants = (is_denial | (terms.lengths == 0)).astype(np.int64)

    def completed(self, x: Array) -> Array:
        """Returns the terms' own bits, followed by the new ones."""
        if self.size == self._first:
            return x
        return np.append(x, self._products.products(spins_of(x)))

    def rows(self) -> LinearRows | None:
        """A new bit is at most each of its literals, and is 1 if they all are."""
        products = self._products
        count, entries = len(products.weights), len(products.literals)
        if not count:
            return None
        is_denial = 1 - (products.literals & 1)
        shape = entries, self.size
        each = np.arange(entries)
        literals = sparse.csr_array((1.0 - 2 * is_denial, (each, products.literals >> 1)), shape)
        bits = sparse.csr_array((np.ones(entries), (each, self._first + products.owners)), shape)
        together = sparse.csr_array((np.ones(entries), (products.owners, each)))
        matrix = sparse.vstack(
            [literals - bits, bits[products.starts[:-1]] - together @ literals], format="csr"
        )
        lower = np.append(-is_denial, 1 - together @ (1 - is_denial))
        return LinearRows(["a product"] * len(lower), matrix, lower, np.full(len(lower), np.inf))
