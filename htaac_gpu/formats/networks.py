"""The formats that networkx reads for us: GEXF, adjacency lists and graphs in JSON."""

import io
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from htaac_gpu.errors import reading
from htaac_gpu.formats.evidence import NO_EVIDENCE, Evidence, Opening, Strength
from htaac_gpu.formats.labels import typed_labels, whole_labels
from htaac_gpu.formats.model import Model
from htaac_gpu.formats.models import from_bqpjson, from_serialised
from htaac_gpu.formats.numbers import looks_numeric
from htaac_gpu.formats.rows import find_delimiter, is_comment, split_rows
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.convert import Converter, own_labels
from htaac_gpu.problems.graph import Listing
from htaac_gpu.problems.layout import Choices
from htaac_gpu.problems.names import FILE_WEIGHTS

NETWORKX_HEADER = re.compile(rb"#.*\n# GMT .*\n#")
FOR_JSON = Choices("save it as CSV and use --format matrix", 'write {"edges": [...]}')


def _listing(text: Text, graph: Any, weight: str | None) -> Listing:
    return Converter(text.name, weight, usual_weights=FILE_WEIGHTS).listing(graph)


def read_gexf(text: Text, weight: str | None = None) -> Listing:
    import networkx

    if b"<!ENTITY" in text.data:
        raise text.error(None, "the file declares an XML entity, and none is expanded")
    content = re.sub(rb"^\s*<\?xml.*?\?>", b"", text.data, count=1)  # it is UTF-8 by now
    with reading(text.name, "GEXF file"):
        graph = networkx.read_gexf(io.BytesIO(content))
    listing = _listing(text, graph, weight)
    words = list(
        map(str, own_labels([name for _, name in graph.nodes(data="label")], listing.labels))
    )
    return replace(listing, labels=whole_labels(words) or words)


def evidence_of_adjacency(opening: Opening) -> Evidence:
    """Rows of many lengths, each for a vertex of its own that the other rows also name."""
    if NETWORKX_HEADER.match(opening.text.data):
        return Evidence(Strength.DECLARED)
    rows = [fields for _, fields in opening.rows]
    widths, firsts = {len(fields) for fields in rows}, {fields[0] for fields in rows}
    others = {word for fields in rows for word in fields[1:]}
    are_names = (
        len(firsts) == len(rows)
        and others <= firsts
        and not any(looks_numeric(w) and not w.isdecimal() for w in others)
    )
    if len(widths) < 3 or widths <= {2, 3} or not are_names:
        return NO_EVIDENCE
    return Evidence(
        Strength.PLAUSIBLE,
        "read each row as a vertex and its neighbours; --format names another reading",
    )


def read_adjacency_list(text: Text) -> Listing:
    import networkx

    rows = [row for row in split_rows(text, find_delimiter(text)) if not is_comment(row)]
    if odd := next(
        (row for row in rows if any(word.startswith(("{", "(")) for word in row[1])), None
    ):
        raise text.error(
            odd[0], "a multiline adjacency list, or one of tuples, is not read; write an edge list"
        )
    lines = ("\0".join(fields) for _, fields in rows)
    listing = _listing(text, networkx.parse_adjlist(lines, comments="\n", delimiter="\0"), None)
    labels, places = typed_labels(
        text, list(map(str, listing.labels)), np.array([listing.tails, listing.heads])
    )
    return replace(listing, labels=labels, tails=places[0], heads=places[1])


def read_json(text: Text, weight: str | None = None, problem: str | None = None) -> Listing | Model:
    try:
        content = json.loads(text.data)
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, f"not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise text.error(
            None, "not valid JSON: it is nested too deeply, or a number is too long"
        ) from None
    keys = content.keys() if isinstance(content, dict) else set()
    if "circuit_value" in keys:
        raise text.error(None, "this is a saved result, not a problem")
    with reading(text.name, "JSON graph or model"):
        if "variable_domain" in keys:
            return from_bqpjson(text, content)
        if "linear_biases" in keys:
            return from_serialised(text, content)
        if "nodes" in keys or "elements" in keys or (keys & {"links", "edges"}):
            return _from_nodes(text, content, weight)
        terms_of = problem if problem in ("qubo", "ising") and isinstance(content, list) else None
        return Converter(text.name, weight, terms_of, FILE_WEIGHTS, FOR_JSON).listing(content)


def _from_nodes(text: Text, content: dict[str, Any], weight: str | None) -> Listing:
    import networkx

    if "adjacency" in content:
        return _listing(text, networkx.adjacency_graph(content), weight)
    if "elements" in content:
        parts = {k: [each["data"] for each in content["elements"][k]] for k in ("nodes", "edges")}
        content = content | parts
    nodes, links = content.get("nodes", []), content["links" if "links" in content else "edges"]
    if not all(isinstance(each, dict) for each in [*nodes, *links]):
        return Converter(text.name, weight).from_edges(links, nodes)
    # As a directed multigraph, it keeps every edge as it is listed.
    links = [{k: v for k, v in link.items() if k != "key"} for link in links]
    kept = {"nodes": nodes, "edges": links, "directed": True, "multigraph": True}
    graph = networkx.node_link_graph(kept, edges="edges")
    if nodes and len(graph) != len(nodes):
        raise text.error(None, "an edge's end is not the id of a node, or two nodes have one id")
    listing = _listing(text, graph, weight)
    names = [node.get("name") for node in nodes if "id" not in node]
    return replace(
        listing, labels=own_labels(names, listing.labels), is_undirected=not content.get("directed")
    )
