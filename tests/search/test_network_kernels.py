"""Sweeps, regions and pruned contraction, each against brute force."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from test_exact_kernels import ALWAYS, energies, every_spins, weighted

from htaac_gpu.model.integer_graph import SpinGraph
from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.networks import cover
from htaac_gpu.search.networks.cover import Cover, Rung
from htaac_gpu.search.networks.shares import Shares
from htaac_gpu.search.networks.sweep import find_sweep, lowest_waves, pattern_of


def random_graph(seed, size, density, scale=1):
    shape = nx.gnp_random_graph(size, density, seed)
    nx.add_path(shape, range(size))
    return weighted(shape, np.random.default_rng(seed), scale)


graphs = st.builds(
    random_graph,
    st.integers(0, 10**6),
    st.integers(2, 11),
    st.sampled_from([0.1, 0.4, 0.9]),
    st.sampled_from([1, 1, 2**31, 2**90]),
)


def plain_frontiers(graph, order):
    neighbours = nx.Graph(zip(graph.firsts.tolist(), graph.seconds.tolist(), strict=True))
    return [
        sum(not set(neighbours[vertex]) <= set(order[:end]) for vertex in order[:end])
        for end in range(1, len(order) + 1)
    ]


@given(graphs, st.integers(0, 99))
def test_frontiers_are_counted_and_every_sweep_is_an_order(graph, seed):
    order = np.random.default_rng(seed).permutation(graph.size)
    assert kernels.frontiers(graph, order).tolist() == plain_frontiers(graph, order.tolist())
    for found in (
        kernels.annealed_sweep(graph, order, 200, seed, ALWAYS),
        kernels.greedy_sweep(graph, order, 3),
        kernels.tree_sweep(graph, order),
    ):
        assert sorted(found) == list(range(graph.size))
    with pytest.raises(ValueError, match="each vertex once"):
        kernels.frontiers(graph, order * 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_anneal_straightens_a_path(seed):
    graph = weighted(nx.path_graph(14), rng := np.random.default_rng(seed))
    found = kernels.annealed_sweep(graph, rng.permutation(14), 100_000, seed, ALWAYS)
    assert kernels.frontiers(graph, found).max() <= 2


def test_the_waves_are_the_lowest_eigenvectors():
    pattern = pattern_of(weighted(nx.grid_2d_graph(9, 14), rng := np.random.default_rng(0)))
    laplacian = np.diag(pattern.sum(axis=1)) - pattern.toarray()
    waves = lowest_waves(pattern, 3, rng, Budget())
    found = np.diag(waves.T @ laplacian @ waves)
    np.testing.assert_allclose(found, np.linalg.eigvalsh(laplacian)[1:4], rtol=0.01)


def with_hub(shape):
    return nx.compose(shape, nx.star_graph(["hub", *shape]))


@pytest.mark.parametrize(
    ("shape", "most"),
    [
        (nx.strong_product(nx.path_graph(12), nx.path_graph(12)), 17),
        (with_hub(nx.grid_2d_graph(12, 12)), 15),
        (with_hub(nx.balanced_tree(2, 8)), 10),
        (nx.grid_2d_graph(4, 300), 7),
    ],
)
def test_a_sweep_is_narrow_however_the_graph_is_numbered(shape, most):
    graph = weighted(shape, rng := np.random.default_rng(1))
    assert kernels.frontiers(graph, find_sweep(graph, 100, rng, Budget())).max() <= most


def regions_of(graph, width, vertices=9, seed=0):
    regions = kernels.Regions(graph, width, vertices, 2, 10**6, seed, ALWAYS)
    tables = regions.tables()
    starts = tables["buckets"][tables["regions"][:, 0], 3]
    return regions, tables, list(map(slice, starts, starts[1:]))


def products_along(graph, edges):
    """For all the spins in which vertex 0 has +1."""
    spins = every_spins(graph.size)[::2]
    return spins[:, graph.firsts[edges]] * spins[:, graph.seconds[edges]]


@given(graphs, st.integers(1, 8), st.integers(2, 12))
def test_regions_hold_every_edge_and_are_contracted_exactly(graph, width, vertices):
    regions, tables, spans = regions_of(graph, width, vertices)
    edges = tables["terms"][:, 0]
    assert set(edges) == set(range(len(graph)))
    assert tables["buckets"][:, 1].max() <= width
    shares = np.random.default_rng(0).integers(-99, 99, len(edges))
    expected = sum((products_along(graph, edges[own]) @ shares[own]).min() for own in spans)
    assert regions.least_energy(shares, ALWAYS) == expected
    assert regions.least_energy(shares, lambda: False) is None


@pytest.mark.parametrize("coldness", [0.3, 40])
@pytest.mark.parametrize(("width", "density"), [(1, 0.2), (3, 0.3), (6, 0.5), (9, 0.6)])
def test_the_free_energy_and_the_correlations_are_sums_over_all_spins(
    simd, width, density, coldness
):
    graph = random_graph(width, 13, density)
    regions, tables, spans = regions_of(graph, width, 12)
    edges = tables["terms"][:, 0]
    shares = np.random.default_rng(0).standard_normal(len(edges), np.float32)
    found = np.empty_like(shares)
    for place, own in enumerate(spans):
        energy = regions.sum_product(simd, place, place + 1, shares, coldness, found)
        products = products_along(graph, edges[own])
        logs = -coldness * math.log(2) * (products @ shares[own].astype(float))
        absent = graph.size - 1 - np.diff(tables["regions"][:, 0])[place]
        assert energy == pytest.approx(
            (absent - logsumexp(logs) / math.log(2)) / coldness, abs=2e-3
        )
        np.testing.assert_allclose(found[own], softmax(logs) @ products, atol=1e-3)


def test_the_correlations_are_the_gradient(simd):
    regions, tables, spans = regions_of(random_graph(0, 12, 0.5), 5)
    shares, direction = np.random.default_rng(0).standard_normal((2, len(tables["terms"])))
    gradient = np.empty(len(shares), np.float32)
    below, above, _ = (
        regions.sum_product(simd, 0, len(spans), shares + step * direction, 1, gradient)
        for step in (-0.01, 0.01, 0)
    )
    assert (above - below) / 0.02 == pytest.approx(gradient @ direction, abs=0.05)


@given(graphs, st.sampled_from([1, 1e9, np.nan, np.inf]))
def test_whole_shares_add_up_whatever_the_floats_are(graph, wildness):
    edges = regions_of(graph, 3)[1]["terms"][:, 0]
    shares = Shares(graph, edges)
    shares._values *= np.float32(wildness) * np.random.default_rng(0).random(len(edges), np.float32)
    whole, scale, error = shares.rounded()
    sums = np.bincount(edges, whole).astype(int).tolist()
    assert (
        sum(abs(a - scale * b) for a, b in zip(sums, graph.weights.tolist(), strict=True)) <= error
    )


def tuned_cover(graph, width):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Cover, "_fits_one_region", lambda _: False)
        order = np.random.default_rng(width).permutation(graph.size)
        own = Cover(graph, order, Rung(width, 6, 1, (0.3,), 3, 0), 0, Budget())
    assert own.tune(None, 1, Budget())
    return own


@given(graphs, st.integers(1, 4), st.integers(0, 3))
def test_a_sweep_finds_every_optimum_from_any_target_above_them(graph, width, steps):
    own = tuned_cover(graph, width)
    every = energies(graph, every_spins(graph.size))
    least = int(every.min())
    assert own.least <= least
    swept = own.sweep(least + steps * graph.step, 10**6, Budget())
    assert swept.least > least
    count = swept.optima.count(Budget())
    found = swept.optima.at(list(range(count)), Budget())
    assert 2 * count == 2 * len(np.unique(found, axis=0)) == np.count_nonzero(every == least)
    assert set(energies(graph, found)) == {least} == {graph.energy(swept.optima.first())}


@given(graphs, st.integers(1, 3), st.integers(1, 12), st.sampled_from([8, 40, 10**6]))
def test_a_sweep_that_runs_short_claims_only_what_it_saw(graph, width, states, links):
    own = tuned_cover(graph, width)
    every = energies(graph, every_spins(graph.size))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cover, "MOST_LINKS", links)
        swept = own.sweep(int(every.max()), states, Budget())
    assert swept.least >= own.least
    if swept.least > every.min():
        assert 2 * swept.optima.count(Budget()) == np.count_nonzero(every == every.min())
    stopped = own.sweep(int(every.max()), states, Budget(0))
    assert (stopped.least, stopped.optima) == (own.least, None)


def test_a_frontier_may_pass_a_word_of_the_key():
    """A ring of 151 that is swept by every other vertex. Any light edge may be the uncut one."""
    ends = np.arange(151, dtype=np.int32)
    graph = SpinGraph(151, ends, np.roll(ends, 1), np.where(ends % 50, 1000, 1))
    order = np.append(ends[::2], ends[1::2])
    assert kernels.frontiers(graph, order).max() > 64
    own = Cover(graph, order, Rung(8, 200, 1, (), 0, 0), 0, Budget())
    assert own.tune(None, 1, Budget())
    optima = own.sweep(own.least, 1000, Budget()).optima
    assert (optima.count(Budget()), graph.energy(optima.first())) == (4, -147_002)
