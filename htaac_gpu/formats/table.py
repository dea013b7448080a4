"""Every format that can be read. It imports no reader, so that help is quick."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from htaac_gpu.problems.table import PROBLEMS, Content

GRAPH = frozenset({Content.GRAPH})
BITS = frozenset({Content.BIT_TERMS})
SPINS = frozenset({Content.SPIN_TERMS})
TABLE = GRAPH | BITS | SPINS
MATRIX = TABLE | {Content.MATRIX}
CLAUSES = frozenset({Content.CLAUSES})


@dataclass(frozen=True)
class Format:
    """A reader takes a `Text`, or a name and bytes, and returns a listing or a problem."""

    reader: str
    holds: frozenset[Content]
    suffixes: tuple[str, ...] = ()  # that name this format and no other
    magic: bytes | None = None  # how a binary file begins; None for text
    options: tuple[str, ...] = ()  # the reading options that its reader takes
    defaults: Mapping[str, str] = field(default_factory=dict)  # for options that are not given
    special_readers: Mapping[str, str] = field(default_factory=dict)  # by problem
    sniffer: str | None = None  # picks the problem from the text, if it can

    @property
    def problems(self) -> list[str]:
        return [name for name, kind in PROBLEMS.items() if kind.needs in self.holds]


FORMATS = {
    "gset": Format("gset:read_gset", GRAPH | SPINS),
    "edgelist": Format("edge_table:read_edge_table", TABLE),
    "csv": Format("edge_table:read_edge_table", TABLE),
    "tsv": Format("edge_table:read_edge_table", TABLE),
    "mtx": Format("matrix_market:read_matrix_market", MATRIX, (".mtx",)),
    "npz": Format("npz:read_npz", MATRIX, (".npz",), magic=b"PK\x03\x04"),
    "matrix": Format(
        "dense:read_matrix",
        MATRIX,
        special_readers={"correlation": "dense:read_correlation"},
        sniffer="detect:problem_of_matrix",
    ),
    "dimacs": Format("dimacs:read_dimacs", GRAPH, (".col", ".clq", ".dimacs")),
    "metis": Format("metis:read_metis", GRAPH, (".metis",)),
    "graphml": Format("graphml:read_graphml", GRAPH, (".graphml",)),
    "gml": Format("gml:read_gml", GRAPH, (".gml",)),
    "qbsolv": Format("qubo:read_qbsolv", BITS | SPINS, (".qubo",)),
    "biqmac": Format("qubo:read_biqmac", BITS, (".sparse",)),
    "orlib": Format("qubo:read_orlib", BITS, options=("instance",), defaults={"sense": "max"}),
    "cnf": Format("cnf:read_cnf", CLAUSES, (".cnf",)),
    "wcnf": Format("cnf:read_cnf", CLAUSES, (".wcnf",)),
    "sdpa": Format("sdpa:read_sdpa", frozenset({Content.PROGRAM}), (".dat-s",), options=("sense",)),
}
BY_SUFFIX = {suffix: name for name, row in FORMATS.items() for suffix in row.suffixes}
