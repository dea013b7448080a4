"""Terms together with what their file declares of them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from htaac_gpu.model.rows import LinearRows
from htaac_gpu.numerics.exact import Exact
from htaac_gpu.problems.graph import Listing, exact_numbers

if TYPE_CHECKING:
    from htaac_gpu.model.general.model import GeneralModel


@dataclass(frozen=True)
class Model:
    terms: Listing
    problem: str | None = None  # None if the file does not say
    offset: Exact = 0
    sense: str = "min"
    fixed: Mapping[Hashable, int] = field(default_factory=dict)  # these are in no term
    constraints: LinearRows | None = None
    general: "GeneralModel | None" = None  # which then holds all but the labels and the sense

    @classmethod
    def of_general(
        cls, source: str, general: "GeneralModel", labels: Sequence[Hashable]
    ) -> "Model":
        none = np.zeros(0, np.int64)
        terms = Listing(source, labels, none, none, none)
        return cls(terms, "qubo", sense=general.sense, general=general)

    def scaled(self, scale: int | float) -> "Model":
        if scale == 1:
            return self
        scale = int(scale) if scale % 1 == 0 else scale
        weights = exact_numbers(self.terms.weights, self.terms.source).astype(object) * scale
        return replace(
            self,
            terms=replace(self.terms, weights=weights),
            offset=Fraction(scale) * Fraction(self.offset),
        )
