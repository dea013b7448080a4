"""Edge listings from the graph objects that callers already have."""

import numbers
from collections.abc import Hashable, Iterable
from dataclasses import replace
from decimal import Decimal
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.problems.graph import Listing
from htaac_gpu.runtime.limits import check_graph_size


def as_listing(graph: Any) -> Listing:
    if isinstance(graph, Listing):
        return graph
    if sparse.issparse(graph) or isinstance(graph, np.ndarray):
        return matrix_listing(graph, "matrix")
    if hasattr(graph, "is_multigraph"):
        return networkx_listing(graph, "graph")
    if isinstance(graph, str | bytes | PathLike):
        raise InputError(f"{graph!r} is not a graph; to load a file, use read()")
    if isinstance(graph, dict):
        raise InputError("a dict is not a graph; pass (u, v, weight) tuples or a networkx graph")
    if not isinstance(graph, Iterable):
        raise InputError(f"expected a graph, a matrix or edge tuples, not {type(graph).__name__}")
    return tuple_listing(graph, "edges")


def matrix_listing(matrix: Any, source: str, first_label: int = 0) -> Listing:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{source}: a matrix must be square, not of shape {matrix.shape}; "
            "pass rows of edges as a list of tuples"
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{source}: weights must be real numbers, not {matrix.dtype}")
    check_graph_size(matrix.shape[0], 0, source)
    if sparse.issparse(matrix):
        entries = matrix.tocoo()
        tails, heads, weights = entries.row, entries.col, entries.data
    else:
        dense = np.asarray(np.ma.filled(matrix, 0))
        tails, heads = np.nonzero(dense)
        weights = dense[tails, heads]
    labels = range(first_label, first_label + matrix.shape[0])
    return Listing(source, labels, tails, heads, weights, mirrors_expected=True)


def networkx_listing(graph: Any, source: str) -> Listing:
    listing = tuple_listing(graph.edges(data="weight", default=1), source, vertices=graph.nodes)
    return replace(listing, is_undirected=not graph.is_directed())


def tuple_listing(edges: Iterable[Any], source: str, vertices: Iterable[Hashable] = ()) -> Listing:
    indices = {label: index for index, label in enumerate(vertices)}
    ends, weights = [], []
    for position, edge in enumerate(edges):
        try:
            tail, head, *rest = [edge] if isinstance(edge, str | bytes) else edge
            (weight,) = rest or [1]
            ends += [indices.setdefault(label, len(indices)) for label in (tail, head)]
        except (TypeError, ValueError):
            raise InputError(
                f"{source}: item {position} is {edge!r}, not (u, v) or (u, v, weight)"
            ) from None
        if isinstance(weight, dict):
            weight = weight.get("weight", 1)
        if not _is_finite(weight):
            checked_number(weight, f"{source}: the weight of edge ({tail!r}, {head!r})")
        weights.append(_plain(weight))
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
    return Listing(source, list(indices), pairs[:, 0], pairs[:, 1], number_array(weights))


def _is_finite(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real | Decimal | np.bool_)
    return is_real and value == value and value not in (np.inf, -np.inf)


def _plain(value: Any) -> int | float:
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def checked_number(value: Any, name: str) -> int | float:
    if not _is_finite(value):
        raise InputError(f"{name} is {value!r}, not a finite number")
    return _plain(value)


def number_array(values: list[Any]) -> Any:
    """NumPy would round large integers to float64; this keeps them whole."""
    largest = max(map(abs, values), default=0)
    if largest < 2**62 and all(type(value) is int for value in values):
        return np.array(values, dtype=np.int64)
    return np.array(values, dtype=np.float64 if largest < 2**53 else object)
