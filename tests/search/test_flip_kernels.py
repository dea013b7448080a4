"""The chains of flips. Their running energies and sums are checked against plain ones."""

import itertools

import numpy as np
import pytest
from helpers import keep_searches, random_matrix, scorer_for, set_work

from htaac_gpu import QUBO, Solver
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.flips import FlipChains, Shares, merged
from htaac_gpu.search.landscape import Landscape
from htaac_gpu.search.searches.flip_chains import Lengths


def assignment(side, seed, penalty=None):
    """With its least value. It is declared, unless a penalty is given."""
    flows, distances = (abs(random_matrix(side, seed + k, 0.9)) for k in (0, 100))
    orders = map(list, itertools.permutations(range(side)))
    least = min((flows * distances[order][:, order]).sum() for order in orders)
    terms = np.kron(flows, distances)
    groups = np.vstack([np.eye(side).repeat(side, 1), np.tile(np.eye(side), side)]).astype(int)
    if penalty is None:
        return QUBO(terms, constraints=[(row, 1) for row in groups]), least
    squares = groups.T @ groups - 2 * np.diag(groups.sum(axis=0))
    return QUBO(terms + penalty * squares, 2 * side * penalty), least


def landscape_of(problem):
    return Landscape.of(scorer_for(problem).structure)


@pytest.mark.parametrize(
    "problem",
    [
        assignment(5, 0)[0],
        assignment(5, 1, penalty=10**7)[0],
        QUBO(random_matrix(30) / 7),
        QUBO(random_matrix(30), constraints=[(np.arange(30) - 9.5, (20, 60)), (np.ones(30), 11)]),
    ],
)
def test_the_states_that_it_collects_are_distinct_feasible_and_in_order(problem):
    landscape = landscape_of(problem)
    chains = FlipChains(landscape, collected=40)
    start = np.random.default_rng(0).choice(np.int8([-1, 1]), landscape.size)
    best = chains.annealed(start, Shares(0.2, 0.02), 2e6, 1, Budget())
    states = chains.collected()
    energies = landscape.energies(states)
    assert len({state.tobytes() for state in states}) == len(states) > 20
    assert (np.diff(energies) >= -1e-12 * np.abs(energies).max()).all()
    assert landscape.energies(best[None])[0] == pytest.approx(energies[0], rel=1e-12)
    assert not landscape.sums or not landscape.sums.misses(states).any()


@pytest.mark.parametrize("penalty", [None, 10**3, 10**8])
@pytest.mark.parametrize("seed", range(2))
def test_an_assignment_is_solved_by_chains_alone(monkeypatch, seed, penalty):
    keep_searches(monkeypatch, "flip chains")
    set_work(monkeypatch, 3e7)
    problem, least = assignment(7, seed, penalty)
    result = Solver(seed=seed, epochs=1, restarts=1, exact=False).solve(problem)
    assert (result.value, result.feasible) == (least, True)


@pytest.mark.parametrize("is_declared", [True, False])
def test_merging_takes_the_better_choice_in_each_group(is_declared):
    costs = np.diag([1, 5, 9, 7, 2, 9, 3, 4, 9]) + np.eye(9, k=3)
    groups = np.eye(3, dtype=int).repeat(3, 1)
    problem = QUBO(costs + 1000 * (groups.T @ groups - 2 * np.eye(9)))
    if is_declared:
        problem = QUBO(costs, constraints=[(row, 1) for row in groups])

    def spins(*chosen):
        return np.where(np.isin(range(10), chosen), -1, 1).astype(np.int8)

    found = merged(landscape_of(problem), spins(0, 3, 6), -spins(1, 4))
    np.testing.assert_array_equal(found, spins(0, 4, 6))


def test_anneals_lengthen_only_while_that_gains_more_than_repeats():
    def reached(energy_at, least):
        lengths = Lengths(1)
        for _ in range(12):
            lengths.note(energy := energy_at(lengths.next), least(energy))
        return lengths.next

    assert reached(lambda length: 1 / length, lambda energy: energy) > 1000
    assert reached(lambda length: 1 / length, lambda energy: -5) == 3


def test_highs_solves_an_exact_cover_that_has_one_solution(monkeypatch):
    keep_searches(monkeypatch, "integer program")
    rng = np.random.default_rng(0)
    planted = rng.integers(2, size=40)
    rows = rng.integers(0, 9, (35, 40))
    problem = QUBO(np.diag(rng.integers(-9, 9, 40)), constraints=[(r, r @ planted) for r in rows])
    result = Solver(seed=0, epochs=1, restarts=1).solve(problem)
    assert list(result.assignment.values()) == planted.tolist()
