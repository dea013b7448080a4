"""Every problem that a file can hold. It imports no problem, so that help is quick."""

from enum import Enum, auto
from typing import NamedTuple


class Content(Enum):
    """What a format can hold."""

    GRAPH = auto()
    BIT_TERMS = auto()
    SPIN_TERMS = auto()
    MATRIX = auto()
    CLAUSES = auto()
    PROGRAM = auto()


class ProblemKind(NamedTuple):
    needs: Content
    builder: str | None  # makes it from a listing; None if its readers return the problem itself
    options: tuple[str, ...] = ()  # the reading options that it takes
    nouns: tuple[str, str] = ("vertices", "edges")  # for its size and its terms


TERMS = "variables", "terms"
# A format's default problem is the first here that it can hold.
PROBLEMS = {
    "maxcut": ProblemKind(Content.GRAPH, "problems.cuts:MaxCut"),
    "max-bisection": ProblemKind(Content.GRAPH, "problems.cuts:MaxBisection", ("ratio",)),
    "min-bisection": ProblemKind(Content.GRAPH, "problems.cuts:MinBisection", ("ratio",)),
    "max-dicut": ProblemKind(Content.GRAPH, "problems.cuts:MaxDiCut"),
    "max-k-cut": ProblemKind(Content.GRAPH, "problems.cuts:k_cut_from_file", ("parts",)),
    "maxsat": ProblemKind(Content.CLAUSES, None, (), ("variables", "clauses")),
    "qubo": ProblemKind(Content.BIT_TERMS, "problems.quadratic:QUBO", ("sense",), TERMS),
    "ising": ProblemKind(Content.SPIN_TERMS, "problems.quadratic:Ising", ("sense",), TERMS),
    "correlation": ProblemKind(
        Content.MATRIX,
        "problems.correlation:nearest_to_listing",
        ("least_eigenvalue",),
        ("variables", "given entries"),
    ),
    "sdp": ProblemKind(Content.PROGRAM, None, ("sense",), ("rows", "constraints")),
}
