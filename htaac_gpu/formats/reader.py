"""From a file to a problem."""

from collections.abc import Callable
from os import PathLike
from time import perf_counter

from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.formats import dense, npz, qubo
from htaac_gpu.formats.cnf import read_cnf
from htaac_gpu.formats.detect import detect, has_unit_diagonal
from htaac_gpu.formats.dimacs import read_dimacs
from htaac_gpu.formats.edge_table import read_edge_table
from htaac_gpu.formats.gml import read_gml
from htaac_gpu.formats.graphml import read_graphml
from htaac_gpu.formats.gset import read_gset
from htaac_gpu.formats.matrix_market import read_matrix_market
from htaac_gpu.formats.metis import read_metis
from htaac_gpu.formats.options import PROBLEMS, ReadOptions
from htaac_gpu.formats.sdpa import read_sdpa
from htaac_gpu.formats.source import Source, load
from htaac_gpu.formats.text import Text, decode
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.bisection import MaxBisection, MinBisection
from htaac_gpu.problems.correlation import NearestCorrelation
from htaac_gpu.problems.dicut import MaxDiCut
from htaac_gpu.problems.graph import Listing, with_mirrors
from htaac_gpu.problems.maxcut import MaxCut
from htaac_gpu.problems.quadratic import QUBO, Ising

LISTING_READERS: dict[str, Callable[[Text], Listing]] = {
    "gset": read_gset,
    "edgelist": read_edge_table,
    "csv": read_edge_table,
    "tsv": read_edge_table,
    "mtx": read_matrix_market,
    "matrix": dense.read_matrix,
    "dimacs": read_dimacs,
    "metis": read_metis,
    "graphml": read_graphml,
    "gml": read_gml,
    "qbsolv": qubo.read_qbsolv,
    "biqmac": qubo.read_biqmac,
}


def read(
    path: str | PathLike[str],
    *,
    problem: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    sense: str | None = None,
    ratio: float | None = None,
    instance: int | None = None,
) -> Problem:
    """The problem in a file, or in standard input for "-". docs/formats.md lists the formats."""
    options, start = ReadOptions(problem, format, encoding, sense, ratio, instance), perf_counter()
    found = parse(load(path), options)
    found._read_seconds = perf_counter() - start
    return found


def parse(source: Source, options: ReadOptions) -> Problem:
    start, data, name = perf_counter(), source.unpacked(), options.format
    if name == "npz" or (name is None and (data.startswith(npz.MAGIC) or source.suffix == ".npz")):
        kind = _kind(source.name, "npz", options.problem, options)
        problem = _from_listing(
            npz.read_npz(source.name, data), kind, options.sense or "min", options
        )
    else:
        text = decode(source.name, data, options.encoding)
        del data
        name = name or detect(text, source.suffix, options.problem)
        try:
            problem = _from_text(text, name, options)
        except InputError as error:
            hint = "" if options.format else f" (read as {name}; --format names another)"
            raise InputError(f"{error}{hint}") from None
    problem._read_seconds = perf_counter() - start
    return problem


def _kind(file: str, name: str, kind: str | None, options: ReadOptions) -> str:
    """The problem, once it is known to suit the format and the other options."""
    held = [problem for problem, formats in PROBLEMS.items() if name in formats]
    kind = kind or held[0]
    if kind not in held:
        raise InputError(f"{file}: this format holds {' or '.join(held)}, not {kind}")
    applies = {
        "sense": kind in ("qubo", "ising", "sdp"),
        "ratio": kind.endswith("bisection"),
        "instance": name == "orlib",
    }
    for option, does_apply in applies.items():
        if getattr(options, option) is not None and not does_apply:
            raise InputError(f"{file}: {option} does not apply to {kind} from a {name} file")
    return kind


def _from_text(text: Text, name: str, options: ReadOptions) -> Problem:
    is_correlation = name == "matrix" and not options.problem and has_unit_diagonal(text)
    kind = _kind(text.name, name, "correlation" if is_correlation else options.problem, options)
    if kind == "maxsat":
        return read_cnf(text)
    if kind == "sdp":
        return read_sdpa(text, options.sense or "max")
    if (kind, name) == ("correlation", "matrix"):
        return dense.read_correlation(text)
    if name == "orlib":
        return QUBO(qubo.read_orlib(text, options.instance), sense=options.sense or "max")
    return _from_listing(LISTING_READERS[name](text), kind, options.sense or "min", options)


def _from_listing(listing: Listing, kind: str, sense: str, options: ReadOptions) -> Problem:
    if kind in ("qubo", "ising"):
        return (QUBO if kind == "qubo" else Ising)(listing, sense=sense)
    if kind.endswith("bisection"):
        bisection = MaxBisection if kind == "max-bisection" else MinBisection
        return bisection(listing, ratio=options.ratio or 0.5)
    if kind == "correlation":
        full = with_mirrors(listing) if listing.is_half_matrix else listing
        entries = full.weights.astype(float), (full.tails, full.heads)
        return NearestCorrelation(sparse.coo_array(entries, shape=(len(full.labels),) * 2))
    return MaxCut(listing) if kind == "maxcut" else MaxDiCut(listing)
