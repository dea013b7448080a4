"""The regions of a bound on cuda agree with the CPU's, and the bound is certified either way."""

import io

import networkx as nx
import numpy as np
import pytest
from every_kernel import limit_shared_memory
from helpers import assert_close
from test_cuda_phase import cuda, emulated_and_real  # noqa: F401

from htaac_gpu import MaxCut, Solver
from htaac_gpu.backends import routing
from htaac_gpu.backends.gpu import gather, regions, trial
from htaac_gpu.backends.samples import contracted_regions, torus_plan
from htaac_gpu.backends.site import Site
from htaac_gpu.search.networks import cover, ladder

KING = MaxCut(nx.strong_product(nx.cycle_graph(5), nx.cycle_graph(7)))


@emulated_and_real
@pytest.mark.parametrize(("width", "shared"), [(1, 1 << 15), (9, 1 << 15), (8, 20_000), (5, 0)])
def test_a_contraction(cuda, monkeypatch, width, shared):  # noqa: F811
    limit_shared_memory(monkeypatch, shared)
    found = contracted_regions(144, width, regions.RegionSite())
    for name, expected in contracted_regions(144, width).items():
        assert_close(found[name], expected, 1e-3)
    assert not gather.gatherer_of(0).runs


@pytest.fixture
def small_regions(monkeypatch):
    """Leaves the bound of a small graph to a few narrow regions."""
    monkeypatch.setattr(routing, "LEAST_REGION_ENTRIES", 0)
    monkeypatch.setattr(ladder, "RUNGS", [cover.Rung(3, 12, 1, (0.3,), 3, 0)])
    monkeypatch.setattr(cover.Cover, "_fits_one_region", lambda _: False)
    monkeypatch.setattr("htaac_gpu.search.exact.block.Block._contract", lambda *_: None)


def bounded(backend):
    settings = {"seed": 0, "epochs": 2, "restarts": 1, "polish": False}
    return Solver(bound=True, backend=backend, **settings).solve(KING)


@emulated_and_real
def test_a_solve_s_bound(cuda, small_regions, monkeypatch):  # noqa: F811
    opened = []
    start = regions.RegionSite.start
    monkeypatch.setattr(regions.RegionSite, "start", lambda *own: opened.append(1) or start(*own))
    assert bounded("cuda").bound == bounded("cpu").bound
    assert len(opened) == 1


@pytest.mark.parametrize("fault", [np.nan, 1e30, -3.0])
def test_a_faulty_device_cannot_make_the_bound_false(gpu, small_regions, monkeypatch, fault):
    def faulty(self, shares, coldness):
        calls.append(1)
        return float(len(calls)) * 1e9, np.float32(fault) * rng.random(len(shares), np.float32)

    calls, rng = [], np.random.default_rng(0)
    monkeypatch.setattr(regions.CudaContractor, "free_energy", faulty)
    with np.errstate(all="ignore"):
        result = bounded("cuda")
    assert calls
    assert result.bound_certified
    assert result.bound >= Solver(prove=True).solve(KING).value


def test_auto_takes_the_device_only_for_much_work_and_after_its_trial(gpu, monkeypatch):
    monkeypatch.setattr(regions.RegionSite, "start", lambda *_: io.StringIO())
    plan = torus_plan(16)

    def takes(entries, verdict):
        monkeypatch.setattr(trial.Trial, "_verdict", verdict)
        tables = dict.fromkeys(regions.TABLES, np.array([[0, entries, 0], [0, 0, 0]]))
        backend = routing.backend_for("cpu", plan)
        return routing.region_contractor(plan, backend, Site(), tables, 75) is not None

    passed = trial.Verdict(None, 1000)
    assert [takes(entries, passed) for entries in (10**5, 10**7)] == [False, True]
    with pytest.warns(match="broken"):
        assert not takes(10**7, trial.Verdict("it is broken"))
