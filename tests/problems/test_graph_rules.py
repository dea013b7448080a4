"""One rule each for loops, repeats, mirrors and direction, in every reader and constructor."""

import copy

import networkx as nx
import numpy as np
import pytest
from helpers import edges_of, read_bytes
from scipy import sparse

from htaac_gpu import InputError, InputWarning, MaxCut, Solver

RULES = [
    ([(1, 1, 5), (1, 2, 3)], {(1, 2): 3}, "ignored 1 loop"),
    ([(1, 2, 3), (1, 2, 3)], {(1, 2): 6}, "added 1 repeated edge"),
    ([(1, 2, 3), (2, 1, 3)], {(1, 2): 3}, "read as 1 edge, each counted once"),
    ([(1, 2, 3), (2, 1, 4)], {(1, 2): 7}, "summed both directions of 1 of 1 pair"),
]


def as_file(opening, row, closing=""):
    def build(edges):
        content = opening.replace("M", str(len(edges))) + "".join(row % edge for edge in edges)
        return read_bytes((content + closing).encode())

    return build


def as_digraph(edges):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(edges)
    return MaxCut(graph)


WAYS = {
    "tuples": MaxCut,
    "networkx": as_digraph,
    "gset": as_file("2 M\n", "%d %d %d\n"),
    "edgelist": as_file("", "%d %d %d\n"),
    "csv": as_file("from,to,weight\n", "%d,%d,%d\n"),
    "dimacs": as_file("p edge 2 M\n", "e %d %d %d\n"),
    "mtx": as_file("%%matrixmarket matrix coordinate real symmetric\n2 2 M\n", "%d %d %d\n"),
    "gml": as_file(
        "graph [ node [ id 1 ] node [ id 2 ]", "edge [ source %d target %d weight %d ]", "]"
    ),
    "graphml": as_file(
        '<graphml><graph><node id="1"/><node id="2"/>',
        '<edge source="%d" target="%d"><data key="weight">%d</data></edge>',
        "</graph></graphml>",
    ),
}


@pytest.mark.parametrize(("listed", "expected", "warning"), RULES)
@pytest.mark.parametrize("way", WAYS)
def test_rule(way, listed, expected, warning):
    with pytest.warns(InputWarning, match=warning):
        assert edges_of(WAYS[way](listed)) == expected


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
def test_matrices(kind):
    assert edges_of(MaxCut(kind(np.array([[0, 3], [3, 0]])))) == {(0, 1): 3}
    assert edges_of(MaxCut(kind(np.array([[0, 3], [0, 0]])))) == {(0, 1): 3}
    with pytest.warns(InputWarning, match="unsymmetric"):
        assert edges_of(MaxCut(kind(np.array([[0, 100], [101, 0]], dtype=np.int8)))) == {
            (0, 1): 201
        }


@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_callers_data_is_neither_changed_nor_kept():
    matrix = sparse.coo_array(([1.0, 2.0, 5.0], ([0, 0, 1], [1, 1, 1])), shape=(2, 2))
    graph = nx.Graph([("a", "a"), ("a", (1, 2))])
    graph.add_node("alone")
    before = copy.deepcopy((matrix, graph))
    problem = MaxCut(matrix)
    assert set(Solver().solve(MaxCut(graph)).assignment) == set(graph)
    assert matrix.data.tolist() == before[0].data.tolist()
    assert nx.utils.graphs_equal(graph, before[1])
    matrix.data[:] = 0
    assert Solver().solve(problem).value == 3


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("G81", "use read"),
        (np.ones((2, 3)), "square"),
        (np.array([[0, np.nan], [0, 0]]), "not finite"),
        ([(1, 2, "3")], "not a finite number"),
        ([(1,)], "item 0"),
        ([], "no vertices"),
    ],
)
def test_refusal(graph, message):
    with pytest.raises(InputError, match=message):
        MaxCut(graph)
