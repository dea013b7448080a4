"""What GraphML and GML share: declared vertices, and edges with named attributes."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from htaac_gpu.formats.entries import WeightColumn
from htaac_gpu.formats.labels import typed_labels
from htaac_gpu.formats.numbers import looks_numeric
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.problems.convert import own_labels
from htaac_gpu.problems.graph import Listing
from htaac_gpu.problems.names import FILE_WEIGHTS, weight_name


@dataclass
class AttributedGraph:
    text: Text
    is_directed: bool = False
    vertices: dict[str, int] = field(default_factory=dict)
    edges: list[tuple[int, dict[str, str]]] = field(default_factory=list)  # by their lines

    def add_vertex(self, line: int, identifier: str | None) -> None:
        if identifier is None or identifier in self.vertices:
            raise self.text.error(line, "each node needs an id of its own")
        self.vertices[identifier] = len(self.vertices)

    def listing(self, weight: str | None, names: list[str]) -> Listing:
        text, ends, weights = self.text, [], WeightColumn()
        key = self._weight_key(weight)
        for line, attributes in self.edges:
            for end in "source", "target":
                if (vertex := attributes.get(end, "")) not in self.vertices:
                    raise text.error(line, f"the edge's {end}, {quoted(vertex)}, is not a node")
                ends.append(self.vertices[vertex])
            weights.add(line, attributes.get(key, "1").strip())
        labels, places = typed_labels(
            text, list(map(str, own_labels(names, list(self.vertices)))), np.array(ends, np.int64)
        )
        pairs = places[::2], places[1::2]
        return Listing(
            text.name, labels, *pairs, weights.values(text), is_undirected=not self.is_directed
        )

    def _weight_key(self, wanted: str | None) -> str:
        found = {key: value for _, attributes in self.edges for key, value in attributes.items()}
        is_numeric: dict[Hashable, bool] = {
            key: looks_numeric(value.strip())
            for key, value in found.items()
            if key not in ("source", "target")
        }
        return (
            str(weight_name(is_numeric, wanted, FILE_WEIGHTS, self.text.name)) if self.edges else ""
        )
