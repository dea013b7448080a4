"""The way in which a problem is written down must not change how well it is solved."""

from functools import cache

import networkx as nx
import numpy as np
import pytest

from bench.forms import BISECTIONS, CUTS, Form, Rewriter
from htaac_gpu import MaxCut, MaxKCut

BRIEF = {"seed": 0, "epochs": 30, "restarts": 1}


def weighted(shape, weights):
    graph = nx.convert_node_labels_to_integers(shape)
    drawn = weights(np.random.default_rng(1), graph.number_of_edges())
    return Rewriter(MaxCut([(*edge, w) for edge, w in zip(graph.edges, drawn, strict=True)]))


GLASSES = {
    "signs": weighted(nx.grid_2d_graph(50, 50), lambda rng, k: rng.choice([-1, 1], k)),
    "real": weighted(nx.triangular_lattice_graph(40, 80), lambda rng, k: rng.normal(size=k)),
}
RANDOM = weighted(nx.random_regular_graph(5, 1000, seed=1), lambda rng, k: rng.integers(1, 9, k))
# Its only best bisection cuts the 20 edges across the middle.
MESH = weighted(nx.grid_2d_graph(20, 100), lambda rng, k: [1] * k)


@cache
def plain_cut(graph):
    return CUTS["MaxCut"](graph).solved(**BRIEF)[0]


@pytest.mark.parametrize("weights", GLASSES)
@pytest.mark.parametrize("form", CUTS)
def test_a_planar_glass_is_proved_in_every_form(form, weights):
    cut, is_proved = CUTS[form](GLASSES[weights]).solved(**BRIEF)
    assert cut == pytest.approx(plain_cut(GLASSES[weights]), rel=1e-12)
    # Real weights are rounded when they are summed into a QUBO's diagonal.
    assert is_proved or (weights == "real" and "UBO" in form)


@pytest.mark.parametrize("form", CUTS)
def test_a_random_graph_is_cut_as_well_in_every_form(monkeypatch, form):
    monkeypatch.setattr("htaac_gpu.search.schedule.usual_work", lambda landscape: 1e8)
    cut, _ = CUTS[form](RANDOM).solved(**BRIEF)
    assert cut == pytest.approx(plain_cut(RANDOM), rel=0.004)


@pytest.mark.parametrize("form", BISECTIONS)
def test_a_mesh_is_bisected_as_well_in_every_form(monkeypatch, form):
    monkeypatch.setattr("htaac_gpu.search.schedule.usual_work", lambda landscape: 5e7)
    assert BISECTIONS[form](MESH).solved(**BRIEF)[0] == 20


def test_a_few_cubic_terms_cost_little():
    cut, _ = GLASSES["signs"].hubo(10, 1).solved(**BRIEF)
    assert 0 <= cut - plain_cut(GLASSES["signs"]) <= 10


def test_more_parts_are_never_worse_than_two():
    glass = weighted(nx.grid_2d_graph(30, 30), lambda rng, k: rng.choice([-1, 1], k, p=[0.9, 0.1]))
    assert Form(MaxKCut(glass.graph(), 3)).solved(**BRIEF)[0] >= plain_cut(glass)
