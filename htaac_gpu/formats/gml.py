"""GML. networkx's reader refuses repeated edges and nodes with no label, which real files have."""

import html
import re
from collections.abc import Iterator

from htaac_gpu.formats.attributes import AttributedGraph
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.problems.graph import Listing

TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]"\n]|[^\s\[\]"]+')
START = re.compile(r"^\s*graph\s*\[", re.MULTILINE | re.IGNORECASE)


def _tokens(content: str, start: int) -> Iterator[tuple[int, str]]:
    line = content.count("\n", 0, start) + 1
    for match in TOKEN.finditer(content, start):
        if match[0][0] not in "#\n":
            yield line, match[0]
        line += match[0].count("\n")


def _lists(text: Text) -> Iterator[tuple[tuple[str, ...], int, dict[str, str]]]:
    """As each list closes: the first keys that lead to it, its line and its plain values."""
    content = text.data.decode()
    if not (start := START.search(content)):
        raise text.error(None, "expected `graph [`")
    tokens = _tokens(content, start.start())
    stack: list[tuple[tuple[str, ...], int, dict[str, str]]] = [((), 1, {})]
    for line, key in tokens:
        if key == "]" and len(stack) > 1:
            yield stack.pop()
            continue
        value = next(tokens, (line, "]"))[1]
        if not re.fullmatch(r"[^\W\d][\w.-]*", key) or value in ("]", '"'):
            raise text.error(line, f"expected a key and a value, not {quoted(key)}")
        if value == "[":
            stack.append(((*stack[-1][0], key.casefold())[:3], line, {}))
        else:
            stack[-1][2][key.casefold()] = html.unescape(value.strip('"'))
    if len(stack) > 1:
        raise text.error(stack[-1][1], "this [ is never closed")


def read_gml(text: Text, weight: str | None = None) -> Listing:
    graph, names, has_ended = AttributedGraph(text), [], False
    for path, line, values in _lists(text):
        if has_ended and path[0] == "graph":
            raise text.error(line, "a second graph begins; keep one to a file")
        if path == ("graph", "node"):
            graph.add_vertex(line, values.get("id"))
            names.append(values.get("label") or values.get("name", ""))
        elif path == ("graph", "edge"):
            graph.edges.append((line, values))
        elif path == ("graph",):
            graph.is_directed, has_ended = values.get("directed") == "1", True
    return graph.listing(weight, names)
