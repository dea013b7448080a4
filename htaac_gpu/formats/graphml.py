"""GraphML. networkx's reader expands entities, ignores default weights and has no line numbers."""

from xml.parsers import expat

from htaac_gpu.formats.attributes import AttributedGraph
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.graph import Listing


class _Parser:
    def __init__(self, text: Text) -> None:
        self.graph, self._text = AttributedGraph(text), text
        self._expat = expat.ParserCreate("utf-8")
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.EntityDeclHandler = self._refuse_entity
        self._characters: list[str] = []
        self._expat.CharacterDataHandler = self._characters.append
        self._open: list[tuple[str, dict[str, str]]] = []
        self._edge_keys: dict[str, str] = {}
        self._name_keys: set[str] = set()
        self.names: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self._graphs = self._skipped_lines = 0

    def parse(self) -> None:
        data = self._text.data
        start = len(data) - len(data.lstrip())
        self._skipped_lines = data.count(b"\n", 0, start)
        try:
            self._expat.Parse(data[start:], True)
        except expat.ExpatError as error:
            line = error.lineno + self._skipped_lines
            raise self._text.error(
                line, f"not valid XML: {expat.ErrorString(error.code)}"
            ) from None

    @property
    def _line(self) -> int:
        return self._expat.CurrentLineNumber + self._skipped_lines

    def _refuse_entity(self, *_: object) -> None:
        raise self._text.error(self._line, "the file declares an XML entity, and none is expanded")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        parent = self._open[-1][0] if self._open else None
        if parent is None and tag != "graphml":
            raise self._text.error(self._line, f"expected <graphml>, not <{tag}>")
        if tag == "hyperedge":
            raise self._text.error(self._line, "a hyperedge cannot be read as an edge")
        if tag == "graph" and parent == "graphml":
            self._graphs += 1
            if self._graphs > 1:
                raise self._text.error(self._line, "a second graph begins; keep one to a file")
            self.graph.is_directed = attributes.get("edgedefault") == "directed"
        elif tag == "key" and attributes.get("for", "all") in ("edge", "all"):
            key = attributes.get("id", "")
            self._edge_keys[key] = attributes.get("attr.name", key).casefold()
        elif tag == "key" and attributes.get("attr.name", "").casefold() in ("name", "_nx_name"):
            self._name_keys.add(attributes.get("id", ""))
        elif tag == "node" and parent == "graph":
            self.graph.add_vertex(self._line, attributes.get("id"))
        elif tag == "edge" and parent == "graph":
            attributes = self._defaults | attributes
            self.graph.edges.append((self._line, attributes))
        self._open.append((tag, attributes))
        self._characters.clear()

    def _end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        parent, owner = self._open[-1] if self._open else ("", {})
        if (tag, parent) == ("default", "key") and owner.get("id") in self._edge_keys:
            self._defaults[self._edge_keys[owner["id"]]] = "".join(self._characters)
        elif (tag, parent) == ("data", "node") and attributes.get("key") in self._name_keys:
            self.names[owner.get("id", "")] = "".join(self._characters)
        elif (tag, parent) == ("data", "edge"):
            key = attributes.get("key", "")
            if (name := self._edge_keys.get(key, key)) not in ("source", "target"):
                owner[name] = "".join(self._characters)


def read_graphml(text: Text, weight: str | None = None) -> Listing:
    parser = _Parser(text)
    parser.parse()
    # igraph and graph-tool number their nodes n0, n1 and so on, and keep the names as data.
    graph = parser.graph
    are_numbered = all(identifier == f"n{k}" for identifier, k in graph.vertices.items())
    return graph.listing(weight, [parser.names.get(k, "") for k in graph.vertices if are_numbered])
