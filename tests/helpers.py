"""Small problems, and ways to run them."""

import importlib
import io
import itertools
import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import strategies as st

from htaac_gpu import (
    HUBO,
    QUBO,
    SDP,
    Ising,
    Max2Sat,
    MaxCut,
    MaxDiCut,
    MaxSat,
    MinBisection,
    NearestCorrelation,
)
from htaac_gpu.backends.gpu.epochs import Request
from htaac_gpu.backends.routing import open_backend
from htaac_gpu.circuits.choice import demanded_ansatz, make_plan
from htaac_gpu.formats.generate import generate, write_gset
from htaac_gpu.formats.options import ReadOptions
from htaac_gpu.formats.reader import parse
from htaac_gpu.formats.source import Source
from htaac_gpu.model.scorer import Scorer, relaxation
from htaac_gpu.model.structure import Structure
from htaac_gpu.model.terms import sides_of
from htaac_gpu.problems.base import Problem
from htaac_gpu.search.searches import SEARCHES
from htaac_gpu.settings import Settings

ROOT = Path(__file__).parents[1]
CASES, STORED = ROOT / "tests" / "cases", ROOT / "tests" / "stored"
HTAAC = [sys.executable, "-m", "htaac_gpu"]


def random_matrix(size, seed=0, density=0.4):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(-3, 6, (size, size)) * (rng.random((size, size)) < density), 1)
    return upper + upper.T


@st.composite
def small_matrices(draw):
    """Up to 10 vertices, of any density, sign and scale."""
    size, seed = draw(st.integers(1, 10)), draw(st.integers(0, 10**6))
    matrix = random_matrix(size, seed, draw(st.sampled_from([0.15, 0.5, 1])))
    if draw(st.booleans()):
        spread = np.triu(10 ** np.random.default_rng(seed).uniform(-3, 3, matrix.shape))
        matrix = matrix * (spread + spread.T)
    return matrix * draw(st.sampled_from([1, -1, 1e-30, 1e30]))


def _any_numbers(rng, count):
    """Floats from 1e-300 to 1e300, alike or mixed in size, or integers on either side of 2^53."""
    if rng.random() < 0.5:
        base = 2 ** int(rng.choice([0, 30, 53, 60, 90]))
        pairs = rng.integers(-3, 4, (count, 2)).tolist()
        return [base * many + few for many, few in pairs]
    spread = rng.choice([0, 8, 40])
    powers = rng.uniform(-300 + spread, 298 - spread) + rng.uniform(-spread, spread, count)
    return (rng.choice([-1, 1], count) * 10**powers).tolist()


@st.composite
def exact_problems(draw, most=7):
    """A problem of spins with any weights, and its optimum as a fraction, by brute force."""
    rng, size = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(2, most))
    kind = draw(st.sampled_from([MaxCut, MaxDiCut, QUBO, Ising, Max2Sat]))
    has_loops = kind not in (MaxCut, MaxDiCut)
    pairs = [(i, j) for j in range(size) for i in range(j + has_loops)]
    density = rng.choice([0.3, 1])
    pairs = [(k, k + 1) for k in range(size - 1)] + [
        (i, j) for i, j in pairs if j != i + 1 and rng.random() < density
    ]
    weights, offset = _any_numbers(rng, len(pairs)), 0
    if kind in (QUBO, Ising):
        offset = _any_numbers(rng, 1)[0] if rng.random() < 0.5 else 0
    terms, sense = dict(zip(pairs, weights, strict=True)), str(rng.choice(["min", "max"]))
    if kind is QUBO:
        problem, share = QUBO(terms, offset=offset, sense=sense), lambda x, i, j: x[i] * x[j]
    elif kind is Ising:
        fields = {i: w for (i, j), w in terms.items() if i == j}
        couplings = {(i, j): w for (i, j), w in terms.items() if i != j}
        problem = Ising(fields, couplings, offset=offset, sense=sense)

        def share(x, i, j):
            return (2 * x[i] - 1) * (1 if i == j else 2 * x[j] - 1)
    elif kind is Max2Sat:
        terms = {pair: abs(weight) for pair, weight in terms.items()}
        clauses = [(i + 1, (j + 1) * (-1) ** (i + j)) for i, j in terms]
        problem = Max2Sat(clauses, terms.values())

        def share(x, i, j):
            return x[i] == 0 and x[j] == (i + j) % 2
    else:
        problem = kind([(*pair, weight) for pair, weight in terms.items()])

        def share(x, i, j):
            return x[i] != x[j] if kind is MaxCut else x[i] > x[j]

    values = (
        sum((Fraction(w) * share(x, *pair) for pair, w in terms.items()), Fraction(offset))
        for x in itertools.product((0, 1), repeat=size)
    )
    return problem, (min if problem.sense == "min" else max)(values)


def cut_of(matrix, sides):
    sides = np.asarray(sides)
    return (matrix * (sides[:, None] != sides)).sum() / 2


def brute_force_cut(matrix):
    return max(cut_of(matrix, (0, *s)) for s in itertools.product((0, 1), repeat=len(matrix) - 1))


def plan_for(graph, **settings):
    problem = graph if isinstance(graph, Problem) else MaxCut(graph)
    structure = Structure(encoding_of(problem), drop_isolated=False)
    settings["ansatz"] = demanded_ansatz(Settings(**settings)) or "tree"
    return make_plan(Settings(**settings), structure)


def start(backend, plan, angles=None, seed=7):
    if angles is None:
        angles = plan.circuit.initial_angles(np.random.default_rng(seed))
    return backend.start(plan.circuit, plan.loss, plan.optimizer, angles, seed)


def scorer_for(problem, target=None):
    return replace(Scorer.of(problem._model, drop_isolated=False), target=target)


def encoding_of(problem):
    return relaxation(problem._model)[0]


def value_of_spins(problem, spins):
    return problem._model.evaluate(sides_of(spins, problem.size)).value


def keep_searches(monkeypatch, *names):
    """The first descent and the prices of hard clauses stay, since the others rely on them."""
    kept = {name: row for name, row in SEARCHES.items() if name in ("descent", "penalties", *names)}
    monkeypatch.setattr("htaac_gpu.search.loop.SEARCHES", kept)


def set_work(monkeypatch, work):
    monkeypatch.setattr("htaac_gpu.search.schedule.usual_work", lambda landscape: work)


def htaac(*arguments, **options):
    command = [*HTAAC, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert "Traceback" not in done.stderr
    return done


def assert_close(found, expected, tolerance=1e-4):
    """To within a share of the largest entry, which is how float32 errors scale."""
    expected = np.asarray(expected)
    atol = tolerance * np.abs(expected).max() + 1e-9
    np.testing.assert_allclose(found, expected, rtol=0, atol=atol)


def assert_moved_alike(first, found, expected):
    """Adam blows up the rounding in a slope that should be zero, so a few angles may stray."""
    errors, longest = np.abs(found - expected), np.abs(expected - first).max()
    assert np.quantile(errors, 0.8) <= 5e-3 * longest
    assert errors.max() <= longest


def optional(module):
    """Skips the test if a library is absent, except in CI, which must have them all."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if os.environ.get("HTAAC_TEST_EVERYTHING"):
            return importlib.import_module(module)
        return pytest.importorskip(module)


def halfway(plan):
    return plan.schedule.controls(np.array([0.5]))[0]


def counts_per_epoch(gpu, name, plans):
    """What one more epoch adds to a block, on the stand-in. The block itself waits just once."""
    gpu.executes, totals = False, []
    with ExitStack() as stack:
        runs = [stack.enter_context(closing(start(open_backend(name), plan))) for plan in plans]
        for epochs in 1, 1, 2:  # the first sets the batch up
            gpu.counts.clear()
            controls = plans[0].schedule.controls(np.ones(epochs))
            runs[0].run_batch([Request(run.memory, controls) for run in runs])
            totals.append(gpu.counts.copy())
    assert totals[2]["synchronisations"] == totals[2]["uploads"] == 1
    return dict(totals[2] - totals[1])


def read_bytes(content, name="input", **options):
    return parse(Source(name, content), ReadOptions(**options))


def edges_of(problem):
    """The weight of each pair of labels."""
    graph, labels = problem._model.listed_terms, problem.labels
    pairs = (sorted((labels[u], labels[v])) for u, v in zip(graph.first, graph.second, strict=True))
    return dict(zip(map(tuple, pairs), graph.weights.tolist(), strict=True))


def essence(result):
    """A result as JSON, without what may differ between equal solves."""
    plain = json.loads(json.dumps(result if isinstance(result, dict) else result.to_dict()))
    plain["settings"].pop("threads")
    varying = "seconds", "input", "key", "finished"
    return {name: value for name, value in plain.items() if name not in varying}


def write_graph(path, size, seed=0, family="random"):
    with path.open("w") as stream:
        write_gset(generate(family, size, seed=seed), stream)
    return path


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return found


def problem_of(kind):
    """A graph of some size, or one of three problems that use every kind of further constraint."""
    if isinstance(kind, int) and kind > 600:
        return generate("skewed", kind, degree=4)
    if isinstance(kind, int):
        return random_matrix(kind, density=0.9 if kind < 9 else 0.2)
    if kind == "fixed sum":
        return MinBisection(random_matrix(300, density=0.05), ratio=0.3)
    if kind == "soft":
        return NearestCorrelation(
            random_matrix(5, density=1) / 4 + np.eye(5), {(0, 1): (0.5, None)}
        )
    constraints = [(random_matrix(9, 1), (-1, 1)), (np.ones((9, 9)), 0), (random_matrix(9, 2), 3)]
    return SDP(random_matrix(9), constraints)


def graph_with_a_hub(size, seed=0):
    """Real weights of many sizes, and a vertex with more edges than there are bits in a word."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(size, size)) ** 3 * (rng.random((size, size)) < 4 / size), 1)
    upper[0, 1 : size // 3] = 0.3
    return MaxCut(upper + upper.T)


def ising_with_fields(size, seed=0):
    fields = np.random.default_rng(seed).integers(-4, 5, size).tolist()
    couplings = np.triu(random_matrix(size, seed, 4 / size))
    pairs = {(i, j): int(couplings[i, j]) for i, j in np.argwhere(couplings).tolist()}
    return Ising(dict(enumerate(fields)), pairs)


def independent_set(size, density, seed=0):
    """A QUBO whose value is minus the size of the set."""
    return QUBO(np.triu(2 * (random_matrix(size, seed, density) != 0)) - np.eye(size, dtype=int))


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def random_formula(variables, count, lengths=(3,), seed=0):
    rng = np.random.default_rng(seed)
    chosen = (rng.choice(variables, rng.choice(lengths), replace=False) + 1 for _ in range(count))
    return [(clause * rng.choice([-1, 1], len(clause))).tolist() for clause in chosen]


def long_term_problems():
    """Every length that the kernels tell apart, for conditions and for spins."""
    formula = random_formula(40, 150, (1, 2, 3, 4, 5, 19))
    polynomial = {tuple(map(abs, clause)): np.sign(clause[0]) * 1.5 for clause in formula}
    return [MaxSat(formula, range(1, 151)), HUBO(polynomial, "spin")]
