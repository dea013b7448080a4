"""The exact methods, each against brute force."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from helpers import exact_problems, value_of_spins
from hypothesis import given
from hypothesis import strategies as st

from htaac_gpu.model.integer_graph import SpinGraph, from_words, whole_form
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.exact import narrow
from htaac_gpu.search.exact.faces import find_faces

ALWAYS = Budget().allows


def every_spins(size):
    return 1 - 2 * (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(np.int8)


def energies(graph, spins):
    return (spins[:, graph.firsts] * spins[:, graph.seconds]).astype(
        graph.weights.dtype
    ) @ graph.weights


def weighted(shape, rng, scale=1):
    """The vertices are renumbered at random."""
    numbers = dict(zip(shape, rng.permutation(len(shape)).tolist(), strict=True))
    ends = np.array([(numbers[a], numbers[b]) for a, b in shape.edges], np.int32).reshape(-1, 2)
    weights = rng.choice([-1, 1], len(ends)) * rng.integers(1, rng.choice([2, 4, 50]), len(ends))
    return SpinGraph(
        len(shape), *ends.T, weights if scale == 1 else weights.astype(object) * scale + 1
    )


@st.composite
def graphs(draw):
    seed, size = draw(st.integers(0, 10**6)), draw(st.integers(2, 10))
    shape = nx.gnp_random_graph(size, draw(st.sampled_from([0.25, 0.4, 0.8])), seed)
    shape.add_edge(0, 1)
    return weighted(shape, np.random.default_rng(seed), draw(st.sampled_from([1, 1, 2**90])))


@given(graphs())
def test_a_reduction_keeps_the_optimum(graph):
    reduction, spins = kernels.Reduction(graph), every_spins(graph.size)
    assert not reduction.advance(lambda: False)
    assert reduction.advance(ALWAYS)
    firsts, seconds, words = reduction.rest()
    rest = SpinGraph(graph.size, firsts, seconds, from_words(words))
    left = energies(rest, spins)
    restored = energies(graph, np.array([reduction.restored(row) for row in spins]))
    assert len(set(restored - left)) == 1
    assert restored.min() == energies(graph, spins).min()
    assert not {1, 2} & set(np.bincount(np.append(rest.firsts, rest.seconds)))


@given(graphs(), st.integers(0, 9))
def test_a_contraction_finds_the_best_spins_for_what_is_not_held(graph, width):
    spins = every_spins(graph.size)
    order, start = kernels.narrow_order(graph, width, width % 2, 0, ALWAYS), spins[len(spins) // 3]
    held = np.setdiff1d(np.arange(graph.size), order)
    found = kernels.contract_exactly(graph, order, start, 48 * 2**width * graph.size, ALWAYS)
    assert (found[held] == start[held]).all()
    assert (
        graph.energy(found) == energies(graph, spins[(spins == start)[:, held].all(axis=1)]).min()
    )
    assert width < 9 or not len(held)


@given(graphs())
def test_blocks_match_networkx_and_energies_keep_to_their_step(graph):
    pairs = list(zip(graph.firsts.tolist(), graph.seconds.tolist(), strict=True))
    labels = kernels.blocks(graph)
    found = {frozenset(frozenset(pairs[e]) for e in np.flatnonzero(labels == k)) for k in labels}
    expected = nx.biconnected_component_edges(nx.Graph(pairs))
    assert found == {frozenset(map(frozenset, block)) for block in expected}
    every = energies(graph, every_spins(graph.size))
    assert np.gcd.reduce(every - every[0]) == graph.step


@given(exact_problems(most=5))
def test_the_whole_form_moves_as_the_objective_does(case):
    problem, optimum = case
    form, sign = whole_form(problem._model), 1 if problem.sense == "min" else -1
    spins = every_spins(form.graph.size)
    rises = energies(form.graph, spins)
    for row, rise in zip(spins, (rises - rises.min()).tolist(), strict=True):
        value = value_of_spins(problem, row)
        blur = 0 if isinstance(value, int) else Fraction(np.spacing(abs(value)))
        assert abs(sign * (Fraction(value) - optimum) - rise * form.unit) <= form.slack + blur


def test_a_contraction_keeps_to_its_memory_and_its_budget():
    graph = weighted(nx.complete_graph(14), np.random.default_rng(0))
    order, spins = np.arange(14), np.ones(14, np.int8)
    assert kernels.contract_exactly(graph, order, spins, 10**5, ALWAYS) is None
    assert kernels.contract_exactly(graph, order, spins, 10**7, lambda: False) is None


def test_a_hub_is_removed_once_its_neighbours_are():
    shape = nx.complete_bipartite_graph(2, 300)
    reduction = kernels.Reduction(weighted(shape, np.random.default_rng(0)))
    assert reduction.advance(ALWAYS)
    assert not len(reduction.rest()[0])


def test_a_strip_is_swept_along_its_length():
    graph = weighted(nx.grid_2d_graph(12, 200), np.random.default_rng(0))
    ordering = narrow.Ordering(graph)
    ordering.try_quick_orders(Budget())
    assert ordering.best.width <= 14


def test_a_long_strip_gets_no_slow_trials(monkeypatch):
    ordering = narrow.Ordering(weighted(nx.grid_2d_graph(12, 600), np.random.default_rng(0)))
    ordering.try_quick_orders(Budget())
    monkeypatch.setattr(kernels, "narrow_order", lambda *_: pytest.fail("a trial was run"))
    ordering.try_slow_orders(Budget())


@pytest.mark.parametrize(
    ("shape", "handles"),
    [
        (nx.grid_2d_graph(20, 30, periodic=True), 2),
        (nx.triangular_lattice_graph(16, 30, periodic=True), 2),
        (nx.hexagonal_lattice_graph(12, 14, periodic=True), 2),
        (nx.grid_2d_graph(20, 30, periodic=(True, False)), 0),
        (nx.grid_2d_graph(20, 30), 0),
        (nx.icosahedral_graph(), 0),
        (nx.grid_graph([7, 7, 7]), None),
        (nx.random_regular_graph(4, 300, 0), None),
        (nx.random_regular_graph(3, 2000, 0), None),
        (nx.wheel_graph(2000), 0),
    ],
)
def test_surfaces_are_found_from_structure(shape, handles):
    graph = weighted(shape, np.random.default_rng(0))
    faces = find_faces(graph, Budget())
    assert (faces and faces.handles) == handles


def test_a_plane_always_has_a_border_to_match_to():
    sphere = weighted(nx.icosahedral_graph(), np.random.default_rng(0))
    assert (find_faces(sphere, Budget()).sides < 0).sum() == 3


def test_every_cycle_that_is_offered_is_broken_and_holds_for_spins():
    rng = np.random.default_rng(0)
    graph = weighted(nx.gnp_random_graph(9, 0.5, 0), rng)
    products, spins = rng.uniform(-1, 1, len(graph)), every_spins(9)
    found = kernels.broken_cycles(graph, products, 1.99, 99, ALWAYS).reshape(-1, 4)
    assert {(cycle >= 0).sum() for cycle in found} == {3, 4}
    for literals in (cycle[cycle >= 0] for cycle in found):
        edges, signs = literals // 2, 1 - 2 * (literals % 2)
        of_spins = (spins[:, graph.firsts[edges]] * spins[:, graph.seconds[edges]]) @ signs
        assert of_spins.max() == len(edges) - 2 < products[edges] @ signs


def test_a_sweep_narrows_the_order_of_a_king_s_graph():
    shape = nx.strong_product(nx.path_graph(16), nx.path_graph(16))
    ordering = narrow.Ordering(weighted(shape, np.random.default_rng(0)))
    ordering.try_quick_orders(Budget())
    quick = ordering.best.width
    ordering.try_slow_orders(Budget())
    assert ordering.best.width <= 21 < quick
