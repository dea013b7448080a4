"""What the solver needs from a problem."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array, Spins
from htaac_gpu.numerics.exact import rational_sum
from htaac_gpu.problems.encoding import Encoding, SpinTerms
from htaac_gpu.problems.formula import Formula

MOST_UNMET_LISTED = 100


@dataclass(frozen=True)
class Verdict:
    """How well a solution keeps its problem's constraints."""

    violation: float = 0
    unmet: list[str] = field(default_factory=list)
    severity: float = 0  # the violation beside its constraint's size, for comparing solutions


class Problem(ABC):
    """A solution is a spin for each row of the encoding or, if continuous, a unit vector."""

    name: ClassVar[str]
    sense: str
    labels: Sequence[Hashable]
    _is_continuous: ClassVar[bool] = False
    _has_clauses = False  # and so a `_formula`
    _read_seconds: float = 0.0
    _format: str | None = None  # of the file that it was read from
    _fixed: Mapping[Hashable, int] = {}  # values that the file set, of variables in no term

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.size:,} variables>"

    @abstractmethod
    def _term_count(self) -> int: ...

    @abstractmethod
    def _encode(self) -> Encoding: ...

    @abstractmethod
    def _score(self, solution: Array) -> int | float:
        """The objective, from the input's own numbers."""

    @abstractmethod
    def _trivial_bound(self) -> Fraction:
        """The value if every term could be at its best at once. No solution is better."""

    @abstractmethod
    def _least_weight(self) -> float:
        """Of the objective's own terms: the unit of a gap between two numbers near 0."""

    def _spin_terms(self) -> SpinTerms | None:
        """Over the encoding's rows; None if the objective is not one of pairs of spins."""
        return None

    def _judge(self, solution: Array) -> Verdict:
        return Verdict()

    def _sides(self, spins: Spins) -> Array:
        """0 or 1 for each variable. Past them may come a reference spin, which means 0."""
        flipped = spins[: self.size] != (spins[self.size] if len(spins) > self.size else 1)
        return flipped.astype(np.int8)

    def _values(self, solution: Spins) -> Array:
        """What the assignment shows for each variable."""
        return self._sides(solution)

    @property
    def _choices(self) -> Sequence[int]:
        """The values that a variable can take. Of two, the first is that of the spin 1."""
        return 0, 1

    def _spins_for(self, variables: Array, values: Array) -> tuple[Array, Spins]:
        """The rows that hold these variables, and their spins where the reference spin is 1."""
        return variables, np.where(values == self._choices[0], 1, -1).astype(np.int8)

    def _whole_rows(self, rows: Array) -> Array:
        """Their places among those of the problem with nothing fixed."""
        return rows

    def _identity(self, solution: Spins) -> bytes:
        """It is the same for two solutions that count as one."""
        values = self._values(solution)
        return np.delete(values, self._fixed_places).tobytes()

    @cached_property
    def _fixed_places(self) -> list[int]:
        return [
            k for k, label in enumerate(self.labels if self._fixed else ()) if label in self._fixed
        ]

    def _describe(self, solution: Array) -> dict[str, Any]:
        """The fields of a result that hold the solution."""
        assignment = dict(zip(self.labels, self._values(solution).tolist(), strict=True))
        assignment.update(self._fixed)
        return {"assignment": assignment}

    def _sketch(self) -> list[list[int]] | None:
        """The edges of a graph that is small enough to draw."""
        return None

    def _descents(self, solution: Spins, rng: np.random.Generator) -> Iterator[Spins]:
        """Ever better solutions, by the problem's own moves, where single flips would not do."""
        return iter(())

    def _formula(self) -> Formula | None:
        return None

    def _tightener(self) -> "Tightener | None":
        return None


class Tightener(ABC):
    """For constraints that the encoding holds as penalties, which may prove too weak."""

    @abstractmethod
    def tighten(self, spins: Spins) -> Encoding | None:
        """If the spins break a constraint: an encoding that penalises it more."""

    def mended(self, spins: Spins) -> Spins:
        """Nearby spins that keep the constraints, where those are found in linear time."""
        return spins


def checked_sense(sense: str) -> str:
    if sense not in ("min", "max"):
        raise InputError(f"sense must be min or max, not {sense!r}")
    return sense


def best_sum(weights: Array, sense: str, error: float = 0.0) -> Fraction:
    """The best sum of any subset of the weights, allowing for this error in them."""
    sign = 1 if sense == "max" else -1
    best = np.maximum(weights, 0) if sign > 0 else np.minimum(weights, 0)
    return rational_sum(best) + sign * Fraction(error)


def least_weight(weights: Array) -> float:
    present = weights[weights != 0]
    return float(np.abs(present).min()) if len(present) else 1.0
