"""MaxSAT through python-sat: feasibility, proofs, limits and repeats."""

import itertools
import threading
from fractions import Fraction

import numpy as np
import pytest
from helpers import essence, keep_searches, random_formula, read_bytes, set_work
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat.card import CardEnc, EncType
from pysat.examples.genhard import PHP

from htaac_gpu import MaxSat, Solver
from htaac_gpu.formats import cnf
from htaac_gpu.formats.writers import maxsat_lines
from htaac_gpu.model.formula import Formula
from htaac_gpu.search.oracle import Meter, OutOfWorkError, StrongSolver

QUICK = {"seed": 0, "epochs": 5, "restarts": 1, "threads": 1}


@pytest.fixture
def only(monkeypatch):
    def keep(name):
        keep_searches(monkeypatch, name)

    return keep


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1, 0.1, 1e-200, 2**70]), st.integers(0, 25))
def test_proofs_against_brute_force(seed, unit, count):
    rng = np.random.default_rng(seed)
    soft = [*random_formula(7, 18, (1, 2, 3), seed), [], [2, -2], [1, 2, 3]]
    hard = random_formula(7, count, (2, 3, 4), seed + 1)
    weights = [unit * weight for weight in rng.choice([0, 1, 1, 3, 40], len(soft)).tolist()]

    def fails(clause, truths):
        return not any(truths[abs(literal) - 1] == (literal > 0) for literal in clause)

    def cost(truths):
        return sum(Fraction(w) for c, w in zip(soft, weights, strict=True) if fails(c, truths))

    every = itertools.product((0, 1), repeat=7)
    costs = [cost(truths) for truths in every if not any(fails(c, truths) for c in hard)]
    result = Solver(**QUICK).solve(MaxSat(soft, weights, hard=hard, variables=7))
    assert (result.feasible, result.proved_infeasible) == (bool(costs), not costs)
    assert result.optimal == bool(costs)
    assert not costs or cost(list(result.assignment.values())) == min(costs)


@pytest.mark.parametrize("search", ["assumptions", "cores"])
@pytest.mark.parametrize("encoding", [EncType.seqcounter, EncType.totalizer, EncType.sortnetwrk])
def test_exactly_6_of_24(only, monkeypatch, search, encoding):
    only(search)
    set_work(monkeypatch, 2e7 if search != "cores" else 3e9)
    hard = CardEnc.equals(list(range(1, 25)), 6, encoding=encoding).clauses
    problem = MaxSat([[k] for k in range(1, 25)], range(1, 25), hard=hard)
    result = Solver(**QUICK).solve(problem)
    assert (result.value, result.feasible) == (sum(range(1, 19)), True)
    assert result.proof == ("cores" if search == "cores" else None)
    assert essence(result) == essence(Solver(**QUICK).solve(problem))


def test_no_proof_is_tried_without_exact_methods(monkeypatch):
    set_work(monkeypatch, 2e6)
    problem = MaxSat([[1], [2], [3]], hard=[[-1, -2, -3]])
    assert not Solver(**QUICK, exact=False).solve(problem).optimal


def test_pigeons_are_unsatisfiable_even_past_the_quick_solver():
    result = Solver(**QUICK).solve(MaxSat([[1]], hard=PHP(7).clauses))
    assert maxsat_lines(result) == "s UNSATISFIABLE"


def test_a_formula_too_hard_to_settle_obeys_the_time_limit(clock, monkeypatch):
    spend = Meter.spend

    def ticking(self, work):
        clock.time += 0.1
        spend(self, work)

    monkeypatch.setattr(Meter, "spend", ticking)
    result = Solver(**QUICK, time_limit=1).solve(MaxSat([[1]], hard=PHP(14).clauses))
    assert clock.time < 1.3
    assert maxsat_lines(result).endswith("s UNKNOWN")


@given(st.integers(0, 10**6), st.sampled_from(["cnf", "wcnf", "h"]))
def test_the_quick_reader_agrees_with_the_careful_one(seed, form):
    rng = np.random.default_rng(seed)
    clauses = [*random_formula(9, 12, (1, 2, 5), seed), [3, 3, -4], [], [5, -5]]
    weights = {"cnf": [""], "wcnf": ["0", "7", "99", "100"], "h": ["h", "3", "1" + "0" * 17]}[form]
    header = {"cnf": "p cnf 9 15", "wcnf": "p wcnf 9 15 99", "h": "c none"}[form]
    lines = [" ".join(map(str, [rng.choice(weights), *c, 0])).strip() for c in clauses]
    content = "\n".join([header, *lines[:5], "c a remark", "", *lines[5:]]).encode()
    name = "a.cnf" if form == "cnf" else "a.wcnf"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cnf, "_carefully", None)
        quick = read_bytes(content, name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cnf, "_quickly", lambda *_: None)
        careful = read_bytes(content, name)
    formulas = [Formula(problem._model) for problem in (quick, careful)]
    first, second = ([f.variables, list(f.hard()), list(f.soft()), f.weights] for f in formulas)
    assert first == second
    assert quick._model.description.terms == 15


def test_a_long_call_of_the_strong_solver_ends_with_its_budget():
    """Thirteen pigeons would keep it busy for hours, and this call has no limit of its own."""
    pigeons, holes = range(13), range(12)
    clauses = [[12 * p + h + 1 for h in holes] for p in pigeons]
    pairs = itertools.combinations(pigeons, 2)
    clauses += [[-12 * p - h - 1, -12 * q - h - 1] for p, q in pairs for h in holes]
    solver = StrongSolver()
    solver.append_formula(clauses)
    threading.Timer(0.1, solver.budget.cancel).start()
    with pytest.raises(OutOfWorkError):
        solver.solve_limited([], expect_interrupt=True)
    assert not solver.helper.is_alive
