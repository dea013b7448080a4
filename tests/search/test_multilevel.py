"""Minimum bisection from METIS's starts."""

import os
import signal
import subprocess
import sys
import time

import networkx as nx
import numpy as np
import pytest
from helpers import essence, keep_searches, set_work

from htaac_gpu import MinBisection, Solver
from htaac_gpu.search.searches import multilevel

QUICK = {"seed": 0, "epochs": 1, "restarts": 1, "threads": 1}


@pytest.fixture(autouse=True)
def alone(monkeypatch):
    keep_searches(monkeypatch, "multilevel")
    set_work(monkeypatch, 5e7)


def strip(weight=1):
    """Its best cuts go straight across."""
    graph = nx.grid_2d_graph(200, 6)
    nx.set_edge_attributes(graph, weight, "weight")
    return graph


@pytest.mark.parametrize("weight", [1, 1e-30, 3e25])
@pytest.mark.parametrize("ratio", [0.5, 0.1, 0.85])
def test_any_ratio_and_scale(ratio, weight):
    result = Solver(**QUICK).solve(MinBisection(strip(weight), ratio=ratio))
    assert result.value == pytest.approx(6 * weight)
    assert sum(result.assignment.values()) == round(1200 * ratio)


def test_weights_lead_the_cut():
    graph = nx.grid_2d_graph(40, 10)
    for u, v in graph.edges:
        graph[u][v]["weight"] = 1e-12 if (u[1], v[1]) == (4, 5) else 1
    assert Solver(**QUICK).solve(MinBisection(graph)).value == pytest.approx(40e-12)


@pytest.mark.parametrize(
    ("graph", "ratio", "cut"),
    [
        (nx.star_graph(99), 0.5, 50),
        (nx.disjoint_union_all([nx.cycle_graph(5)] * 20), 0.5, 0),
        (nx.disjoint_union(nx.path_graph(2), nx.empty_graph(50)), 0.5, 0),
        (nx.path_graph(100), 0.02, 1),
        (nx.complete_graph(5), 0.4, 6),
    ],
)
def test_shapes_that_metis_does_not_expect(capfd, graph, ratio, cut):
    assert Solver(**QUICK).solve(MinBisection(graph, ratio=ratio)).value == cut
    assert capfd.readouterr() == ("", "")


def test_a_large_graph_gets_a_process_and_the_same_answer(monkeypatch):
    set_work(monkeypatch, 3e6)
    problem = MinBisection(nx.random_geometric_graph(500, 0.08, seed=0))
    here = Solver(**QUICK).solve(problem)
    monkeypatch.setattr(multilevel, "MOST_HERE", 0)
    assert essence(Solver(**QUICK).solve(problem)) == essence(here)
    assert np.sum(list(here.assignment.values())) == 250


ENDLESS_METIS = """
import signal
import networkx as nx, numpy as np
from htaac_gpu.numerics import metis
matrix = nx.to_scipy_sparse_array(nx.grid_2d_graph(150, 150))
graph = metis.Graph(*(np.int64(part) for part in (matrix.indptr, matrix.indices, matrix.data)))
heard = []
signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
assert metis.is_safe_here()
metis.bisect(len, graph, 0.5, 1, 0)
print(flush=True)
while not heard:
    metis.bisect(len, graph, 0.5, 1, 0)
"""


def test_metis_does_not_swallow_sigterm():
    command = [sys.executable, "-c", ENDLESS_METIS]
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=variables) as process:
        process.stdout.readline()
        time.sleep(0.1)
        process.terminate()
        try:
            assert process.wait(30) == 0
        finally:
            process.kill()


# A real jump may land inside malloc, so this leaves the signal blocked and raises, as one does.
AMONG_THREADS = """
import signal, threading, time
from htaac_gpu.numerics import metis
threading.Thread(target=time.sleep, args=(99,), daemon=True).start()
signal.signal(signal.SIGTERM, print)
assert not metis.is_safe_here()
signal.signal(signal.SIGTERM, signal.SIG_DFL)
assert metis.is_safe_here()
with metis._keeping_sigterm():
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    raise RuntimeError
"""


def test_among_threads_a_sigterm_that_metis_took_is_raised_again():
    assert subprocess.run([sys.executable, "-c", AMONG_THREADS]).returncode == -signal.SIGTERM


BISECTING_THREAD = """
import signal, threading, time
import networkx as nx, pymetis
from htaac_gpu import MinBisection, Solver
heard = []
signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
solver = Solver(epochs=1, restarts=1, threads=1, time_limit=1.5)
problem = MinBisection(nx.grid_2d_graph(100, 100))
values = []
thread = threading.Thread(target=lambda: values.append(solver.solve(problem).value))
thread.start()
print(flush=True)
thread.join()
signal.signal(signal.SIGTERM, signal.SIG_IGN)
assert heard and values
"""


def test_sigterm_does_not_crash_a_bisection_on_another_thread():
    command = [sys.executable, "-c", BISECTING_THREAD]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        while process.poll() is None:
            process.terminate()
            time.sleep(0.01)
    assert process.returncode == 0
