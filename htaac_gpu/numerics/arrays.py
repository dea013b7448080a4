"""The array types that pass between modules."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Spins: TypeAlias = NDArray[np.int8]  # +1 or -1 for each variable
Csr: TypeAlias = Any  # scipy.sparse.csr_array, which ships no types

CACHE_LINE = 64


def aligned_copy(array: Array) -> Array:
    """A copy that starts on a cache line, so that no vector of a kernel straddles two."""
    space = np.empty(array.nbytes + CACHE_LINE, np.uint8)
    start = -space.ctypes.data % CACHE_LINE
    copy = space[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@dataclass(frozen=True)
class Mapped:
    """Each of its arrays is worked out when it is read, since all of them could fill the memory."""

    function: Callable[[Array], Array]
    sources: "Arrays"

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[Array]:
        return map(self.function, self.sources)


Arrays: TypeAlias = Sequence[Array] | Array | Mapped


def median(values: Array) -> float:
    """Returns what NumPy's does, in a tenth of its time on a few values."""
    middles = [(len(values) - 1) // 2, len(values) // 2]
    lower, upper = np.partition(values, middles)[middles].tolist()
    return float(lower + upper) / 2


def rows_in_order(matrix: Csr, order: Array) -> tuple[Array, Array, Array]:
    """Returns the starts, columns and values of matrix[order], which is slow on a small matrix."""
    lengths = np.diff(matrix.indptr)[order]
    starts = np.zeros(len(order) + 1, matrix.indptr.dtype)
    np.cumsum(lengths, out=starts[1:])
    entries = (matrix.indptr[order] - starts[:-1]).repeat(lengths)
    entries += np.arange(len(entries), dtype=entries.dtype)
    return starts, matrix.indices.take(entries), matrix.data.take(entries)


def row_of(matrix: Csr, row: int) -> tuple[Array, Array]:
    """Returns its columns and values, far sooner than SciPy's indexing does."""
    own = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return matrix.indices[own], matrix.data[own]
