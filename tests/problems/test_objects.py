"""The objects that users hold. None is taken for something else."""

import warnings

import dimod
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import qubovert as qv
import rustworkx as rx
from helpers import optional
from pysat.formula import CNF, WCNF
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from htaac_gpu import (
    HUBO,
    QUBO,
    SDP,
    InputError,
    InputWarning,
    Ising,
    Max2Sat,
    MaxCut,
    MaxSat,
    MinBisection,
    NearestCorrelation,
    Solver,
)
from htaac_gpu.sampler import HTAACSampler

E = [("a", "b", 3), ("b", "c", 5), ("c", "d", 2), ("d", "a", 4), ("a", "c", 6)]
G, LENGTHS, MULTI = nx.Graph(), nx.Graph(), nx.MultiGraph()
G.add_weighted_edges_from(E)
MULTI.add_weighted_edges_from(E)
LENGTHS.add_weighted_edges_from(E, weight="length")
A, TABLE = nx.to_numpy_array(G), nx.to_pandas_edgelist(G)
Q = [[-3, 4, 2], [0, -2, -5], [0, 0, 1]]
H, J = [-3, -2, 1], {(0, 1): 4, (1, 2): -5, (0, 2): 2}
NAMED_J = {("xyz"[i], "xyz"[j]): weight for (i, j), weight in J.items()}
BQM = dimod.BinaryQuadraticModel.from_ising(dict(enumerate(H)), J)
PAULI = SparsePauliOp.from_sparse_list(
    [*(("Z", [k], h) for k, h in enumerate(H)), *(("ZZ", pair, w) for pair, w in J.items())], 3
)
CORRELATIONS = pd.DataFrame([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]], [*"xyz"], [*"xyz"])
SOLVER = Solver(seed=0, epochs=50, restarts=1)


def tensor(values, **options):
    return optional("torch").tensor(values, **options)


def weighted_formula():
    formula = WCNF()
    formula.extend([[1, 2], [-1], [-2]], [None, 3, 4])
    return formula


def dimod_graph():
    with warnings.catch_warnings(action="ignore"):
        return dimod.to_networkx_graph(BQM)


def program(sense="minimize"):
    found = optional("qiskit_optimization").QuadraticProgram()
    for name in "abc":
        found.binary_var(name)
    getattr(found, sense)(1, [-3, -2, 1], {("a", "b"): 4, ("b", "c"): -5, ("a", "c"): 2})
    return found


def unconstrained():
    model, (a, b) = dimod.CQM(), dimod.Binaries("ab")
    model.set_objective(-3 * a - 2 * b + 4 * a * b)
    return model


def heavy_vertex():
    graph = nx.path_graph(4)
    graph.nodes[0]["weight"] = 9
    return graph


UNITS = [[-1], [-2], [-3]]
PAIR = pd.DataFrame([[0, 1, 0], [1, 0, 0], [0, 0, 0]], [*"abc"], [*"abc"])
SPINS = {(0, 1, 2): 2, (0, 1): 1, (2,): 1, (): 3}
CASES = {
    "hard beside a formula": (lambda: MaxSat(CNF(from_clauses=UNITS), hard=[[1, 2, 3]]), 1),
    "hard beside its own": (lambda: MaxSat(weighted_formula(), hard=[[-1]]), 4),
    "weights beside a formula": (lambda: MaxSat(CNF(from_clauses=[[1], [-1]]), [5, 4]), 4),
    "a formula as hard": (lambda: MaxSat(UNITS, hard=CNF(from_clauses=[[1, 2, 3]])), 1),
    "a weight beside a model": (lambda: Ising(BQM, weight="w"), -13, "no effect"),
    "qubovert's spins": (lambda: HUBO(qv.PUSO(SPINS)), 1),
    "its pairs of spins": (lambda: Ising(qv.QUSO({(0, 1): 3, (0,): 1, (): 1})), -3),
    "its bits": (lambda: QUBO(qv.QUBO({(0, 1): 3, (0,): -1, (): 1})), 0),
    "terms as fields": (lambda: Ising({(0,): 1, (1,): 1, (0, 1): 3}), -5, "with a field"),
    "strings as fields": (lambda: Ising({"ZZI": 1, "IZZ": 1}), -2, "Pauli strings"),
    "listed strings": (lambda: Ising([("ZZ", 1.0), ("IZ", 2.0)]), -3),
    "short terms": (lambda: QUBO({("a",): 2, ("a", "b"): 1, ("b", "c"): -5, (): -1}), -6),
    "a program": (lambda: QUBO(program()), -5),
    "its greatest": (lambda: QUBO(program("maximize")), 2),
    "its operator": (lambda: Ising(*program().to_ising()), -5),
    "no constraints": (lambda: QUBO(unconstrained()), -3),
    "a named diagonal": (lambda: SDP(PAIR, diagonal=pd.Series({"c": 1, "a": 4, "b": 9})), 12),
    "a named constraint": (lambda: SDP(PAIR, [(PAIR.loc[[*"cab"], [*"cab"]], 1)]), 1),
    "a complex type": (lambda: SDP(np.array([[2, 1], [1, 2]], complex), trace=1), 3),
    "a small entry's mirror": (
        lambda: MaxCut(np.array([[0, 1e9, 0], [1e9, 0, -5.5], [0, 200, 0]])),
        2e9 + 194.5,
        "unsymmetric",
    ),
    "covariances": (lambda: NearestCorrelation([[4, 0], [0, 5]]), 5, "diagonal is not 1"),
    "weighted vertices": (lambda: MinBisection(heavy_vertex()), 1, "weights of the vertices"),
    "an iterator": (lambda: Ising({"a": 1, "b": 1}, iter([("a", "b", 10)])), -10),
    "a multigraph's edges": (lambda: MaxCut(MULTI.edges), 4, "pass the graph itself"),
    "its edges with keys": (lambda: MaxCut(MULTI.edges(keys=True, data=True)), 15),
    "edges with data": (lambda: MaxCut(G.edges(data="weight")), 15),
    "a tensor of edges": (lambda: MaxCut(tensor([[0, 1, 2, 3, 0], [1, 2, 3, 0, 2]]).T), 4),
    "an edge index": (lambda: MaxCut(tensor([[0, 1, 2, 3, 0], [1, 2, 3, 0, 2]])), 4),
    "tuples of tensors": (lambda: MaxCut([tuple(tensor([k, (k + 1) % 5])) for k in range(5)]), 4),
    "a tensor of terms": (lambda: QUBO(tensor([[-2.0, 1], [0, -2]])), -3),
    "a tensor": (lambda: MaxCut(tensor(A)), 15),
    "a sparse tensor": (lambda: MaxCut(tensor(A).to_sparse()), 15),
    "nested tuples": (lambda: QUBO(tuple(map(tuple, Q))), -6),
    "three terms": (lambda: QUBO([(0, 0, -1), (0, 1, 2), (1, 1, -3)]), -3),
    "a series": (lambda: Ising(pd.Series(H, index=[*"xyz"]), NAMED_J), -13),
    "pairs as fields": (lambda: Ising({(0, 1): 1, (1, 2): 1, (0, 2): 1}), -3, "with a field"),
    "dimod's graph": (lambda: Ising(dict(BQM.linear), dimod_graph()), -13),
    "another name": (lambda: MaxCut(LENGTHS), 4, "to use 'length'"),
    "that name given": (lambda: MaxCut(LENGTHS, weight="Length"), 15),
    "no weights wanted": (lambda: MaxCut(G, weight="none"), 4),
    "three rows": (lambda: MaxCut([[0, 1, 1], [1, 0, 1], [1, 1, 0]]), 2, "matrix.*list of edges"),
    "nested lists": (lambda: MaxCut(A.tolist()), 15),
    "a table": (lambda: MaxCut(TABLE), 15),
    "its values": (lambda: MaxCut(TABLE.values), 15),
    "its records": (lambda: MaxCut(TABLE.to_records()), 15),
    "its dicts": (lambda: MaxCut(TABLE.to_dict("records")), 15),
    "its series": (lambda: MaxCut(TABLE.set_index(["source", "target"])["weight"]), 15),
    "an adjacency frame": (lambda: MaxCut(nx.to_pandas_adjacency(G)[[*"dacb"]]), 15),
    "a dict of weights": (lambda: MaxCut(nx.get_edge_attributes(G, "weight")), 15),
    "a dict of dicts": (lambda: MaxCut(nx.to_dict_of_dicts(G)), 15),
    "a dict of lists": (lambda: MaxCut(nx.to_dict_of_lists(G)), 4),
    "rustworkx": (lambda: MaxCut(rx.networkx_converter(G)), 15),
    "igraph": (lambda: MaxCut(igraph.Graph.TupleList(E, weights=True)), 15),
    "float32 rounding": (lambda: MaxCut(A / 8 + np.triu(A) * 2e-8 + 1e-9 * np.eye(4, k=2)), 15 / 8),
    "to_ising": (lambda: Ising(*BQM.to_ising()), -13),
    "to_qubo": (lambda: QUBO(*BQM.to_qubo()), -13),
    "mixed types": (lambda: QUBO(dimod.Binary("x") * dimod.Spin("s") - dimod.Binary("y")), -2),
    "an operator": (lambda: Ising(PAULI), -13),
    "J's diagonal": (lambda: Ising({}, {(0, 1): 1, (0, 0): 5}), 4, "is a constant"),
    "a weighted formula": (lambda: Max2Sat(weighted_formula()), 3),
    "a formula": (lambda: Max2Sat(CNF(from_clauses=[[1], [-1, 2], [-2]])), 1),
    "a dok array": (lambda: QUBO(sparse.dok_array(Q)), -6),
}


@pytest.mark.parametrize("name", CASES)
def test_an_object(name):
    make, value, *warning = CASES[name]
    with pytest.warns(InputWarning, match=warning[0]) if warning else warnings.catch_warnings():
        result = SOLVER.solve(make())
    assert result.value == pytest.approx(value, rel=1e-6)
    if value == 15 and not ("tensor" in name or "lists" in name):
        assert sorted(result.assignment) == [*"abcd"]


def test_correlations_are_aligned_and_keep_their_names():
    expected = SOLVER.solve(NearestCorrelation(CORRELATIONS.values)).value
    shuffled = SOLVER.solve(NearestCorrelation(CORRELATIONS[[*"zxy"]]))
    assert (shuffled.value, shuffled.labels) == (expected, [*"xyz"])
    held = SOLVER.solve(NearestCorrelation(CORRELATIONS, {("z", "y"): -0.4})).factor
    assert held[1] @ held[2] == pytest.approx(-0.4)
    with_grad = tensor(CORRELATIONS.values.tolist(), requires_grad=True)
    assert SOLVER.solve(NearestCorrelation(with_grad)).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Ising(H, NAMED_J), "make h a dict"),
        (lambda: Ising(SparsePauliOp("XZ")), "only I and Z"),
        (lambda: Ising(SparsePauliOp("ZZZ")), "use HUBO"),
        (lambda: QUBO(PAULI), "use Ising"),
        (lambda: QUBO(qv.QUSO({(0, 1): 1})), "use Ising"),
        (lambda: Ising(qv.QUBO({(0, 1): 1})), "use QUBO"),
        (lambda: Ising({}, qv.QUBO({(0, 1): 1})), "use QUBO"),
        (lambda: HUBO(qv.PUSO(SPINS), "binary"), "are spin"),
        (lambda: Ising([("ZX", 1)]), "only I and Z"),
        (lambda: MaxSat(UNITS, hard=weighted_formula()), "soft clauses"),
        (lambda: SDP(PAIR, diagonal=dict.fromkeys("abx", 1)), "has 'x'"),
        (lambda: Solver(shots=9, sampler=optional("qiskit_aer").AerSimulator()), "SamplerV2"),
        (lambda: QUBO(dimod.Integer("n") * 2), "'n' is an integer with no upper bound"),
        (lambda: MaxCut(G, weight="length"), "no 'length'.*they have: 'weight'"),
        (lambda: MaxCut(A, weight="length"), "does not apply"),
        (lambda: MaxCut(np.full((5, 3), 0.5)), "not vertices"),
        (lambda: NearestCorrelation(CORRELATIONS.set_axis([*"yxw"], axis=1)), "'z' has no column"),
    ],
)
def test_a_refusal(make, message):
    with pytest.raises(InputError, match=message):
        make()


ODD = [
    None,
    3,
    "text",
    b"bytes",
    object(),
    len,
    {1, 2},
    [[]],
    [None],
    [1, 2],
    {"a": 1},
    {(1, 2): "x"},
]
ODD += [
    np.ones(3),
    np.ones((2, 2, 2)),
    np.ones((2, 2)) * 1j,
    [(1, 2, 3, 4)],
    [([], [])],
    pd.Series(H),
]
ODD += [pd.DataFrame(), BQM, PAULI, weighted_formula(), G, TABLE, dimod.CQM(), [[1, "a"], [2]]]


@pytest.mark.parametrize("kind", [MaxCut, QUBO, Ising, Max2Sat, NearestCorrelation, SDP])
@pytest.mark.filterwarnings("ignore::htaac_gpu.InputWarning")
def test_anything_gives_a_problem_or_a_clear_error(kind):
    refused = 0
    for arguments in [(thing,) for thing in ODD] + [
        (Q, thing) for thing in ODD if kind is not MaxCut
    ]:
        try:
            assert kind(*arguments).size
        except InputError:
            refused += 1
    assert refused > len(ODD) / 2


def test_the_sampler_s_reads_are_independent_and_differ_where_optima_tie():
    sampler, model = HTAACSampler(), dimod.generators.combinations(8, 3)
    first, second = (sampler.sample(model, num_reads=20, seed=k, epochs=20) for k in (0, 1))
    assert not first.record.energy.any()
    assert len(first.aggregate()) > 8
    assert not set(first.info["seeds"]) & set(second.info["seeds"])
    free = sampler.sample_ising({"a": 0}, {}, num_reads=20, seed=0, epochs=20)
    assert len(free.aggregate()) == 2
    assert sampler.sample_poly(dimod.BinaryPolynomial(SPINS, "SPIN"), seed=0).first.energy == 1
