"""HiGHS as a search, its claims, and the bounds that are proved from its prices."""

import itertools
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import psutil
import pytest
from helpers import CASES, htaac, is_gone, keep_searches, wait_until
from scipy import optimize, sparse

from htaac_gpu import HUBO, QUBO, Ising, MaxSat, Result, Solver, read
from htaac_gpu.model.digits import Digits
from htaac_gpu.model.linear_program import LinearProgram
from htaac_gpu.numerics import highs
from htaac_gpu.numerics.sifting import sifted
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.mip import Mip
from htaac_gpu.search.state import SearchState
from htaac_gpu.search.task import Resources, Task

QUICK = {"seed": 0, "epochs": 5, "restarts": 1}
FACILITIES = CASES / "models" / "facilities.lp"


@pytest.fixture
def highs_alone(monkeypatch):
    keep_searches(monkeypatch, "integer program")


def market_split(count):
    """Branch and bound needs a great many nodes for these few equalities."""
    rows = np.random.default_rng(0).integers(100, size=(count, 10 * count))
    return QUBO(np.eye(10 * count), constraints=[(rows, rows.sum(axis=1) // 2)])


def small_problem(seed):
    rng = np.random.default_rng(seed)
    scale = rng.choice([1, 0.25, 0.1, 1e-200, 1e15 / 7])
    rows = rng.integers(-5, 6, (3, 7)) * rng.choice([1, 0.1])
    own = {"constraints": [(rows, (None, rows @ rng.choice([0, 1], 7)))]}
    if seed % 4 == 3:
        own = {"constraints": [({1: 2, 2: 1, 7: -1}, (1, 2))]}
        clauses = (rng.integers(1, 8, (9, 3)) * rng.choice([-1, 1], (9, 3))).tolist()
        return MaxSat(clauses[:6], rng.integers(1, 9, 6) * scale, hard=clauses[6:], **own)
    own["sense"] = rng.choice(["min", "max"]).item()
    matrix = rng.integers(-9, 9, (7, 7)) * (rng.random((7, 7)) < 0.3) * scale
    if seed % 4 == 2:
        terms = {(k,): w for k, w in enumerate(matrix[0])} | {(0, 3, 5): 4 * scale}
        return HUBO(terms, offset=3, **own)
    return Ising(matrix[0], np.triu(matrix, 1), **own) if seed % 4 else QUBO(matrix, 0.3, **own)


@pytest.mark.parametrize("seed", range(24))
def test_any_prices_give_a_true_bound_and_the_best_give_the_relaxation_s(seed):
    model = small_problem(seed)._model
    program = LinearProgram.of(model)
    rows, costs = program.rows, []
    for x in np.array(list(itertools.product((0, 1), repeat=7)), np.int8):
        bits, found = program.conjunctions.completed(x), model.evaluate(x)
        assert (not rows.verdict(bits).unmet) == found.is_feasible
        if found.is_feasible:
            costs.append(found.cost)
            total = program.offset + sum(map(Fraction, program.costs * bits))
            assert abs(total - found.cost) <= program.error
    unit = np.abs(program.costs).max()
    matrix, ends = sparse.vstack([rows.matrix, -rows.matrix]), np.append(rows.upper, -rows.lower)
    solved = optimize.linprog(program.costs / unit, matrix, ends.clip(max=1e6), bounds=(0, 1))
    if not costs:
        return
    best = unit * np.subtract(*solved.ineqlin.marginals.reshape(2, -1))
    assert program.bound(best) >= program.offset + Fraction(unit) * Fraction(solved.fun - 1e-6)
    noise = np.random.default_rng(seed).normal(size=len(best)) * unit
    for prices in best, best + 1e-15 * noise, noise, noise * np.inf, noise * np.nan:
        assert program.bound(prices) <= min(costs) and not program.is_refuted_by(prices)


def test_the_bound_allows_for_the_rounding_of_its_own_sums():
    costs = np.array([0.1, 0.7, 1e-17])
    model = QUBO(np.diag(costs), constraints=[(np.ones(3), 3)])._model
    program = LinearProgram.of(model)
    exact = LinearProgram(**vars(program) | {"error": Fraction(), "offset": Fraction()})
    for price in np.random.default_rng(0).uniform(1, 1e6, 200):
        assert exact.bound(np.array([price])) <= sum(map(Fraction, program.costs))


def test_highs_gets_the_integers_back():
    integers = {"a": (0, 100), "b": (-3, 9), "c": (0, 2**20)}
    rows = [({"a": 0.3, "b": 0.7, "c": 1.1, "d": 1}, (5, 50)), ({"a": 1, "d": 4}, (None, 9))]
    model = QUBO({("a",): 0.1, ("b",): 2, ("c",): -1}, integers=integers, constraints=rows)._model
    program = LinearProgram.of(model)
    digits = Digits(program.costs, program.rows.matrix)
    assert digits.greatest.tolist() == [100, 12, 2**20, 1]
    for values in np.random.default_rng(0).integers(digits.greatest + 1, size=(50, 4)):
        assert (model.origin.values(digits.bits(values)) == values + np.array([0, -3, 0, 0])).all()


def test_multiples_that_leave_a_gap_are_not_one_integer():
    row = np.array([1.0, 2, 5, 5, -1])
    assert Digits(3 * row, sparse.csr_array(row[None])).greatest.tolist() == [3, 2, 1]


def test_a_claim_of_highs_is_reported_as_one(tmp_path):
    done = htaac(
        "solve",
        FACILITIES,
        "--bound",
        "--time-limit=60",
        "--epochs=5",
        "--output",
        tmp_path / "a.json",
    )
    assert "within tolerance: HiGHS finds nothing better, but that is not an exact" in done.stdout
    assert "at least 573 (an estimate, not certified)" in done.stdout
    result = Result.from_json((tmp_path / "a.json").read_text())
    assert (result.status, result.optimal, result.proof) == (
        "optimal within tolerance",
        False,
        None,
    )
    assert (result.value, result.bound, result.stop_reason) == (573, 573, "finished")
    assert 485 <= result.certified_bound < 573 and not result.bound_certified


def test_a_relaxation_that_meets_the_answer_is_a_proof(highs_alone):
    costs = np.random.default_rng(0).integers(100, size=(8, 8))
    rows = np.vstack([np.kron(np.eye(8), np.ones(8)), np.kron(np.ones(8), np.eye(8))])
    result = Solver(**QUICK).solve(QUBO(np.diag(costs.ravel()), constraints=[(rows, 1)]))
    assert result.value == costs[optimize.linear_sum_assignment(costs)].sum()
    assert (result.status, result.proof, result.gap) == ("optimal", "linear relaxation", 0)


@pytest.mark.parametrize(
    ("more", "status"), [(0, "infeasible within tolerance"), (1, "infeasible")]
)
def test_only_the_relaxation_can_prove_infeasibility(highs_alone, more, status):
    ring = np.eye(31) + np.roll(np.eye(31), 1, axis=1)
    rows = [(ring, (None, 1)), (np.ones(31), (16, None))] if more else [(ring, 1)]
    result = Solver(**QUICK).solve(QUBO(np.eye(31), constraints=rows))
    assert (result.status, result.proved_infeasible) == (status, bool(more))


def test_a_claim_that_an_answer_refutes_is_dropped():
    state = SearchState(QUBO(np.eye(2), constraints=[([1, 1], (1, None))])._model)
    state.seems_infeasible = True
    assert state.is_settled
    state.offer(np.ones(2, np.int8))
    assert not state.is_settled
    state.raise_estimate(Fraction(2))
    state.tolerance = Fraction(1, 1000)
    assert state.is_closed
    state.offer(np.array([0, 1], np.int8))
    assert not state.is_closed


def test_an_answer_that_only_highs_s_tolerance_allows_is_not_taken(highs_alone):
    sizes = np.append(np.full(24, 0.25 + 2e-8), 0.3)
    gains = np.arange(25) % 7 + 10
    result = Solver(**QUICK).solve(QUBO(np.diag(-gains), constraints=[(sizes, (None, 1))]))
    assert (result.value, result.feasible) == (-48, True)


def test_the_claims_on_independent_parts_add_up(highs_alone):
    rng = np.random.default_rng(0)
    blocks = rng.integers(1, 50, (2, 3, 25))
    costs, rows = -rng.integers(1, 99, 50), sparse.block_diag(blocks)
    result = Solver(**QUICK).solve(QUBO(np.diag(costs), 7, constraints=[(rows, (None, 200))]))
    best = optimize.milp(costs, constraints=(rows, -np.inf, 200), integrality=1, bounds=(0, 1))
    assert result.value == result.bound == round(best.fun) + 7
    assert result.status == "optimal within tolerance"


def test_it_keeps_its_state_between_rounds():
    planted = np.arange(50) % 2
    rows = np.random.default_rng(0).integers(100, size=(5, 50))
    model = QUBO(np.eye(50), constraints=[(rows, rows @ planted)])._model
    task = Task(SearchState(model), Resources(seed=0))
    mip = Mip(task)
    mip.advance(Budget(), 3)
    process = psutil.Process(mip._helper._process.pid)
    wait_until(lambda: process.status() == psutil.STATUS_STOPPED)
    assert mip.calls == 3 and not task.state.evaluation.is_feasible
    mip.advance(Budget(), 2)
    assert mip._helper._process.pid == process.pid and mip.calls == 5
    task.resources.helpers.close()
    assert is_gone(process)


def test_it_takes_a_start_that_arrives_while_it_runs():
    planted = np.arange(50) % 2
    rows = sparse.csr_array(np.random.default_rng(0).integers(1, 100, (5, 50)) * 1.0)
    entries = rows.indptr[:-1], rows.indices, rows.data
    program = highs.MipInput(np.zeros(50), np.ones(50), rows @ planted, rows @ planted, *entries)
    heard = Heard()
    heard.next_note = [highs.Order(planted, 10_000)].pop
    highs.search(heard, program, math.inf, highs.Order(None, 2), 0, 1e-6)
    assert (heard[-1].values == planted).all()


def test_with_no_time_limit_a_solve_repeats(highs_alone, monkeypatch):
    monkeypatch.setattr("htaac_gpu.search.searches.integer_program.LINEAR_WORK", 1e8)
    rng = np.random.default_rng(0)
    rows = rng.integers(1, 99, (8, 80))
    problem = QUBO(np.diag(-rows.sum(axis=0)), constraints=[(rows, (None, 1000))])
    first, second = (Solver(**QUICK, threads=k).solve(problem) for k in (1, 2))
    assert (first.assignment, first.bound) == (second.assignment, second.bound)
    assert first.status == "feasible" and not first.bound_certified


@pytest.mark.parametrize("threads", [1, 2])
def test_no_process_outlives_a_solve_that_runs_out_of_time(threads):
    before = set(psutil.Process().children())
    result = Solver(**QUICK, time_limit=0.8, threads=threads).solve(market_split(5))
    assert (result.status, result.stop_reason) == ("unknown", "time_limit")
    assert set(psutil.Process().children()) <= before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can end a paused process so")
def test_a_paused_process_ends_when_its_parent_is_killed():
    script = """
import os, sys; sys.path[:0] = sys.argv[1:]
from test_mip import *
mip = Mip(Task(SearchState(market_split(5)._model), Resources(seed=0)))
mip.advance(Budget(), 2)
wait_until(lambda: psutil.Process(mip._helper._process.pid).status() == psutil.STATUS_STOPPED)
print(mip._helper._process.pid, flush=True)
input()
"""
    folders = [str(CASES.parent), str(CASES.parent / "search")]
    with subprocess.Popen(
        [sys.executable, "-c", script, *folders], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    wait_until(lambda: is_gone(child))


def wide_program(seed, lower, upper):
    rng = np.random.default_rng(seed)
    rows = sparse.csr_array((rng.random((12, 600)) < 0.2) * 1.0)
    costs = rng.integers(5, 60, 600) * rows.sum(axis=0) * (-1 if lower < 0 else 1)
    ends = np.full(12, lower), np.full(12, upper)
    return highs.MipInput(
        costs, np.ones(600), *ends, rows.indptr[:-1], rows.indices, rows.data
    ), rows


class Heard(list):
    __call__ = list.append

    def has_note(self):
        return False

    def end_with_parent_even_if_paused(self):
        pass


@pytest.mark.parametrize("ends", [(1.0, np.inf), (1.0, 1.0), (-np.inf, 1.0), (2.0, 3.0)])
def test_a_wide_program_s_core_loses_nothing(monkeypatch, ends):
    monkeypatch.setattr(highs, "LEAST_WIDE_SIZE", 0)
    monkeypatch.setattr(highs, "CORE_COLUMNS", 1)
    program, rows = wide_program(0, *ends)
    relaxed, whole = (
        optimize.milp(
            program.costs,
            constraints=(rows, *ends),
            bounds=(0, 1),
            integrality=k,
            options={"mip_rel_gap": 0},
        )
        for k in (0, 1)
    )
    assert sifted(program, math.inf).bound == pytest.approx(relaxed.fun)
    highs.search(heard := Heard(), program, math.inf, highs.Order(None, math.inf), 0, 1e-6)
    assert heard[0].prices is not None and heard[-1].status == highs.OPTIMAL
    assert heard[-1].values @ program.costs == round(whole.fun)
    assert max(report.bound for report in heard) == pytest.approx(whole.fun)


def test_row_weighting_finds_a_planted_cover(monkeypatch):
    keep_searches(monkeypatch, "weighted rows")
    rows = np.random.default_rng(0).random((120, 600)) < 0.04
    rows[:, :20] = np.kron(np.eye(20), np.ones((6, 1)))
    costs = np.where(np.arange(600) < 20, 6, rows.sum(axis=0) + 1)
    assert Solver(**QUICK).solve(QUBO(np.diag(costs), constraints=[(rows, (1, None))])).value == 120


@pytest.mark.parametrize(("name", "best"), [("p0548", 8691), ("gt2", 21166)])
def test_a_public_program_reaches_its_optimum_with_no_time_limit(data, name, best):
    result = Solver(**QUICK).solve(read(data / "programs" / f"{name}.mps.xz"))
    assert (result.value, result.status) == (best, "optimal within tolerance")


def test_the_bound_allows_for_the_rounding_of_reduced_costs():
    """The rows end at 0, so nothing is paid for them, and only the reduced costs are rounded."""
    rng = np.random.default_rng(0)
    matrix = rng.integers(-999, 999, (6, 8))
    problem = QUBO(np.diag(rng.integers(-9, 9, 8)), constraints=[(matrix, (0, None))])
    program = LinearProgram.of(problem._model)
    for prices in rng.random((50, 6)):
        reduced = program.costs.astype(int) - matrix.T @ np.array(list(map(Fraction, prices)))
        exact = sum(min(own, 0) for own in reduced)
        assert exact - 1e-9 < program._lagrangian(program.costs, prices) <= exact
