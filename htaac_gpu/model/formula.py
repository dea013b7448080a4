"""A model's clauses, as a SAT solver takes them."""

from collections.abc import Iterator
from itertools import pairwise

from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import Model, signed_literals
from htaac_gpu.numerics.exact import whole_multiples


class Formula:
    """Literals are as in DIMACS. No soft clause is empty, always true or of no weight."""

    def __init__(self, model: Model) -> None:
        terms = model.objective.terms
        assert isinstance(terms, HigherTerms)
        self.variables = model.size
        self.failures = terms.only(terms.can_vary & (terms.weights != 0))  # of the soft clauses
        self.weights = whole_multiples(model.sign * self.failures.weights)
        self._hard = model.clauses

    def soft(self) -> Iterator[list[int]]:
        return _clauses(self.failures)

    def hard(self) -> Iterator[list[int]]:
        return _clauses(self._hard) if self._hard else iter(())


def _clauses(failures: HigherTerms) -> Iterator[list[int]]:
    """They are made as they are read, since so many lists would keep the garbage collector busy."""
    literals = signed_literals(failures.literals)
    starts = failures.starts.tolist()
    return (literals[start:end].tolist() for start, end in pairwise(starts))
