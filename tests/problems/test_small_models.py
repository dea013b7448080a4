"""Every small model is proved optimal or infeasible, and brute force agrees."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

from htaac_gpu import (
    HUBO,
    QUBO,
    InputError,
    Ising,
    MaxBisection,
    MaxCut,
    MaxDiCut,
    MaxKCut,
    MaxSat,
    MinBisection,
    Solver,
)

QUICK = {"seed": 0, "epochs": 2, "restarts": 1, "threads": 1}
KINDS = "qubo", "ising", "bits", "spins", "cut", "dicut", "formula", "bisection", "parts"


class Case:
    """A random problem, with its own plain account of each answer's value and feasibility."""

    def __init__(self, kind, size, rng):
        self.rng = rng
        self.labels = list(range(1, size + 1))
        self.choices = {"ising": (1, -1), "spins": (1, -1), "parts": (0, 1, 2)}.get(kind, (0, 1))
        self.scale = [1, 1, 0.125, 10**17 + 1][rng.integers(4)]
        self.rows = [] if kind in ("bisection", "parts") else self._rows()
        self.hard = []
        self.problem, self.value = getattr(self, f"_{kind}")()
        self.fixed = {v: self._choice() for v in self._some(int(rng.choice([0, 0, 1, 3])))}

    def _choice(self):
        return int(self.rng.choice(self.choices))

    def _some(self, count):
        return tuple(self.rng.permutation(self.labels)[:count].tolist())

    def _rows(self):
        rows = []
        for _ in range(self.rng.integers(4)):
            scale = [1, 1, 0.5, -4][self.rng.integers(4)]
            own = self._some(self.rng.integers(1, len(self.labels) + 1))
            top = int(self.rng.choice([1, 5]))
            terms = {v: scale * int(self.rng.integers(-top, top + 1) or 1) for v in own}
            near = sum(a * self._choice() for a in terms.values())
            ends = [(near, near), (None, near), (near, None), (near + 1, near + 2)]
            rows += [(terms, ends[self.rng.integers(4)])] * int(self.rng.integers(1, 3))
        return rows

    def _terms(self, least, most):
        keys = [tuple(self.labels[k : k + 2]) for k in range(len(self.labels) - 1)]
        keys += [self._some(self.rng.integers(least, most + 1)) for _ in self.labels * 2]
        return {tuple(sorted(key)): self.scale * int(self.rng.integers(-4, 6)) for key in keys}

    def _polynomial(self, most, build):
        terms = self._terms(1, most)
        options = {"sense": str(self.rng.choice(["min", "max"])), "constraints": self.rows}

        def value(x):
            return sum(w * math.prod(x[v] for v in key) for key, w in terms.items())

        return build(terms, **options), value

    def _qubo(self):
        return self._polynomial(2, lambda t, **k: QUBO({(*v, *v)[:2]: t[v] for v in t}, **k))

    def _ising(self):
        def build(terms, **options):
            fields = {key[0]: w for key, w in terms.items() if len(key) == 1}
            return Ising(fields, {key: w for key, w in terms.items() if len(key) == 2}, **options)

        return self._polynomial(2, build)

    def _bits(self):
        return self._polynomial(4, HUBO)

    def _spins(self):
        return self._polynomial(4, lambda terms, **options: HUBO(terms, "spin", **options))

    def _graph(self, build, counts=lambda a, b: a != b):
        edges = [(*key, w) for key, w in self._terms(2, 2).items()]
        return build(edges), lambda x: sum(w * counts(x[u], x[v]) for u, v, w in edges)

    def _cut(self):
        return self._graph(lambda edges: MaxCut(edges, constraints=self.rows))

    def _dicut(self):
        return self._graph(lambda edges: MaxDiCut(edges, constraints=self.rows), lambda a, b: a > b)

    def _bisection(self):
        self.rows = [(dict.fromkeys(self.labels, 1), (len(self.labels) // 2,) * 2)]
        return self._graph([MinBisection, MaxBisection][self.rng.integers(2)])

    def _parts(self):
        return self._graph(lambda edges: MaxKCut(edges, 3))

    def _formula(self):
        terms = self._terms(1, self.rng.integers(2, 5))
        clauses = [[v * int(self.rng.choice([-1, 1])) for v in key] for key in terms]
        count = self.rng.integers(len(clauses) // 2 + 1)
        self.hard = clauses[len(clauses) - count :]
        soft = clauses[: len(clauses) - count]
        weights = [abs(w) for w in terms.values()][: len(soft)]
        problem = MaxSat(soft, weights, hard=self.hard, constraints=self.rows)
        return problem, lambda x: sum(w * fails(c, x) for c, w in zip(soft, weights, strict=True))

    def is_feasible(self, x):
        for terms, (least, greatest) in self.rows:
            total = sum(a * x[v] for v, a in terms.items())
            if (least is not None and total < least) or (greatest is not None and total > greatest):
                return False
        return self.fixed.items() <= x.items() and not any(fails(c, x) for c in self.hard)

    def values(self):
        """Returns those of all the feasible answers, the best first."""
        every = itertools.product(self.choices, repeat=len(self.labels))
        answers = (dict(zip(self.labels, x, strict=True)) for x in every)
        values = map(self.value, filter(self.is_feasible, answers))
        return sorted(map(Fraction, values), reverse=self.problem.sense == "max")


def fails(clause, x):
    return all(x[abs(literal)] == (literal < 0) for literal in clause)


def check_against_brute_force(kind, seed):
    rng = np.random.default_rng(seed)
    case = Case(kind, int(rng.integers(2, 7 if kind == "parts" else 10)), rng)
    settings = [{}, {"bound": True}, {"solutions": 3}, {"time_limit": 1e4}][seed % 4]
    start = {v: case._choice() for v in case.labels if v not in case.fixed} if seed % 3 else None
    result = Solver(**QUICK, **settings).solve(case.problem, fixed=case.fixed, start=start or None)
    values = case.values()
    assert result.status == ("optimal" if values else "infeasible")
    assert case.fixed.items() <= result.assignment.items()
    if values:
        assert case.is_feasible(result.assignment)
        assert result.value == case.value(result.assignment) == values[0]
        assert result.bound is None or result.bound == pytest.approx(float(values[0]), rel=1e-15)
        for listed in result.solutions or ():
            assert case.is_feasible(listed["assignment"])
            assert listed["value"] == case.value(listed["assignment"])


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_agrees_with_brute_force(kind):
    for seed in range(16):
        check_against_brute_force(kind, seed)


@pytest.mark.parametrize("kind", KINDS)
def test_twenty_bits_are_settled_long_before_the_limit(kind):
    case = Case(kind, 12 if kind == "parts" else 20, np.random.default_rng(1))
    result = Solver(seed=0, threads=1, time_limit=1e4).solve(case.problem)
    assert result.status in ("optimal", "infeasible")
    assert result.stop_reason == "finished"


def test_independent_parts_are_proved_apart():
    rng = np.random.default_rng(0)
    cube = {key: int(rng.integers(-5, 6)) for key in itertools.combinations(range(8), 3)}
    row = dict.fromkeys(range(8), 1)
    one = Solver(**QUICK).solve(HUBO(cube, constraints=[(row, 4)]))
    terms = {tuple((k, v) for v in key): w for k in range(30) for key, w in cube.items()}
    rows = [({(k, v): 1 for v in row}, 4) for k in range(30)]
    result = Solver(**QUICK).solve(HUBO(terms, constraints=rows))
    assert (result.value, result.status) == (30 * one.value, "optimal")
    rows.append(({(7, 0): 2, (7, 1): 2, (7, 2): 2, (7, 3): 4}, 5))
    assert Solver(**QUICK).solve(HUBO(terms, constraints=rows)).status == "infeasible"


ROWS = np.array([[3, 4, 2, 1], [1, 0, 1, 0]])


@pytest.mark.parametrize(
    "constraints",
    [
        [(ROWS, (None, [6, 1]))],
        [(ROWS.tolist(), (None, [6, 1]))],
        [(sparse.csr_array(ROWS), (None, [6, 1]))],
        [(sparse.coo_matrix(ROWS), ([-np.inf, 0], np.array([6, 1])))],
        [(sparse.csr_array(ROWS)[[0]], (None, 6)), (ROWS[1], (None, 1))],
        [LinearConstraint(ROWS, ub=[6, 1])],
        LinearConstraint(sparse.csr_array(ROWS), ub=[6, 1]),
    ],
)
def test_rows_may_come_as_a_matrix(constraints):
    result = Solver(**QUICK).solve(QUBO(-np.diag([4, 5, 3, 2]), constraints=constraints))
    assert (result.value, result.status) == (-8, "optimal")


def test_a_matrix_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="a number for each"):
        QUBO(np.eye(3), constraints=[(ROWS, (None, [6, 1]))])
    with pytest.raises(InputError, match="one for each row"):
        QUBO(np.eye(4), constraints=[(ROWS, (None, [6, 1, 2]))])


def test_a_status_claims_nothing_that_was_not_proved():
    solver = Solver(**QUICK, polish=False)
    assert solver.solve(MaxCut(1 - np.eye(30))).status == "feasible"
    assert solver.solve(QUBO(np.eye(30), constraints=[([2] * 30, 7)])).status == "unknown"


def test_a_tiny_problem_gets_one_short_run_and_a_proof():
    rng = np.random.default_rng(0)
    results = [Solver(seed=0).solve(QUBO(rng.integers(-9, 10, (10, 10)))) for _ in range(20)]
    assert all(own.optimal and [run["epochs"] for run in own.runs] == [64] for own in results)
    assert sum(own.circuit_value == own.value for own in results) >= 15
