"""Every format that can be read, and those that are known but not read.

It imports no reader, so that help is quick. `evidence.py` weighs what each row says of itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from htaac_gpu.tables.problems import PROBLEMS, Content

GRAPH = frozenset({Content.GRAPH})
BITS = frozenset({Content.BIT_TERMS})
SPINS = frozenset({Content.SPIN_TERMS})
TABLE = GRAPH | BITS | SPINS
MATRIX = TABLE | {Content.MATRIX}
CLAUSES = frozenset({Content.CLAUSES})
WEIGHT, PROBLEM = ("weight",), ("problem",)
# What may come before a signature: any lines, or only comments. Quotes come from spreadsheets.
LATER, COMMENTS = rb'(?:.*\n){0,200}?[ \t"]*', rb'(?:[ \t"]*(?:[#%\\].*)?\n)*[ \t"]*'


@dataclass(frozen=True)
class Format:
    """A reader takes a `Text`, or a name and bytes, and returns a listing, a model or a problem."""

    reader: str
    holds: frozenset[Content]
    suffixes: tuple[str, ...] = ()  # that name this format and no other
    signature: bytes | None = None  # a pattern for how the text begins, in any letter case
    evidence: str | None = None  # a function of an `Opening`, where a pattern is not enough
    magic: bytes | None = None  # a pattern for how a binary file begins; None for text
    options: tuple[str, ...] = ()  # the reading options that its reader takes
    defaults: Mapping[str, str] = field(default_factory=dict)  # for options that are not given

    @property
    def problems(self) -> list[str]:
        return [name for name, kind in PROBLEMS.items() if kind.needs in self.holds]


EDGE_TABLE = "edge_table:read_edge_table"
# Of two with equally strong evidence, the earlier is taken.
FORMATS = {
    "gset": Format("gset:read_gset", GRAPH | SPINS, evidence="gset:evidence"),
    "edgelist": Format(EDGE_TABLE, TABLE, evidence="edge_table:evidence_of_spaces", options=WEIGHT),
    "csv": Format(EDGE_TABLE, TABLE, evidence="edge_table:evidence_of_cells", options=WEIGHT),
    "tsv": Format(EDGE_TABLE, TABLE, options=WEIGHT),
    "konect": Format(
        "edge_table:read_konect", TABLE, (), rb'"?% *(sym|asym|bip) +\w+\W*\n', options=WEIGHT
    ),
    "mtx": Format(
        "matrix_market:read_matrix_market",
        MATRIX,
        (),
        LATER + rb"%%?matrixmarket",
        "matrix_market:evidence",
    ),
    "matrix": Format("dense:read_matrix", MATRIX, evidence="dense:evidence", options=PROBLEM),
    "npy": Format("arrays:read_npy", MATRIX, (".npy",), magic=rb"\x93NUMPY", options=PROBLEM),
    "npz": Format(
        "arrays:read_npz",
        MATRIX,
        (".npz",),
        magic=rb"(?s)PK\x03\x04.{26}[^\0]{1,200}?\.npy",
        options=PROBLEM,
    ),
    "mat": Format("arrays:read_mat", MATRIX, magic=rb"MATLAB 5", options=PROBLEM),
    "gexf": Format(
        "networks:read_gexf", GRAPH, (".gexf",), rb"(?s)\s*(?=<).{0,2000}?<gexf", options=WEIGHT
    ),
    "graphml": Format(
        "graphml:read_graphml", GRAPH, (".graphml",), rb"\s*<(\?xml|graphml|!)", options=WEIGHT
    ),
    "gml": Format("gml:read_gml", GRAPH, (".gml",), LATER + rb"graph\s*\[", options=WEIGHT),
    "pajek": Format("pajek:read_pajek", GRAPH, (), LATER + rb"\*vertices\W+\d"),
    "json": Format(
        "networks:read_json", TABLE, (".json",), rb'\s*(\[\s*)?\{\s*"', options=WEIGHT + PROBLEM
    ),
    "adjlist": Format(
        "networks:read_adjacency_list",
        GRAPH,
        (".adjlist",),
        evidence="networks:evidence_of_adjacency",
    ),
    "dimacs": Format(
        "dimacs:read_dimacs", GRAPH, (".col", ".clq", ".dimacs"), evidence="dimacs:evidence"
    ),
    "metis": Format("metis:read_metis", GRAPH, (".metis",), evidence="metis:evidence"),
    "qbsolv": Format(
        "qubo:read_qbsolv", BITS | SPINS, (".qubo",), evidence="qubo:evidence_of_qbsolv"
    ),
    "qs": Format(
        "qubo:read_biqmac", BITS, (".qs",), COMMENTS + rb"# *(vars non-?zeros|objectiveoffset)"
    ),
    "biqmac": Format("qubo:read_biqmac", BITS, (".sparse",), evidence="qubo:evidence_of_biqmac"),
    "orlib": Format(
        "qubo:read_orlib",
        BITS,
        evidence="qubo:evidence_of_orlib",
        options=("instance",),
        defaults={"sense": "max"},
    ),
    "coo": Format("models:read_coo", BITS | SPINS, (), COMMENTS + rb"#.*vartype *[=:]"),
    "bqm": Format("models:read_bqm", BITS | SPINS, magic=rb"DIMODBQM"),
    "cqm": Format("models:read_cqm", BITS, magic=rb"DIMODCQM"),
    "lp": Format("programs.lp:read_lp", BITS, (".lp",), evidence="programs.lp_evidence:evidence"),
    "mps": Format(
        "programs.mps:read_mps",
        BITS,
        (".mps", ".qps"),
        rb"(?:\*.*+\n|[ \t]*+\n)*+((NAME|OBJSENSE)\b.*+\n(.*+\n){0,6})?ROWS *+\n\s++[NLGE]\s",
    ),
    "opb": Format("programs.opb:read_opb", BITS, (".opb", ".pbo", ".wbo"), rb"\* *#variable="),
    "qplib": Format(
        "programs.qplib:read_qplib",
        BITS,
        (".qplib",),
        rb"(?:[!#%].*+\n)*+\S.*+\n[LDCQ][CBMIG][NBLDCQ]\b.*+\n(minimize|maximize)",
    ),
    "cnf": Format("cnf:read_cnf", CLAUSES, (".cnf",), evidence="cnf:evidence_of_cnf"),
    "wcnf": Format("cnf:read_wcnf", CLAUSES, (".wcnf",), evidence="cnf:evidence_of_wcnf"),
    "sdpa": Format(
        "sdpa:read_sdpa",
        frozenset({Content.PROGRAM}),
        (".dat-s",),
        evidence="sdpa:evidence",
        options=("sense", "trace"),
    ),
}


class Unread(NamedTuple):
    """A signature refuses a file at once. A suffix only explains a reading that has failed."""

    signature: bytes | None
    suffixes: tuple[str, ...] = ()
    advice: str = "save the graph as an edge list or as GraphML"


AS_CSV, AS_NPZ = "save it as .xlsx or CSV", "save the matrix with NumPy or SciPy"
UNPACK = "unpack it first"
UNREAD = {
    "TSPLIB": Unread(
        rb"(?i)(.*\n){0,20}?[ \t]*(edge_weight_type *:|node_coord_section)", (".tsp", ".atsp")
    ),
    "UCINET DL": Unread(rb"(?i)\s*dl\s+n[rc]?\s*=|\s*dl *\n", (".dl",)),
    "Graphviz DOT": Unread(rb"\s*(strict +)?(di)?graph\s*(\"[^\n]*\"|\w*)\s*\{\s", (".dot", ".gv")),
    "Cytoscape SIF": Unread(None, (".sif",)),
    "LEDA": Unread(rb"(#.*\n)*LEDA\.GRAPH", (".gw", ".leda")),
    "GDF": Unread(rb"nodedef>", (".gdf",)),
    "graph6 or sparse6": Unread(rb">>(di)?(graph|sparse)6<<", (".g6", ".s6")),
    "graph-tool's binary": Unread(rb"\xe2\x9b\xbe gt", (".gt",)),
    "hMETIS hypergraph": Unread(None, (".hgr",)),
    "SDPA's dense": Unread(rb"(?is).{0,2000}?= *blockstruct\s.*?\{\s*\{", (), "write it as .dat-s"),
    "LGL": Unread(None, (".lgl",)),
    "TGF": Unread(None, (".tgf",)),
    "dimod's discrete or mixed model": Unread(
        rb"DIMOD(DQM|QM)", (), "save a BinaryQuadraticModel or a ConstrainedQuadraticModel"
    ),
    "Excel 97": Unread(rb"\xd0\xcf\x11\xe0", (".xls",), AS_CSV),
    "OpenDocument": Unread(rb"(?s)PK\x03\x04.{26}mimetypeapplication/vnd.oasis", (), AS_CSV),
    "Parquet": Unread(rb"PAR1\x15", (), AS_CSV),
    "Arrow": Unread(rb"ARROW1\0", (), AS_CSV),
    "SQLite": Unread(rb"SQLite format 3\0", (), AS_CSV),
    "R's own": Unread(
        rb"(RD[XA][23]\n)?X\n\0\0\0[\2\3]", (".rds", ".rdata", ".rda"), "write it with write.csv"
    ),
    "HDF5": Unread(rb"\x89HDF", (), AS_NPZ),
    "MATLAB 7.3": Unread(rb"MATLAB 7\.3", (), "save it with -v7"),
    "pickle": Unread(
        rb"\x80[\2-\5]", (".pkl", ".pickle", ".gpickle"), "a pickle can run code, so " + AS_NPZ
    ),
    "torch's": Unread(
        rb"(?s)PK\x03\x04.{26}[^\0]{0,200}?data\.pkl", (), "it can run code, so " + AS_NPZ
    ),
    "HTML": Unread(
        rb"(?i)\s*<(!doctype html|html)", (), "if it was a download, fetch the raw file"
    ),
    "Git LFS pointer": Unread(rb"version https://git-lfs", (), "fetch the file with git lfs pull"),
    "PDF": Unread(rb"%PDF-"),
    "image": Unread(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a"),
    "Zstandard": Unread(rb"\x28\xb5\x2f\xfd", (), UNPACK),
    "7-Zip": Unread(rb"7z\xbc\xaf", (), UNPACK),
    "RAR": Unread(rb"Rar!\x1a", (), UNPACK),
}
MISREAD_SUFFIXES = (
    ".lgl",
    ".tgf",
    ".hgr",
)  # these would pass for edge lists, so they are refused at once
