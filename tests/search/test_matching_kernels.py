"""The matching, its certificate, the seams and the planarity test, against other code."""

import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import optional
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse, spatial

from htaac_gpu.model.integer_graph import SpinGraph, from_words, to_words
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact import matching
from htaac_gpu.search.exact.matching import Matching

ALWAYS = Budget().allows
WEIGHTS = {
    "ties": lambda rng, count: np.ones(count, int),
    "zeros": lambda rng, count: rng.integers(0, 3, count),
    "narrow": lambda rng, count: rng.integers(800, 1000, count),
    "tailed": lambda rng, count: np.minimum(rng.lognormal(4, 2.5, count), 2**20).astype(int),
    "huge": lambda rng, count: rng.integers(0, 9, count).astype(object) * 2**100 + np.arange(count),
}


def graph_of(shape, weights=None):
    ends = np.array([edge[:2] for edge in shape.edges], np.int32).reshape(-1, 2)
    return SpinGraph(len(shape), *ends.T, np.ones(len(ends), int) if weights is None else weights)


def triangles_of_a_mesh(size, seed):
    """Each is joined to those beside it, and the last vertex is the outside."""
    beside = spatial.Delaunay(np.random.default_rng(seed).random((size, 2))).neighbors
    shape = nx.empty_graph(len(beside) + 1, nx.MultiGraph)
    shape.add_edges_from((k, j % len(shape)) for (k, _), j in np.ndenumerate(beside) if j < k)
    return shape


@st.composite
def joins(draw, most, kinds=tuple(WEIGHTS)):
    """A connected graph, and its odd vertices. The border may be out of reach."""
    seed, size = draw(st.integers(0, 10**6)), draw(st.integers(4, most))
    rng = np.random.default_rng(seed)
    if draw(st.booleans()):
        shape = triangles_of_a_mesh(size // 2 + 3, seed)
    else:
        shape = nx.MultiGraph(nx.random_labeled_tree(size, seed=seed))
        shape.add_edges_from(rng.integers(size, size=(int(size * rng.uniform(0, 2)), 2)).tolist())
    is_odd = rng.random(len(shape)) < draw(st.sampled_from([0.1, 0.5, 1]))
    if draw(st.booleans()):
        is_odd[0] ^= is_odd.sum() % 2
        shape.add_node(len(shape))
        is_odd = np.append(is_odd, False)
    weights = WEIGHTS[draw(st.sampled_from(kinds))](rng, shape.number_of_edges())
    return graph_of(shape, weights), is_odd


def least_weight(graph, is_odd):
    search = Matching(graph, is_odd)
    return search.certificate(search.lightest(Budget())).least


def by_networkx(graph, is_odd):
    shape = nx.empty_graph(graph.size, nx.MultiGraph)
    shape.add_weighted_edges_from(
        zip(graph.firsts.tolist(), graph.seconds.tolist(), graph.weights.tolist(), strict=True)
    )
    terminals = np.flatnonzero(is_odd[:-1]).tolist()
    terminals += [graph.size - 1] * (len(terminals) % 2)
    paths = nx.Graph()
    for a in terminals:
        distances = nx.single_source_dijkstra_path_length(shape, a)
        paths.add_weighted_edges_from((a, b, distances[b]) for b in terminals if a < b)
    return sum(paths.edges[pair]["weight"] for pair in nx.min_weight_matching(paths))


@settings(max_examples=100)
@given(joins(most=30))
def test_a_join_weighs_what_networkx_finds(case):
    assert least_weight(*case) == by_networkx(*case)


@given(joins(most=600, kinds=("ties", "zeros", "narrow", "tailed")))
def test_a_join_weighs_what_pymatching_finds(case):
    graph, is_odd = case
    edges = np.flatnonzero(graph.firsts != graph.seconds)
    ends = np.append(graph.firsts[edges], graph.seconds[edges])
    entries = np.ones(len(ends), np.uint8), (ends, np.tile(np.arange(len(edges)), 2))
    checks = sparse.csc_matrix(entries, (graph.size, len(edges)))[:-1]
    peer = optional("pymatching").Matching.from_check_matrix(
        checks, graph.weights[edges].astype(float), merge_strategy="smallest-weight"
    )
    weight = peer.decode(is_odd[:-1], return_weight=True)[1]
    assert least_weight(graph, is_odd) == pytest.approx(weight, abs=1e-6)


def every_face_odd(kind="narrow", size=1500):
    shape = triangles_of_a_mesh(size, 0)
    weights = WEIGHTS[kind](np.random.default_rng(0), shape.number_of_edges())
    return graph_of(shape, weights), np.ones(len(shape), bool)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_a_search_that_is_stopped_goes_on_to_the_same_join(kind):
    graph, is_odd = every_face_odd(kind)
    whole, stopped, stops = Matching(graph, is_odd), kernels.Matching(graph, is_odd), 0
    while not stopped.advance(stopped.work() + 100, ALWAYS):
        assert not stopped.advance(10**9, lambda: False) or stopped.advance(0, ALWAYS)
        stops += 1
    assert stops > 10
    assert (stopped.join() == whole.lightest(Budget())).all()
    assert whole.certificate(stopped.join())


def test_a_search_gives_up_at_its_limit_of_work(monkeypatch):
    monkeypatch.setattr(matching, "MOST_WORK_AN_EDGE", 1)
    graph, is_odd = every_face_odd()
    search = Matching(graph, is_odd)
    assert search.lightest(Budget()) is None
    assert len(graph) <= search.work < 2 * len(graph)


def test_what_cannot_be_matched_is_refused():
    path = graph_of(nx.union(nx.path_graph(2), nx.empty_graph([2])))
    with pytest.raises(ValueError, match="no set of edges"):
        Matching(path, np.array([True, False, False])).lightest(Budget())
    for weight, cause in (-1, "negative"), (2**121, "too large"):
        with pytest.raises(ValueError, match=cause):
            Matching(graph_of(nx.path_graph(2), np.array([weight], object)), np.ones(2, bool))


def test_a_join_that_is_not_the_lightest_gets_no_certificate():
    graph = graph_of(nx.cycle_graph(4), np.array([1, 1, 1, 1]))
    search = Matching(graph, np.array([True, False, False, False]))
    join = search.lightest(Budget())
    for wrong in ~join, np.roll(join, 1):
        with pytest.warns(RuntimeWarning, match="failed its check"):
            assert search.certificate(wrong) is None


def plain_certificate(graph, is_odd, parents, lengths, places):
    def above(node):
        return {node} | above(parents[node]) if node else set()

    if places[-1] or min(lengths[1:], default=0) < 0:
        return None
    sets = [above(place) for place in places]
    slacks = [
        2 * weight - sum(lengths[node] for node in sets[a] ^ sets[b])
        for a, b, weight in zip(graph.firsts, graph.seconds, graph.weights, strict=True)
    ]
    odd = [n for n in range(1, len(parents)) if sum(n in s for s in np.array(sets)[is_odd]) % 2]
    return None if min(slacks) < 0 else (sum(lengths[node] for node in odd), slacks)


@given(joins(most=25), st.integers(0, 10**6))
def test_any_duals_are_judged_as_the_plain_check_judges_them(case, seed):
    search, rng = kernels.Matching(*case), np.random.default_rng(seed)
    search.advance(10**9, ALWAYS)
    for spoiled in range(4):
        parents, words, places = search.duals()
        lengths, node = from_words(words), rng.integers(len(parents))
        if spoiled == 1:
            lengths[node] += int(rng.choice([-1, 1]))
        if spoiled == 2:
            places[rng.integers(len(places))] = node
        if spoiled == 3:
            parents[node] = rng.integers(node or 1)
        found = kernels.certify(*case, parents, to_words(lengths), places)
        found = found and (from_words(found[0])[0], from_words(found[1]).tolist())
        assert found == plain_certificate(*case, parents, lengths, places)


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from([1, 3]))
def test_the_lightest_winding_is_what_brute_force_finds(seed, winding):
    rng = np.random.default_rng(seed)
    graph = SpinGraph(6, *rng.integers(6, size=(2, 10)), rng.integers(0, 9, 10))
    labels = rng.integers(4, size=10) * (rng.random(10) < 0.5)

    def winds(edges):
        degrees = np.bincount(np.append(graph.firsts[edges], graph.seconds[edges]))
        return not (degrees % 2).any() and np.bitwise_xor.reduce(labels[edges]) == winding

    subsets = map(np.flatnonzero, itertools.product([0, 1], repeat=10))
    least = min((graph.weights[edges].sum() for edges in subsets if winds(edges)), default=None)

    def search(least_useful):
        useful = to_words(np.array([least_useful]))
        return kernels.lightest_winding(graph, labels, winding, useful, 10**6, ALWAYS)

    if least is None:
        assert search(0) is None
    else:
        assert winds(found := search(least))
        assert graph.weights[found].sum() == least
        assert search(least + 1) is None


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(4, 60), st.integers(0, 2))
@example(seed=6000, size=4, extra=0)
def test_the_planarity_test_agrees_with_networkx_and_with_euler(seed, size, extra):
    rng = np.random.default_rng(seed)
    corners = spatial.Delaunay(rng.random((size, 2))).simplices.tolist()
    shape = nx.Graph((corner[k - 1], corner[k]) for corner in corners for k in range(3))
    share = rng.uniform(0, 0.5)
    _, *removable = shape.edges  # the kernel needs an edge
    shape.remove_edges_from([edge for edge in removable if rng.random() < share])
    shape.add_edges_from(rng.choice(size, 2, replace=False).tolist() for _ in range(extra))
    shape = shape.subgraph(max(nx.connected_components(shape), key=len))
    shape = nx.convert_node_labels_to_integers(shape)
    sides = kernels.planar_faces(graph_of(shape), ALWAYS)
    faces = 2 - len(shape) + len(shape.edges)
    assert len(set(sides)) == (faces if nx.is_planar(shape) else 0)
    assert kernels.planar_faces(graph_of(shape), lambda: False) is None
