"""Every phase stops at its next portion of work, once time is up or the solve is cancelled."""

import os
import signal
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from helpers import random_matrix, scorer_for

from htaac_gpu import (
    QUBO,
    SDP,
    Constraint,
    Max2Sat,
    MaxCut,
    MinBisection,
    NearestCorrelation,
    Solver,
)
from htaac_gpu.backends.cpu import CpuRun
from htaac_gpu.backends.cpu_phase import CpuPhaseRun
from htaac_gpu.formats.generate import generate
from htaac_gpu.numerics import spectrum
from htaac_gpu.numerics.interior import Program
from htaac_gpu.numerics.native import kernels
from htaac_gpu.protocol import measure
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.progress import SILENT
from htaac_gpu.sdp import certificate, dual, rounding
from htaac_gpu.sdp.constrained import energy_bound
from htaac_gpu.sdp.lagrangian import Lagrangian
from htaac_gpu.search import clusters
from htaac_gpu.search.decomposition import Decomposition
from htaac_gpu.search.every_value import CostTable
from htaac_gpu.search.networks.optima import Optima
from htaac_gpu.search.searches import SEARCHES
from htaac_gpu.settings import Settings
from htaac_gpu.solving import heartbeat
from htaac_gpu.solving.context import Observers
from htaac_gpu.solving.heartbeat import INTERVAL
from htaac_gpu.solving.solve import solve

PORTIONS = {
    "epochs": (CpuRun, "advance"),
    "phases": (CpuPhaseRun, "advance"),
    "merges": (clusters, "contract"),
    "shifts": (measure.Simulator, "run"),
    "hyperplanes": (rounding, "split"),
    "sweeps": (kernels.Annealer, "sweep"),
    "chains": (kernels.Chain, "sweep"),
    "passes": (kernels, "fixed_sum_pass"),
    "refining": (Lagrangian, "loss"),
    "stepping": (Program, "schur"),
    "relaxing": (kernels, "relax"),
    "lanczos": (spectrum, "inner"),
    "ordering": (kernels.MinimumDegree, "advance"),
    "factorising": (kernels.Factorisation, "advance"),
    "contracting": (kernels, "contract_exactly"),
    "matching": (kernels.Matching, "advance"),
    "reducing": (kernels.Reduction, "advance"),
    "drawing": (kernels, "planar_faces"),
    "winding": (kernels, "lightest_winding"),
    "separating": (kernels, "broken_cycles"),
    "branching": (kernels.NodeRelaxation, "minimise"),
    "tuning": (kernels.Regions, "sum_product"),
    "pruning": (kernels.Regions, "sweep"),
    "counting": (Optima, "_ways_from"),
    "probing": (kernels, "chebyshev_steps"),
    "weighting": (kernels.RowWeighting, "run"),
    "valuing": (kernels.ValueAnnealer, "sweep"),
    "tabling": (CostTable, "_sums"),
}
ONCE = ("reducing", "drawing", "winding", "pruning")
GRAPH = generate("random", 300)
KING = MaxCut(nx.strong_product(nx.cycle_graph(21), nx.path_graph(25)))
PROGRAM = SDP(random_matrix(30), [(random_matrix(30, 1), 0)])
TREE = {"ansatz": "tree", "epochs": 40}
# The phase that is stopped, the portion that it must follow, and a solve that reaches both.
CASES = [
    ("epochs", None, MaxCut(GRAPH), TREE | {"epochs": 5000}),
    ("phases", None, MaxCut(GRAPH), {"epochs": 5000}),
    ("phases", None, MaxCut(GRAPH), {"epochs": 5000, "optimizer": "ballistic"}),
    ("merges", None, MaxCut(GRAPH), {"epochs": 20}),
    ("contracting", None, MaxCut(GRAPH), {"epochs": 20}),
    ("matching", "ordering", MaxCut(generate("torus", 2500)), {"epochs": 1}),
    ("reducing", None, MaxCut(GRAPH), {"epochs": 1}),
    ("drawing", None, MaxCut(generate("torus", 2500)), {"epochs": 1}),
    ("winding", None, MaxCut(nx.grid_2d_graph(31, 40, periodic=True)), {"epochs": 1}),
    ("separating", None, MaxCut(GRAPH), {"epochs": 20, "polish": False}),
    ("branching", None, MaxCut(GRAPH), {"epochs": 20}),
    ("branching", None, MaxCut(GRAPH), {"prove": True}),
    ("tuning", None, KING, {"prove": True}),
    ("tuning", None, KING, {"epochs": 1, "polish": False}),
    ("pruning", None, KING, {"prove": True}),
    ("counting", None, MaxCut(generate("torus", 36)), {"count": True, "solutions": 3}),
    ("probing", None, MaxCut(generate("random", 3000)), {"epochs": 20, "polish": False}),
    ("weighting", None, QUBO(-np.eye(30), constraints=[(abs(random_matrix(30)), (None, 9))]), TREE),
    ("tabling", None, QUBO(np.eye(9), constraints=[Constraint(np.eye(9), 1, weight=2)]), TREE),
    ("valuing", None, QUBO(random_matrix(9), integers=dict.fromkeys(range(9), (-9, 9))), TREE),
    ("shifts", None, MaxCut(random_matrix(20)), {"shots": 100, "epochs": 3}),
    ("hyperplanes", None, MaxCut(GRAPH), TREE | {"hyperplanes": 50_000}),
    ("chains", None, MaxCut(GRAPH), TREE),
    ("sweeps", None, MinBisection(GRAPH), TREE),
    ("passes", None, MinBisection(GRAPH), TREE | {"epochs": 1}),
    ("passes", "sweeps", MinBisection(GRAPH), TREE),
    ("stepping", None, PROGRAM, TREE),
    ("refining", None, NearestCorrelation(random_matrix(30) / 9 + np.eye(30)), TREE),
    ("refining", None, MinBisection(GRAPH), TREE | {"polish": False}),
    ("relaxing", None, MaxCut(GRAPH), TREE),
    ("lanczos", "relaxing", MaxCut(GRAPH), TREE),
    ("ordering", "relaxing", MaxCut(GRAPH), TREE),
    ("factorising", None, MaxCut(GRAPH), TREE),
    ("factorising", None, MinBisection(GRAPH), TREE | {"polish": False}),
]


@pytest.mark.filterwarnings("ignore:the optima were not counted")
@pytest.mark.parametrize("cause", ["time_limit", "interrupted"])
@pytest.mark.parametrize(("phase", "after", "problem", "settings"), CASES)
def test_a_phase_stops(monkeypatch, clock, cause, phase, after, problem, settings):
    monkeypatch.setattr(certificate, "WORK_AT_ONCE", 1000)
    monkeypatch.setattr(measure, "UPDATES_AT_ONCE", 1)
    if phase != "branching":  # which would go on for as long as this clock stands still
        monkeypatch.delitem(SEARCHES, "branch and bound")
    if phase not in ("tuning", "pruning"):
        monkeypatch.delitem(SEARCHES, "pruned contraction")
    budget, before, late = Budget(), Counter(), Counter()

    def counting(name, work):
        def counted(*arguments):
            (late if before["stop"] else before)[name] += 1
            if (
                name == phase
                and before[after or phase] > (after is None and phase not in ONCE)
                and not before["stop"]
            ):
                before["stop"] = 1
                budget.cancel() if cause == "interrupted" else setattr(clock, "time", 100.0)
            return work(*arguments)

        return counted

    for name, (owner, attribute) in PORTIONS.items():
        monkeypatch.setattr(owner, attribute, counting(name, getattr(owner, attribute)))
    given = Settings(seed=0, restarts=1, time_limit=100, bound=True, **settings)
    result = solve(problem._model, given, threads=1, budget=budget, observers=Observers())
    assert before["stop"]
    assert result.stop_reason == cause
    assert late.total() <= 2, late
    assert result.bound is None or result.bound_certified or phase in ("ordering", "factorising")
    assert result.sdp_bound is None or cause == "time_limit"


def spending(monkeypatch, clock, owner, name, seconds):
    """Makes each call take this long, and returns the list of the calls' first moments."""
    work, calls = getattr(owner, name), []

    def slow(*arguments):
        calls.append(clock.time)
        clock.time += seconds
        return work(*arguments)

    monkeypatch.setattr(owner, name, slow)
    return calls


def bound_within(seconds):
    structure, rng = scorer_for(MaxCut(GRAPH)).structure, np.random.default_rng(0)
    return energy_bound(structure, np.ones(300), rng, Budget(seconds), SILENT)


def test_a_bound_with_no_time_does_not_begin(monkeypatch, clock):
    calls = spending(monkeypatch, clock, kernels, "relax", 1)
    assert (bound_within(0), calls) == (None, [])


def test_a_bound_leaves_time_for_its_proof(monkeypatch, clock):
    monkeypatch.setattr(dual, "TOLERANCE", 0)
    calls = spending(monkeypatch, clock, dual, "extreme_eigenvalues", 4.5)
    assert bound_within(10).certified
    assert len(calls) == 1


def test_a_failed_proof_is_not_tried_again_too_late(monkeypatch, clock):
    monkeypatch.setattr(dual, "proved_margin", lambda *_: None)
    calls = spending(monkeypatch, clock, dual, "proved_margin", 11)
    assert not bound_within(10).certified
    assert len(calls) == 1


def test_a_descent_that_never_settles_stops_in_time(monkeypatch, clock):
    monkeypatch.setattr(kernels, "fixed_sum_pass", lambda matrix, spins, *_: -spins)
    calls = spending(monkeypatch, clock, kernels, "fixed_sum_pass", 1)
    Solver(seed=0, restarts=1, time_limit=5, **TREE).solve(MinBisection(GRAPH))
    assert len(calls) == 5


def test_shares_end_in_time_and_cancel_together(clock):
    whole = Budget(10.0)
    clock.time = 2.0
    part = whole.share(0.5, reserve=2)
    assert (part.deadline, whole.share(5).deadline, Budget().share(0.1).deadline) == (5, 10, np.inf)
    assert (part.allows(2.9), whole.ran_short) == (True, False)
    assert (part.allows(3), whole.ran_short) == (False, True)
    part.cancel()
    assert not whole.allows()


def test_an_exception_from_the_caller_s_signal_handler_stops_every_thread():
    def handler(number, frame):
        raise TimeoutError

    def ring(epoch):
        if (epoch.restart, epoch.epoch) == (0, 5):
            os.kill(os.getpid(), signal.SIGUSR1)
        ends.append(epoch.epoch + 1 == 10**6)
        return ends[-1]

    ends, previous = [], signal.signal(signal.SIGUSR1, handler)
    try:
        with pytest.raises(TimeoutError):
            Solver(epochs=10**6, restarts=2, threads=2, callback=ring).solve(MaxCut(GRAPH))
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert not any(ends)


def test_a_long_chain_of_hard_clauses_is_mended():
    chain = [(-k, k + 1) for k in range(1, 20_000)]
    problem = Max2Sat([(-k,) for k in range(1, 20_001)], hard=[(1,), *chain])
    result = Solver(seed=0, time_limit=1e-9).solve(problem)
    assert (result.feasible, result.value) == (True, 20_000)


@pytest.mark.parametrize("stage", ["polish", "bound"])
def test_a_callback_hears_every_stage_and_can_stop_it(monkeypatch, clock, stage):
    def callback(epoch):
        heard.append((epoch.stage, epoch.epoch, epoch.value, clock.time))
        return [own[0] for own in heard].count(stage) == 3

    heard = []
    monkeypatch.setattr(heartbeat, "INTERVAL", INTERVAL)
    spending(monkeypatch, clock, kernels.Chain, "sweep", 0.2)
    spending(monkeypatch, clock, kernels, "relax", 0.2)
    solver = Solver(seed=0, restarts=1, epochs=5, threads=1, bound=True, callback=callback)
    result = solver.solve(MaxCut(GRAPH))
    stages, epochs, values, times = zip(*heard, strict=True)
    assert (result.stop_reason, stages[-3:], epochs[-1]) == ("interrupted", (stage,) * 3, 4)
    assert result.circuit_value <= values[-1] <= result.value
    assert np.diff(times).max() < 0.5


@pytest.mark.parametrize(
    ("settings", "most_ones", "seconds"),
    [({"prove": True}, 100, 9), ({"count": True}, 100, 10), ({"count": True}, None, 4)],
)
@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_a_slow_circuit_leaves_the_polish_of_a_proof_its_time(
    monkeypatch, clock, settings, most_ones, seconds
):
    """A count keeps back time for itself, unless a constraint rules it out."""
    spending(monkeypatch, clock, CpuRun, "advance", 0.2)
    seen = []
    monkeypatch.setattr(
        Decomposition, "improve", lambda _, budget, *rest: seen.append(budget.seconds_left)
    )
    monkeypatch.setattr(Decomposition, "prove", lambda *_: True)
    monkeypatch.setattr(Decomposition, "tighten_bound", lambda *_: None)
    rules = [([1] * 300, (None, most_ones))] if most_ones else []
    solver = Solver(seed=0, threads=1, time_limit=10, ansatz="tree", restarts=99, **settings)
    solver.solve(MaxCut(GRAPH, constraints=rules))
    assert 0.6 * seconds < seen[0] < seconds
