"""The annealers for k-cuts and for long terms under rows, beside plain twins."""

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
