"""From a file to a problem."""

from collections.abc import Callable
from os import PathLike
from time import perf_counter

from htaac_gpu.errors import InputError
from htaac_gpu.formats import npz
from htaac_gpu.formats.detect import detect
from htaac_gpu.formats.dimacs import read_dimacs
from htaac_gpu.formats.edge_table import read_edge_table
from htaac_gpu.formats.gml import read_gml
from htaac_gpu.formats.graphml import read_graphml
from htaac_gpu.formats.gset import read_gset
from htaac_gpu.formats.matrix_market import read_matrix_market
from htaac_gpu.formats.metis import read_metis
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.source import Source, load
from htaac_gpu.formats.text import Text, decode
from htaac_gpu.problems.base import Problem
from htaac_gpu.problems.graph import Listing
from htaac_gpu.problems.maxcut import MaxCut

GRAPH_READERS: dict[str, Callable[[Text], Listing]] = {
    "gset": read_gset,
    "edgelist": read_edge_table,
    "csv": read_edge_table,
    "tsv": read_edge_table,
    "mtx": read_matrix_market,
    "dimacs": read_dimacs,
    "metis": read_metis,
    "graphml": read_graphml,
    "gml": read_gml,
}


def read(
    path: str | PathLike[str],
    *,
    problem: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
) -> Problem:
    """The problem in a file, or in standard input for "-". docs/formats.md lists the formats."""
    options, start = ReadOptions(problem, format, encoding), perf_counter()
    found = parse(load(path), options)
    found._read_seconds = perf_counter() - start
    return found


def parse(source: Source, options: ReadOptions) -> Problem:
    start, data, name = perf_counter(), source.unpacked(), options.format
    if name == "npz" or (name is None and (data.startswith(npz.MAGIC) or source.suffix == ".npz")):
        listing = npz.read_npz(source.name, data)
    else:
        text = decode(source.name, data, options.encoding)
        del data
        listing = _read_text(text, name, source.suffix)
        del text
    problem = MaxCut(listing)
    problem._read_seconds = perf_counter() - start
    return problem


def _read_text(text: Text, name: str | None, suffix: str) -> Listing:
    if name:
        return GRAPH_READERS[name](text)
    name = detect(text, suffix)
    try:
        return GRAPH_READERS[name](text)
    except InputError as error:
        raise InputError(f"{error} (read as {name}; --format names another)") from None
