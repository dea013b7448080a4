"""Edge listings from the objects that callers already have. `kinds.py` says what each one is."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import LEAST_DENSE_SIZE
from htaac_gpu.problems import layout, names
from htaac_gpu.problems.graph import Listing
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.values import checked_number, is_finite, number_array, unwrapped
from htaac_gpu.runtime.limits import check_graph_size


@dataclass(frozen=True)
class Converter:
    """If `terms_of` is qubo or ising, the entries are terms, and a diagonal is usual."""

    source: str
    weight: Hashable | None = None
    terms_of: str | None = None
    usual_weights: Collection[str] = names.ATTRIBUTE_WEIGHTS
    choices: layout.Choices = layout.FOR_OBJECTS

    def listing(self, thing: Any) -> Listing:
        if not isinstance(self.weight, Hashable):
            raise unfit(self.weight, "weight", "the name of an attribute or a column")
        readers = {
            Kind.LISTING: lambda listing: listing,
            **dict.fromkeys([Kind.SPARSE, Kind.ARRAY, Kind.TENSOR], self._from_array),
            Kind.FRAME: self._from_frame,
            Kind.SERIES: self._from_mapping,
            Kind.MAPPING: self._from_mapping,
            Kind.POLYNOMIAL: self._from_mapping,
            Kind.NETWORKX: self._from_networkx,
            Kind.EDGE_VIEW: self._from_view,
            Kind.RUSTWORKX: self._from_rustworkx,
            Kind.IGRAPH: self._from_igraph,
            Kind.ITEMS: self._from_items,
        }
        if (kind := kind_of(thing)) not in readers:
            raise unfit(thing, self.source, "a graph, a matrix or rows of (u, v, weight)")
        return readers[kind](thing)

    def from_edges(self, edges: Iterable[Any], vertices: Iterable[Hashable] = ()) -> Listing:
        indices = {label: index for index, label in enumerate(vertices)}
        ends, weights = [], []
        for position, edge in enumerate(edges):
            try:
                tail, head, *rest = [edge] if isinstance(edge, str | bytes | Mapping) else edge
                (weight,) = rest or [1]
                for end in tail, head:
                    is_plain = type(end) in (int, str)
                    ends.append(
                        indices.setdefault(end if is_plain else unwrapped(end), len(indices))
                    )
            except (TypeError, ValueError):
                raise InputError(
                    f"{self.source}: item {position} is {edge!r}, not (u, v) or (u, v, weight)"
                ) from None
            weights.append(weight)
        labels, weights = list(indices), self._chosen(weights)
        for k, weight in enumerate(weights):
            if type(weight) is not int:
                edge = labels[ends[2 * k]], labels[ends[2 * k + 1]]
                name = "" if is_finite(weight) else f"{self.source}: the weight of edge {edge!r}"
                weights[k] = checked_number(weight, name)
        pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
        return Listing(self.source, labels, pairs[:, 0], pairs[:, 1], number_array(weights))

    def _chosen(self, payloads: list[Any]) -> list[Any]:
        """Each is a weight, or the edge's attributes."""
        attributed = [each for each in payloads if isinstance(each, dict)]
        is_numeric = {k: is_finite(unwrapped(v)) for each in attributed for k, v in each.items()}
        if not payloads or (not attributed and self.weight is None):
            return payloads
        name = names.weight_name(is_numeric, self.weight, self.usual_weights, self.source)
        if name is None:
            return [1 if isinstance(each, dict) or self.weight else each for each in payloads]
        if missing := sum(name not in each for each in attributed):
            self._warn(f"no {name!r} on {missing:,} of the edges, so took 1")
        return [each.get(name, 1) if isinstance(each, dict) else each for each in payloads]

    def _warn(self, message: str) -> None:
        warn(InputWarning(f"{self.source}: {message}"))

    def _from_matrix(self, matrix: Any) -> Listing:
        if self.weight is not None:
            raise InputError(
                f"{self.source}: a matrix holds its own weights, so weight does not apply"
            )
        return matrix_listing(matrix, self.source)

    def _from_array(self, thing: Any) -> Listing:
        array = plain_array(thing, self.source)
        if array.dtype.names:
            return self._from_columns({k: array[k].tolist() for k in array.dtype.names})
        if sparse.issparse(array) or array.ndim != 2:
            return self._from_matrix(array)
        if array.dtype.kind in "OU":
            return self._from_items(array.tolist())
        height, width = array.shape
        if height != width and width in (2, 3) and height != 2:
            return self.from_edges(self._with_whole_ends(array))
        if height == 2 and width > 3 and array.dtype.kind in "iu":  # an edge in each column
            return self.from_edges(array.T.tolist())
        return self._from_matrix(array)

    def _with_whole_ends(self, array: Array) -> Iterable[Any]:
        ends = array[:, :2]
        if (
            array.dtype.kind not in "iuf"
            or not (np.isfinite(ends) & (ends == np.round(ends))).all()
        ):
            raise InputError(
                f"{self.source}: an array of shape {array.shape} is not square, and its first two "
                "columns are not vertices"
            )
        return zip(*ends.astype(np.int64).T.tolist(), *array[:, 2:].T.tolist(), strict=True)

    def _from_items(self, thing: Iterable[Any]) -> Listing:
        rows = [row.tolist() if hasattr(row, "tolist") else row for row in thing]
        if rows and all(isinstance(row, Mapping) for row in rows):
            keys = dict.fromkeys(key for row in rows for key in row)
            return self._from_columns({key: [row.get(key) for row in rows] for key in keys})
        if self._is_matrix(rows, thing):
            return self._from_matrix(
                number_array([checked_number(x, "") for r in rows for x in r]).reshape(
                    len(rows), -1
                )
            )
        return self.from_edges(rows)

    def _is_matrix(self, rows: list[Any], whole: Any) -> bool:
        """Types say what they can: lists of terms are a matrix, and listed tuples are edges."""
        size, are_lists = len(rows), all(isinstance(row, list) for row in rows)
        is_square = size and all(isinstance(row, list | tuple) and len(row) == size for row in rows)
        if self.terms_of and are_lists and self.choices is layout.FOR_OBJECTS:
            if rows and not is_square:
                raise InputError(
                    f"{self.source} is a list of lists, but not a square matrix; pass tuples"
                )
            return bool(rows) and all(is_finite(x) for row in rows for x in row)
        if not is_square or not all(is_finite(x) for row in rows for x in row):
            return False
        if size == 1:
            return bool(self.terms_of)
        are_listed = not isinstance(whole, tuple) and all(isinstance(row, tuple) for row in rows)
        if are_listed and size <= layout.WIDEST_EDGE:
            return False
        # Tuples of terms, in a tuple, have no claim to be a matrix but their shape.
        problem = self.terms_of if are_lists else self.terms_of and "ising"
        return layout.is_matrix(np.array(rows, np.float64), problem, self.source, self.choices)

    def _from_mapping(self, thing: Any) -> Listing:
        items = list(thing.items())
        if (
            items
            and all(kind_of(value) in (Kind.MAPPING, Kind.ITEMS) for _, value in items)
            and not all(_is_edge(*item) for item in items)
        ):
            edges = (
                (vertex, other, others[other] if isinstance(others, Mapping) else 1)
                for vertex, others in items
                for other in others
            )
            return replace(self.from_edges(edges, dict(items)), mirrors_expected=True)
        widths = (2,) if self.terms_of else (2, 3)  # a multigraph's keys have one more part
        if odd := [key for key, _ in items if not (isinstance(key, tuple) and len(key) in widths)]:
            hint = (
                "; for longer terms use HUBO" if self.terms_of and isinstance(odd[0], tuple) else ""
            )
            raise InputError(
                f"{self.source}: each key must be a pair of variables, not {odd[0]!r}{hint}"
            )
        return self.from_edges((*key[:2], value) for key, value in items)

    def _from_frame(self, frame: Any) -> Listing:
        rows, columns = frame.index.tolist(), frame.columns.tolist()
        if len(columns) == len(rows) + 1 and names.matching_order(
            frame.iloc[:, 0].tolist(), columns[1:]
        ):
            return self._from_frame(frame.set_index(columns[0]))  # as read_csv leaves it
        is_numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
        is_named = not names.is_default(rows) and names.matching_order(rows, columns)
        is_square = is_numeric and len(rows) == len(columns) and not names.end_columns(columns)
        has_names = self.terms_of or not names.is_default(rows) or frame.isna().to_numpy().any()
        if is_named or (
            is_square
            and (
                has_names
                or layout.is_matrix(frame.to_numpy(float), None, self.source, self.choices)
            )
        ):
            labels, matrix = labelled_matrix(frame, self.source)
            if (np.isnan(matrix) & np.isnan(matrix.T) & ~np.eye(len(rows), dtype=bool)).any():
                self._warn("read the entries that are missing as 0")
            return replace(self._from_matrix(np.where(np.isnan(matrix), 0, matrix)), labels=labels)
        if len(set(columns)) < len(columns):
            raise InputError(f"{self.source}: two columns have one name")
        return self._from_columns({name: frame[name].tolist() for name in columns})

    def _from_columns(self, columns: dict[Hashable, list[Any]]) -> Listing:
        titles, values = list(columns), list(columns.values())
        data = [k for k, title in enumerate(titles) if not layout.is_index(title)]
        ends = names.end_columns(titles) or (data[:2] if len(data) in (2, 3) else ())
        if not ends:
            raise InputError(
                f"{self.source}: name the columns of the edges' ends source and target"
            )
        if any(
            end is None or (isinstance(end, float) and end != end)
            for k in ends
            for end in values[k]
        ):
            raise InputError(f"{self.source}: an edge's end is missing")
        weight = layout.weight_column(
            titles, ends, lambda k: any(map(is_finite, values[k][:100])), self.weight, self.source
        )
        chosen = [values[k] for k in (ends if weight is None else [*ends, weight])]
        return replace(self, weight=None).from_edges(zip(*chosen, strict=True))

    def _from_networkx(self, graph: Any) -> Listing:
        if self.terms_of == "qubo" and any(b for _, b in graph.nodes(data="bias")):
            self._warn("the vertices' biases are not read; pass the dimod model itself")
        listing = self.from_edges(graph.edges(data=True), graph.nodes)
        keys = {key for _, attributes in graph.nodes(data=True) for key in attributes}
        return replace(
            listing, is_undirected=not graph.is_directed(), has_vertex_weights=_has_weight(keys)
        )

    def _from_view(self, view: Any) -> Listing:
        """A multigraph's view may hold keys. One with no data gives no weights, unless asked."""
        if hasattr(view, "items"):
            pairs = [(*edge[:2], data) for edge, data in view.items()]
            if self.weight is None and any(
                is_finite(x) for *_, data in pairs for x in data.values()
            ):
                self._warn(
                    "every weight is 1, since a view of edges has no data; pass the graph itself"
                )
            return replace(self, weight=self.weight or names.UNWEIGHTED).from_edges(pairs)
        has_keys = getattr(view, "keys", False) is True
        return self.from_edges((*edge[:2], *edge[2 + has_keys :]) for edge in view)

    def _from_rustworkx(self, graph: Any) -> Listing:
        indices = list(graph.node_indices())
        edges = (
            (u, v, 1 if payload is None else payload)
            for u, v, payload in graph.weighted_edge_list()
        )
        listing = self.from_edges(edges, indices)
        is_directed = any(base.__name__ == "PyDiGraph" for base in type(graph).__mro__)
        return replace(
            listing, labels=own_labels(graph.nodes(), indices), is_undirected=not is_directed
        )

    def _from_igraph(self, graph: Any) -> Listing:
        edges = (
            (*e.tuple, {k: v for k, v in e.attributes().items() if v is not None}) for e in graph.es
        )
        listing = self.from_edges(edges, numbers := range(graph.vcount()))
        key = next((key for key in ("name", "_nx_name") if key in graph.vs.attributes()), None)
        labels = own_labels(graph.vs[key] if key else [], numbers)
        return replace(
            listing,
            labels=labels,
            is_undirected=not graph.is_directed(),
            has_vertex_weights=_has_weight(graph.vs.attributes()),
        )


def _has_weight(attributes: Iterable[Hashable]) -> bool:
    return any("weight" in names.folded(name) for name in attributes)


def _is_edge(key: Any, value: Any) -> bool:
    """Whether an item is a pair and its attributes, not a vertex and its neighbours."""
    return (
        isinstance(key, tuple)
        and isinstance(value, Mapping)
        and all(isinstance(k, str) for k in value)
    )


def own_labels(given: Sequence[Any], otherwise: Sequence[Hashable]) -> Sequence[Hashable]:
    """The given ones, if each vertex has one of its own."""
    try:
        return list(given) if len(set(given) - {None, ""}) == len(otherwise) else otherwise
    except TypeError:
        return otherwise


def as_listing(graph: Any, weight: Hashable | None = None) -> Listing:
    return Converter("graph", weight).listing(graph)


def labelled_matrix(thing: Any, source: str) -> tuple[Sequence[Hashable], Array]:
    """A square of floats. A DataFrame's columns are put in the order of its rows."""
    is_frame = kind_of(thing) is Kind.FRAME
    try:
        array: Any = (
            thing.to_numpy(np.float64, na_value=np.nan) if is_frame else plain_array(thing, source)
        )
        if array.dtype.kind == "c":
            raise TypeError
        matrix = np.array(array.toarray() if sparse.issparse(array) else array, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{source} must hold real numbers, in rows of one length") from None
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 0:
        raise InputError(f"{source} must be square, not of shape {matrix.shape}")
    if not is_frame:
        return range(len(matrix)), matrix
    labels, order = names.aligned(thing.index.tolist(), thing.columns.tolist(), len(matrix), source)
    return labels, matrix[:, order]


def matrix_listing(matrix: Any, source: str) -> Listing:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{source}: a matrix must be square, not of shape {matrix.shape}")
    if matrix.dtype.kind == "c" and not abs(matrix.imag).sum():
        matrix = matrix.real
    if matrix.dtype.kind not in "biuf" and not all(map(is_finite, np.asarray(matrix).flat)):
        raise InputError(f"{source}: weights must be real numbers, not {matrix.dtype}")
    check_graph_size(matrix.shape[0], 0, source)
    labels = range(matrix.shape[0])
    if sparse.issparse(matrix):
        entries = matrix.tocoo()
        return Listing(source, labels, entries.row, entries.col, entries.data, True)
    no_ends = np.empty(0, np.int64)
    entries = matrix if type(matrix) is np.ndarray else np.asarray(np.ma.filled(matrix, 0))
    whole = Listing(source, labels, no_ends, no_ends, entries, True)
    return whole if len(labels) >= LEAST_DENSE_SIZE else whole.flat()
