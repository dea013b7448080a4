"""The annealers for k-cuts and for long terms under rows, beside plain twins."""

import itertools
import math

import numpy as np
import pytest
from helpers import random_matrix
from scipy import sparse

from htaac_gpu.numerics.native import kernels
from htaac_gpu.runtime.seeds import WORD, scramble

TEMPERATURES = np.array([9.0, 5, 3, 2, 1, 0.5, 0, 0])


def draws(seed):
    count = scramble(seed)
    while True:
        yield scramble(count)
        count = count + 1 & WORD


def is_accepted(rise, temperature, word):
    return rise <= max(0, -temperature * math.log((word + 0.5) / 2**32))


@pytest.mark.parametrize("parts", [2, 3, 7])
def test_a_k_cut_anneals_as_its_twin_does(parts):
    matrix = random_matrix(25).astype(float)
    x = np.random.default_rng(parts).integers(parts, size=25)
    movers = range(2, 25)
    kernel = kernels.PottsAnnealer(sparse.csr_array(matrix), parts, movers, x, 5)
    words = draws(5)
    for temperature in TEMPERATURES:
        for vertex, word in zip(movers, words, strict=False):
            costs = np.bincount(x, matrix[vertex], parts)
            others = [part for part in np.roll(range(parts), -(word % parts)) if part != x[vertex]]
            best = min(others, key=costs.__getitem__)
            if is_accepted(costs[best] - costs[x[vertex]], temperature, word):
                x[vertex] = best
        kernel.sweep(np.array([temperature]))
        assert (kernel.assignment() == x).all()


@pytest.mark.parametrize("are_spins", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_priced_flips_anneal_as_their_twin_does(seed, are_spins):
    rng = np.random.default_rng(seed)
    terms = rng.choice([-1.0, 0, 1], (40, 12), p=[0.12, 0.76, 0.12])
    weights = rng.integers(-9, 9, 40).astype(float)
    rows = rng.integers(-2, 3, (3, 12)).astype(float)
    lower, upper = np.array([[-2, -np.inf, 1], [2, -1, np.inf]])

    def energy(spins):
        denials = (terms * spins < 0).sum(axis=1)
        return weights @ ((-1) ** denials if are_spins else denials == 0)

    def misses(spins):
        return np.maximum(lower - rows @ spins, rows @ spins - upper).clip(0)

    spins = best = np.ones(12, np.int8)
    prices = np.full(3, 0.7)
    words = draws(seed)
    for temperature in TEMPERATURES:
        for spin, word in zip(range(11), words, strict=False):
            moved = np.where(np.arange(12) == spin, -spins, spins)
            rise = energy(moved) - energy(spins) + prices @ (misses(moved) - misses(spins))
            spins = moved if is_accepted(rise, temperature, word) else spins
        prices *= np.where(misses(spins) > 0, 1.1, 0.955)
        best = min(spins, best, key=lambda own: (misses(own).sum(), energy(own)))
    members, columns = sparse.csc_array(terms), sparse.csc_array(rows)
    kernel = kernels.PenaltyAnnealer(members, weights, are_spins, columns, lower, upper)
    kernel.start(np.ones(12, np.int8), np.arange(11), 0.7, seed)
    kernel.sweep(TEMPERATURES)
    assert (kernel.best() == best).all()


class RowWeightingTwin:
    """It works every sum out afresh, and tries every candidate."""

    def __init__(self, rows, ends, units, costs, bits, seed):
        self.rows, self.ends, self.units, self.costs = rows, ends, units, costs
        self.weights = units.copy()
        self.words = draws(seed)
        self.flipped_at = np.full(len(costs), -3)
        self.steps = 0
        self.ceiling = math.inf
        self.best = bits.copy()
        self.bits = np.zeros_like(bits)
        self.broken = np.flatnonzero(self.misses(self.bits)).tolist()
        self.savers = np.flatnonzero(costs < 0).tolist()
        for bit in np.flatnonzero(bits):
            self.flip(bit)

    def misses(self, bits):
        return np.maximum(self.ends[0] - self.rows @ bits, self.rows @ bits - self.ends[1]).clip(0)

    def rise(self, bit):
        return (1 - 2 * self.bits[bit]) * self.costs[bit]

    def draw(self, count):
        return next(self.words) * count >> 32

    @staticmethod
    def note(members, number, is_member):
        if is_member and number not in members:
            members.append(number)
        elif not is_member and number in members:
            members[members.index(number)] = members[-1]
            members.pop()

    def flip(self, bit):
        self.bits[bit] ^= 1
        for row in np.flatnonzero(self.rows[:, bit]):
            self.note(self.broken, row, self.misses(self.bits)[row] > 0)
        self.note(self.savers, bit, self.rise(bit) < 0)

    def merit(self, bit):
        gain = self.weights @ (
            self.misses(self.bits) - self.misses(self.bits ^ (np.arange(len(self.bits)) == bit))
        )
        return gain / max(self.rise(bit) if gain > 0 else -self.rise(bit), 0.25), -self.flipped_at[
            bit
        ]

    def flip_best(self, candidates, helps=lambda bit: True):
        turned = np.roll(candidates, -self.draw(len(candidates))).tolist()
        if free := [bit for bit in turned if helps(bit) and self.steps - self.flipped_at[bit] >= 3]:
            self.flip(chosen := max(free, key=self.merit))
            self.flipped_at[chosen] = self.steps
        return bool(free)

    def keep_if_best(self):
        if not self.broken and self.costs @ self.bits <= self.ceiling:
            self.ceiling = self.costs @ self.bits - 0.5
            self.best = self.bits.copy()

    def step(self):
        if self.broken:
            row = self.broken[self.draw(len(self.broken))]
            wanted = 1 if self.rows[row] @ self.bits < self.ends[0][row] else -1
            changes = wanted * self.rows[row] * (1 - 2 * self.bits)
            self.flip_best(np.flatnonzero(changes), lambda bit: changes[bit] > 0)
        self.keep_if_best()
        while self.costs @ self.bits > self.ceiling and self.flip_best(self.savers):
            self.keep_if_best()
        self.weights[self.broken] += self.units[self.broken]
        self.steps += 1


@pytest.mark.parametrize("seed", range(5))
def test_row_weighting_steps_as_its_twin_does(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-2, 4, (6, 14)) * (rng.random((6, 14)) < 0.5) * 1.0
    ends = rows @ rng.integers(2, size=14) + rng.choice([0, 1, np.inf], (2, 6)) * [[-1], [1]]
    units, costs = 2.0 ** rng.integers(-2, 2, 6), rng.integers(-5, 9, 14) * 1.0
    start = rng.integers(2, size=14)
    kernel = kernels.RowWeighting(sparse.csr_array(rows), *ends, units, costs, 0.5, 0.25, 99, seed)
    kernel.start(start)
    twin = RowWeightingTwin(rows, ends, units, costs, start, seed)
    for _ in range(60):
        kernel.run(1)
        twin.step()
        assert (kernel.bits() == twin.bits).all() and (kernel.best() == twin.best).all()


def general_problem(seed):
    """Returns the kernel's arguments, and a plain function for the cost and the broken rows."""
    rng = np.random.default_rng(seed)
    ranges = np.array([(0, 1, 1), (-1, 1, 2), (-3, 4, 1), (0, 2, 1), (2, 2, 1)], float)
    variables = rng.integers(5, size=(24, 2))
    cases = np.where(variables == 3, rng.integers(3, size=(24, 2)), -1)
    weights = rng.integers(-5, 6, 24) * 1.0
    rows = np.array(
        [(-4, 4, 9, -1), (-np.inf, 1, 9, -1), (1, 2, 3, 0), (0, 0, 2, 1), (3, 9, 0.5, 2)]
    )

    def totals(values):
        factors = np.where(cases < 0, values[variables], values[variables] == cases)
        sums = (weights * factors.prod(axis=1)).reshape(6, 4).sum(axis=1)
        misses = np.maximum(rows[:, 0] - sums[:5], sums[:5] - rows[:, 1]).clip(0)
        paid = (misses > 0) * rows[:, 2] * misses ** rows[:, 3].clip(0)
        return sums[5] + paid[2:].sum(), np.count_nonzero(misses[:2])

    starts = np.arange(0, 25, 4), np.arange(0, 49, 2)
    return (ranges, rows, *starts, variables.ravel(), cases.ravel(), weights), totals


@pytest.mark.parametrize("seed", range(6))
def test_an_anneal_of_values_keeps_its_totals_as_its_twin_does_and_finds_the_least(seed):
    arguments, totals = general_problem(seed)
    every = list(itertools.product(*(np.arange(a, b + 1, step) for a, b, step in arguments[0])))
    kernel = kernels.ValueAnnealer(*arguments, seed)
    for temperature in np.tile(10 * TEMPERATURES, 200):
        kernel.sweep([temperature])
        assert tuple(kernel.values()) in every
        assert kernel.totals() == totals(kernel.values())
    feasible = [own for own in map(totals, np.array(every)) if not own[1]]
    assert not feasible or totals(kernel.best()) == min(feasible)
