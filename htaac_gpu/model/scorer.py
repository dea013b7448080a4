"""Ties the solutions of an encoding to the model's answers, and judges them as those."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from htaac_gpu.model.encoding import Encoding
from htaac_gpu.model.lowering import encode, for_circuit, without_noise
from htaac_gpu.model.model import FREE, MatrixModel, Model
from htaac_gpu.model.pinning import Pinning
from htaac_gpu.model.structure import Structure
from htaac_gpu.model.terms import sides_of, spins_of
from htaac_gpu.model.verdict import Evaluation
from htaac_gpu.numerics.arrays import Array, Spins


def relaxation(
    model: Model | MatrixModel, *, is_tidy: bool = True
) -> tuple[Encoding, Pinning | None]:
    """Returns what the circuit and the SDP bound work on, and how its fixed spins were removed."""
    if isinstance(model, MatrixModel):
        return model.encode(), None
    encoding = encode(model if is_tidy else model.with_terms(model.listed_terms))
    encoding = for_circuit(model, without_noise(encoding) if is_tidy else encoding)
    if model.fixed is None:
        return encoding, None
    rows = np.flatnonzero(np.repeat(model.fixed != FREE, _bits_each(model)))
    pinning = Pinning(encoding, rows, _whole_spins(model, np.maximum(model.fixed, 0))[rows])
    return pinning.applied(encoding), pinning


def _bits_each(model: Model) -> int:
    return len(model.choices) if model.is_k_cut else 1


def _whole_spins(model: Model, x: Array) -> Spins:
    return spins_of((x[:, None] == np.array(model.choices)).ravel() if model.is_k_cut else x)


@dataclass(frozen=True)
class Scorer:
    """A solution here has a spin or a vector for each row of the structure."""

    model: Model | MatrixModel
    structure: Structure
    pinning: Pinning | None = None
    target: float | None = None
    _known: dict[bytes, Evaluation] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, model: Model | MatrixModel, *, drop_isolated: bool) -> "Scorer":
        encoding, pinning = relaxation(model)
        return cls(model, Structure(encoding, drop_isolated=drop_isolated), pinning)

    def answer(self, solution: Array) -> Array:
        """A vertex of a k-cut with no part, or with several, takes its first."""
        if isinstance(model := self.model, MatrixModel):
            return solution
        spins = self.structure.expand(solution)
        spins = self.pinning.widened(spins) if self.pinning else spins
        sides = sides_of(spins, model.size * _bits_each(model))
        if model.is_k_cut:
            sides = sides.reshape(model.size, -1).argmax(axis=1).astype(np.int16)
        return model.holding_fixed(sides)

    def spins(self, x: Array) -> Spins:
        assert isinstance(self.model, Model)
        spins = _whole_spins(self.model, x)
        return spins[self.variables(self.structure.kept_rows())]

    def variables(self, rows: Array) -> Array:
        """Returns the places of these rows in the encoding that has nothing fixed."""
        return self.pinning.whole_rows[rows] if self.pinning else rows

    def evaluate(self, solution: Array) -> Evaluation:
        """The last spins are remembered, since a solution is often asked about twice in a row."""
        key = solution.tobytes() if solution.dtype == np.int8 else b""
        if (found := self._known.get(key)) is None:
            found = self.model.evaluate(self.answer(solution))
        if key:
            self._known.clear()
            self._known[key] = found
        return found

    def evaluate_all(self, solutions: Sequence[Array]) -> list[Evaluation]:
        """A run's states often end alike, so each distinct one is scored once."""
        if len(solutions) <= 2 or solutions[0].dtype != np.int8:
            return [self.evaluate(solution) for solution in solutions]
        distinct = {spins.tobytes(): spins for spins in solutions}
        found = {key: self.evaluate(spins) for key, spins in distinct.items()}
        return [found[spins.tobytes()] for spins in solutions]

    def merit(self, value: float) -> float:
        """A higher merit is better, whatever the problem's sense."""
        return value if self.model.sense == "max" else -value

    def meets_target(self, value: float) -> bool:
        return self.target is not None and self.merit(value) >= self.merit(self.target)
