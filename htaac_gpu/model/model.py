"""A problem in the user's own numbers. Every other form is derived from this one."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from htaac_gpu.model.dense_terms import DenseTerms
from htaac_gpu.model.encoding import Encoding
from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.rows import LinearRows
from htaac_gpu.model.terms import CutTerms, ProductTerms, SpinTerms, spins_of
from htaac_gpu.model.verdict import MOST_UNMET_LISTED, Evaluation, Verdict
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import Exact

if TYPE_CHECKING:
    from htaac_gpu.model.general.origin import Origin

PairTerms: TypeAlias = CutTerms | ProductTerms | SpinTerms
BITS = (0, 1)
SPINS = (1, -1)
FREE = -1  # in the place of a fixed side


@dataclass
class Description:
    """It holds what a result says of its problem. A file's reader fills in the last two."""

    name: str = ""
    labels: Sequence[Hashable] = ()
    terms: int = 0
    edges: list[list[int]] | None = None  # of a graph that is small enough to draw
    format: str | None = None
    read_seconds: float = 0.0


@dataclass(frozen=True)
class Polynomial:
    terms: PairTerms | DenseTerms | HigherTerms
    offset: Exact = 0
    error: float = 0.0  # the most that reading has moved its value


@dataclass(frozen=True, kw_only=True)
class Model:
    """An answer `x` gives each variable a place in `choices`, which is its side if there are two.

    A hard clause is a term of `clauses` that must not hold. Its weight is added to the value if it
    does, and is more than the objective can vary by.

    If the user's model has integers, products in its constraints or soft constraints, this one is
    its form in bits. An answer is then scored and described in its `origin`.
    """

    size: int
    sense: str
    objective: Polynomial
    choices: Sequence[int] = BITS
    rows: LinearRows | None = None
    clauses: HigherTerms | None = None
    fixed: Array | None = None  # as an answer, with FREE for each variable that may change
    description: Description = field(default_factory=Description)
    origin: "Origin | None" = None

    @property
    def sign(self) -> int:
        """The value times this is to be minimised."""
        return 1 if self.sense == "min" else -1

    @property
    def is_k_cut(self) -> bool:
        return isinstance(self.choices, range)

    @property
    def degree(self) -> int:
        parts = self.objective.terms, self.clauses
        return max(2, *(part.degree if isinstance(part, HigherTerms) else 0 for part in parts))

    @property
    def is_plain(self) -> bool:
        """Says whether it has only pair terms of two-sided variables, and no constraint."""
        return not (self.rows or self.clauses or self.is_k_cut) and self.degree == 2

    @property
    def is_formula(self) -> bool:
        """Says whether each term is the price of a clause that fails."""
        terms = self.objective.terms
        if not isinstance(terms, HigherTerms) or terms.are_spins:
            return False
        return bool((self.sign * terms.weights >= 0).all())

    @property
    def entries(self) -> int:
        """Counts the mentions of variables, as a measure of its size."""
        terms = self.objective.terms
        if isinstance(terms, DenseTerms):
            own = terms.entries
        else:
            own = len(terms.literals) if isinstance(terms, HigherTerms) else 2 * len(terms.weights)
        own += len(self.clauses.literals) if self.clauses else 0
        return int(own + (self.rows.matrix.nnz if self.rows else 0))

    @property
    def has_whole_weights(self) -> bool:
        terms = self.objective.terms
        return terms.is_whole if isinstance(terms, DenseTerms) else terms.weights.dtype.kind != "f"

    @property
    def listed_terms(self) -> PairTerms | HigherTerms:
        terms = self.objective.terms
        return terms.listed if isinstance(terms, DenseTerms) else terms

    def with_terms(self, terms: PairTerms | HigherTerms) -> "Model":
        return replace(self, objective=replace(self.objective, terms=terms))

    def with_fixed(self, variables: Array, sides: Array) -> "Model":
        if not len(variables):
            return self
        fixed = np.full(self.size, FREE, np.int16) if self.fixed is None else self.fixed.copy()
        fixed[variables] = sides
        return replace(self, fixed=fixed)

    def holding_fixed(self, x: Array) -> Array:
        """Returns the answer with each fixed variable put right."""
        return (
            x if self.fixed is None else np.where(self.fixed == FREE, x, self.fixed).astype(x.dtype)
        )

    def completed(self, x: Array) -> Array:
        """Returns the answer with the bits that follow from the user's variables put right."""
        return self.origin.answer(self.origin.values(x)) if self.origin else x

    def evaluate(self, x: Array) -> Evaluation:
        offset = self.objective.offset
        if self.origin:
            exact, verdict = self.origin.model.evaluate(self.origin.values(x))
        else:
            exact = self.objective.terms.total(x) + Fraction(offset)
            verdict = self.rows.verdict(x) if self.rows else Verdict()
        miss = verdict.severity
        if self.clauses and len(broken := np.flatnonzero(self.clauses.products(spins_of(x)))):
            exact += len(broken) * Fraction(self.clauses.weights[:1].tolist()[0])
            named = [*verdict.unmet, *map(self.clause_name, broken[:MOST_UNMET_LISTED])]
            violation = max(len(broken), verdict.violation)
            verdict = Verdict(violation, named[:MOST_UNMET_LISTED], miss + len(broken))
        is_whole = self.has_whole_weights and isinstance(offset, int)
        value = int(exact) if is_whole and exact.denominator == 1 else float(exact)
        return Evaluation(value, self.sign * exact, verdict, miss)

    def clause_name(self, index: int) -> str:
        assert self.clauses
        literals = self.clauses.literals[slice(*self.clauses.starts[index : index + 2])]
        return "hard clause " + (" ".join(map(str, signed_literals(literals))) or "0")

    @cached_property
    def least_cost(self) -> Fraction:
        """No cost is lower than this one, at which every term is at its best at once."""
        objective = self.objective
        least = min(self.sign * end for end in objective.terms.range())
        return least + self.sign * Fraction(objective.offset) - Fraction(objective.error)

    @property
    def least_weight(self) -> float:
        terms = self.objective.terms
        return terms.least_weight if isinstance(terms, DenseTerms) else least_weight(terms.weights)

    def identity(self, x: Array) -> bytes:
        """Two answers count as one if this is equal. A cut does not depend on its parts' names."""
        if self.origin:
            return self.origin.values(x).tobytes()
        if not isinstance(self.listed_terms, CutTerms):
            return x.tobytes()
        _, firsts, parts = np.unique(x, return_index=True, return_inverse=True)
        return firsts[parts].tobytes()

    def describe(self, x: Array) -> dict[str, Any]:
        """Returns the fields of a result that hold the answer."""
        values = self.origin.values(x) if self.origin else np.asarray(self.choices)[x]
        return {"assignment": dict(zip(self.description.labels, values.tolist(), strict=True))}


@dataclass(frozen=True, kw_only=True)
class MatrixModel:
    """A problem whose answer is a matrix, given by a unit vector for each row of its encoding."""

    sense: str
    description: Description
    encode: Callable[[], Encoding]
    evaluate: Callable[[Array], Evaluation]
    describe: Callable[[Array], dict[str, Any]]
    least_cost: Fraction
    least_weight: float


def signed_literals(denials: Array) -> Array:
    """Returns the literals of DIMACS, from the conditions under which each of them fails."""
    return np.asarray(((denials >> 1).astype(np.int64) + 1) * (1 - 2 * (denials & 1)))


def least_weight(weights: Array) -> float:
    """Returns the unit of a gap between two numbers near 0."""
    present = weights[weights != 0]
    return float(np.abs(present).min()) if len(present) else 1.0
