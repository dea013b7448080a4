"""What the solver needs from a problem."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from htaac_gpu.arrays import Csr, Spins


@dataclass(frozen=True)
class Encoding:
    """The objective as offset + slope * s^T W s, over spins s. Lower s^T W s is better.

    W is sparse, symmetric and float64, with an empty diagonal.
    """

    matrix: Csr
    offset: float
    slope: float

    def digest(self) -> str:
        matrix = self.matrix.sorted_indices()
        digest = hashlib.sha256(np.array([self.offset, self.slope], "<f8").tobytes())
        for values in matrix.indptr, matrix.indices, matrix.data:
            digest.update(values.astype("<f8").tobytes())
        return digest.hexdigest()


class Problem(ABC):
    name: ClassVar[str]
    sense: str
    labels: Sequence[Hashable]
    _read_seconds: float = 0.0

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.size:,} variables>"

    @abstractmethod
    def _encode(self) -> Encoding: ...

    @abstractmethod
    def _score(self, spins: Spins) -> int | float:
        """The objective, from the input's own numbers."""

    def _assignment(self, spins: Spins) -> dict[Hashable, int]:
        return dict(zip(self.labels, (spins < 0).astype(int).tolist(), strict=True))
