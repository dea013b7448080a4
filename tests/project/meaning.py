"""Documented calls whose answers are unique, and what each one gives.

Run this file with a release installed, and it prints that release's answers, for tests/stored.
"""

import csv
import io
import json
import sys
import tempfile
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import dimod
import igraph
import networkx as nx
import numpy as np
import pandas as pd
from pysat.formula import CNF
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

import htaac_gpu as ht
from htaac_gpu.cli import main
from htaac_gpu.sampler import HTAACSampler

TESTS = Path(__file__).parents[1]
EDGES = [("a", "b", 3), ("b", "c", 5), ("c", "d", 2), ("d", "a", 4), ("a", "c", 7)]
GRAPH = nx.Graph((u, v, {"weight": w, "cost": 9 - w}) for u, v, w in EDGES)
MATRIX = nx.to_numpy_array(GRAPH)
Q = [[-3, 4, 2], [0, -2, -5], [0, 0, 1]]
H, J = {"x": -3, "y": -2, "z": 1.5}, {("x", "y"): 4, ("y", "z"): -5, ("x", "z"): 2}
BQM = dimod.BinaryQuadraticModel(H, J, 0.25, "SPIN")
NEAR = pd.DataFrame([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]], [*"xyz"], [*"xyz"])
OBJECTS = {
    "edges": lambda: ht.MaxCut(EDGES),
    "three edges": lambda: ht.MaxCut([(0, 1, 5), (1, 2, 3), (2, 0, 4)]),
    "three edges in lists": lambda: ht.MaxCut([[0, 1, 5], [1, 2, 3], [2, 0, 4]]),
    "two edges": lambda: ht.MaxCut([(1, 2), (2, 3)]),
    "a small matrix in lists": lambda: ht.MaxCut([[0, 5, 4], [5, 0, 3], [4, 3, 0]]),
    "networkx": lambda: ht.MaxCut(GRAPH),
    "another weight": lambda: ht.MaxCut(GRAPH, weight="cost"),
    "igraph": lambda: ht.MaxCut(igraph.Graph.TupleList(EDGES, weights=True)),
    "an array": lambda: ht.MaxCut(MATRIX),
    "a triangle of one": lambda: ht.MaxCut(sparse.triu(MATRIX)),
    "a table": lambda: ht.MaxCut(nx.to_pandas_edgelist(GRAPH)),
    "a table with other names": lambda: ht.MaxCut(pd.DataFrame(EDGES, columns=[*"pqr"])),
    "a named matrix": lambda: ht.MaxCut(nx.to_pandas_adjacency(GRAPH)[[*"dacb"]]),
    "a dict": lambda: ht.MaxCut({(u, v): w for u, v, w in EDGES}),
    "arcs": lambda: ht.MaxDiCut(EDGES),
    "a least bisection": lambda: ht.MinBisection(EDGES, ratio=0.25),
    "a greatest bisection": lambda: ht.MaxBisection(EDGES),
    "a QUBO": lambda: ht.QUBO(Q, offset=1),
    "its greatest": lambda: ht.QUBO(np.array(Q) + np.eye(3) * 2, sense="max"),
    "its frame": lambda: ht.QUBO(pd.DataFrame(Q)),
    "a symmetric QUBO": lambda: ht.QUBO([[-3, 2], [2, -2]]),
    "terms": lambda: ht.QUBO([(0, 0, -1), (0, 1, 5), (1, 1, -3)]),
    "a QUBO of a spin model": lambda: ht.QUBO(BQM),
    "Ising": lambda: ht.Ising(H, J, 2),
    "Ising of lists": lambda: ht.Ising([1, -2], [[0, 3], [0, 0]]),
    "Ising of a model": lambda: ht.Ising(BQM, sense="max"),
    "an operator": lambda: ht.Ising(SparsePauliOp(["ZZ", "IZ", "II"], [1, 2, 3])),
    "bits": lambda: ht.HUBO({("x", "y", "z"): -5, ("x",): 1, (): 2}),
    "spins": lambda: ht.HUBO({(0, 1, 2): 2, (0,): 1, (1,): 1}, "spin", offset=0.5),
    "clauses": lambda: ht.MaxSat([(-1,), (-2,), (-3,)], [5, 4, 6], hard=[(1, 2, 3)]),
    "short clauses": lambda: ht.Max2Sat([(-1,), (-2,)], [3, 4], hard=[(1, 2)]),
    "a formula": lambda: ht.MaxSat(CNF(from_clauses=[[1], [-1, 2], [-2, -3]])),
    "nearest": lambda: ht.NearestCorrelation(NEAR[[*"zxy"]], {("y", "z"): -0.4}),
    "an entry": lambda: ht.Correlation(3, (0, 2), {(0, 1): 0.6, (1, 2): 0.8}, sense="min"),
    "a diagonal": lambda: ht.SDP([[0, 1], [1, 0]], diagonal=[4, 9]),
    "a trace": lambda: ht.SDP([[2, 1], [1, 2]], trace=(1, 3), sense="min"),
}
FILES = {
    f"{folder}/{row['file']}": row.get("options", "").split()
    for folder in ("cases", "cases/files")
    for row in csv.DictReader((TESTS / folder / "expected.csv").read_text().splitlines())
    if row["value"] != "error" and not row.get("may_refuse")
} | {f"stored/inputs/{path.name}": [] for path in sorted((TESTS / "stored" / "inputs").iterdir())}


def of_an_object(name):
    result = ht.Solver(seed=0, threads=1, epochs=200, restarts=1).solve(OBJECTS[name]())
    answer = result.assignment
    if result.problem in ("maxcut", "max-bisection"):  # a cut's mirror image is the same cut
        answer = {label: side ^ next(iter(answer.values())) for label, side in answer.items()}
    return {
        "problem": [result.problem, result.sense, result.size, result.feasible],
        "value": result.value,
        "labels": list(map(repr, result.labels or answer)),
        "answer": list(answer.values()),
    }


def of_a_file(name):
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()) as printed:
        brief = ["--seed=0", "--threads=1", "--epochs=50", "--restarts=1", "--json"]
        main(["solve", str(TESTS / name), *FILES[name], *brief, "--output", f"{folder}/out.csv"])
        table = Path(folder, "out.csv").read_text("utf-8-sig").splitlines()
    result = json.loads(printed.getvalue())
    return {
        "problem": [result[key] for key in ("problem", "sense", "size", "feasible")],
        "value": result["value"],
        "labels": result["labels"] or list(result["assignment"]),
        "columns": table[0],
        "rows": [row[0] for row in csv.reader(table[1:])],
    }


def of_the_sampler(_):
    samples = HTAACSampler().sample(BQM, seed=0, num_reads=2)
    return {
        "value": float(samples.first.energy),
        "labels": sorted(samples.variables),
        "answer": [int(samples.first.sample[label]) for label in "xyz"],
        "columns": list(samples.record.dtype.names),
    }


CALLS = dict.fromkeys(OBJECTS, of_an_object) | dict.fromkeys(FILES, of_a_file)
CALLS["the sampler"] = of_the_sampler


def meaning(name):
    with warnings.catch_warnings(action="ignore"):
        return CALLS[name](name)


if __name__ == "__main__":
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(meaning(name))}" for name in CALLS)
    sys.stdout.write(f"{{\n{rows}\n}}\n")
