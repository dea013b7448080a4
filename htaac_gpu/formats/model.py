"""Terms together with what their file declares of them."""

from dataclasses import dataclass, replace

from htaac_gpu.problems.graph import Listing, exact_numbers


@dataclass(frozen=True)
class Model:
    terms: Listing
    problem: str | None = None  # None if the file does not say
    offset: int | float = 0
    sense: str = "min"

    def scaled(self, scale: int | float) -> "Model":
        if scale == 1:
            return self
        scale = int(scale) if scale % 1 == 0 else scale
        weights = exact_numbers(self.terms.weights, self.terms.source).astype(object) * scale
        return replace(self, terms=replace(self.terms, weights=weights), offset=scale * self.offset)
