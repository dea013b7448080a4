"""Training on a noisy model of a device, through Qiskit Aer: the cut against the error rate.

A run has 30 epochs of 1,000 shots a circuit. The rate is that of a gate on two qubits, and a bit is
misread half as often. A figure is the last epoch's cut over the optimum, as a mean over six random
graphs of 8 vertices and degree 3. "Optimal" counts the graphs that reached the optimum.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import fmean

import networkx as nx
import numpy as np

from bench.context import CORES, Context, Rows
from htaac_gpu import MaxCut, Solver

VERTICES, SHOTS, EPOCHS, SEEDS = 8, 1000, 30, 6
RATES = 0, 0.003, 0.01, 0.03, 0.1, 0.3  # of a gate on two qubits; a bit is misread half as often
CIRCUITS = {"Ring": {"repetitions": 2}, "Tree": {"ansatz": "tree"}}


def share_of_optimum(circuit: str, rate: float, epochs: int, seed: int) -> float:
    """Of the last epoch's cut, since the best of all epochs would be found by chance alone."""
    edges = np.array(nx.random_regular_graph(3, VERTICES, seed=seed).edges)
    sides = (np.arange(1 << VERTICES)[:, None] >> edges.T.ravel()) & 1
    optimum = np.not_equal(*np.split(sides, 2, axis=1)).sum(axis=1).max()
    noise = {"depolarizing": rate, "readout_error": rate / 2}
    settings = {"shots": SHOTS, "epochs": epochs, "ancillas": 0, "polish": False} | CIRCUITS[
        circuit
    ]
    result = Solver(seed=seed, threads=1, progress=False, **noise, **settings).solve(
        MaxCut(edges.tolist())
    )
    return float(result.runs[0]["final_circuit_value"] / optimum)


def run(context: Context) -> Rows:
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        for rate in context.pick(RATES, [0.01]):
            row = {"Error rate": rate}
            for circuit in CIRCUITS:
                one = partial(share_of_optimum, circuit, rate, context.pick(EPOCHS, 1))
                shares = list(pool.map(one, range(context.pick(SEEDS, 1))))
                row |= {circuit: round(fmean(shares), 3), f"{circuit}, optimal": shares.count(1)}
            yield "noise", row
