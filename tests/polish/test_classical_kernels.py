"""The compiled annealer, descent and relaxation, against plain twins."""

import itertools

import numpy as np
import pytest
from helpers import assert_close, random_matrix
from scipy import sparse
from twins import scramble

from htaac_gpu.numerics.native import kernels


def csr(size, seed=0, density=0.3):
    return sparse.csr_array(random_matrix(size, seed, density).astype(float))


def twin_anneal(matrix, spins, temperatures, random):
    spins = spins.copy()
    for temperature in temperatures:
        for vertex in range(len(spins)):
            random ^= random << 13 & 0xFFFFFFFF
            random ^= random >> 17
            random ^= random << 5 & 0xFFFFFFFF
            mantissa, exponent = np.frexp((random >> 1) / 2**31)
            log_uniform = np.log(2) * (exponent + 2 * mantissa - 2)
            if 2 * spins[vertex] * (matrix[vertex] @ spins) > temperature * log_uniform:
                spins[vertex] *= -1
    return spins


def lane_annealer(simd, matrix, seed, weights=()):
    starts = np.ones((kernels.ANNEAL_REPLICAS, matrix.shape[0]), np.int8)
    return kernels.Annealer(simd, kernels.Couplings(matrix, False), False, starts, seed, weights, 0)


@pytest.mark.parametrize(
    ("size", "keeps_fields", "is_dense"), [(23, False, False), (23, True, False), (150, True, True)]
)
def test_annealer_matches_its_twin(simd, size, keeps_fields, is_dense):
    matrix, replicas = csr(size), kernels.STATES if keeps_fields else kernels.ANNEAL_REPLICAS
    starts = np.random.default_rng(0).choice(np.int8([-1, 1]), (replicas, size))
    temperatures = np.outer(np.linspace(6, 1, 15), np.linspace(1, 2, replicas))
    couplings = kernels.Couplings(matrix, is_dense)
    annealer = kernels.Annealer(simd, couplings, keeps_fields, starts, 5, [], 0)
    assert (
        sum(annealer.sweep(part, part[:, 0], np.inf) for part in np.split(temperatures, [7])) == 15
    )
    for replica, found in list(enumerate(annealer.spins()))[::5]:
        random = scramble((5 + scramble(replica)) % 2**32) | 1
        expected = twin_anneal(matrix.toarray(), starts[replica], temperatures[:, replica], random)
        assert found.tolist() == expected.tolist()


def test_annealer_samples_near_the_boltzmann_distribution(simd):
    matrix, temperature = csr(6, density=1), 6.0
    states = np.array(list(itertools.product((-1, 1), repeat=6)))
    halves = np.einsum("ki,ki->k", states, states @ matrix) / 2
    expected = np.average(halves, weights=np.exp(-halves / temperature))
    annealer, seen = lane_annealer(simd, matrix, 0), []
    for _ in range(1000):
        annealer.sweep(np.full((3, kernels.ANNEAL_REPLICAS), temperature), np.zeros(3), np.inf)
        seen += [spins @ matrix @ spins / 2 for spins in annealer.spins().astype(float)]
    assert np.mean(seen) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_descent_ends_where_no_flip_helps(seed):
    matrix = csr(60, seed)
    start = np.random.default_rng(seed).choice(np.int8([-1, 1]), 60)
    before = start.copy()
    spins = kernels.descend(matrix, start)
    assert (spins * (matrix @ spins) <= 0).all()
    assert spins @ (matrix @ spins) < start @ (matrix @ start)
    assert (start == before).all()


def test_neighbours_get_different_colours():
    matrix = csr(50)
    colours, entries = kernels.colours(matrix), matrix.tocoo()
    assert (colours[entries.row] != colours[entries.col]).all()
    assert colours.max() <= np.diff(matrix.indptr).max()


@pytest.mark.parametrize("rank", [16, 48])
def test_relaxation_matches_its_twin(simd, rank):
    matrix = csr(30, density=0.08)
    expected = np.random.default_rng(0).standard_normal((30, rank))
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    vectors = expected.astype(np.float32)
    kernels.relax(simd, matrix, vectors, 3, 1.5)
    for row in list(range(30)) * 3:
        if (field := matrix.toarray()[row] @ expected).any():
            moved = -1.5 * field / np.linalg.norm(field) - 0.5 * expected[row]
            expected[row] = moved / np.linalg.norm(moved)
    assert_close(vectors, expected)


def test_annealer_under_a_fixed_sum_is_the_plain_one_on_the_dense_matrix(simd):
    matrix, spins, weights = csr(23), np.ones(24, np.int8), np.arange(23) % 4 - 1.0
    temperatures = np.outer(np.linspace(6, 1, 15), np.linspace(1, 2, kernels.ANNEAL_REPLICAS))
    annealer = lane_annealer(simd, matrix, 5, weights)
    annealer.sweep(temperatures, np.full(15, 0.5), np.inf)
    dense = matrix.toarray() + 0.5 * (np.outer(weights, weights) - np.diag(weights**2))
    for replica, found in enumerate(annealer.spins()):
        random = scramble((5 + scramble(replica)) % 2**32) | 1
        assert (
            found.tolist()
            == twin_anneal(dense, spins[:23], temperatures[:, replica], random).tolist()
        )


@pytest.mark.parametrize("total", [-12, -4, 0, 10])
def test_a_fixed_sum_pass_reaches_the_sum_and_never_climbs(total):
    matrix = csr(12)
    on_sum = kernels.fixed_sum_pass(matrix, np.ones(12, np.int8), total)
    start = np.random.default_rng(0).permutation(on_sum)
    found = kernels.fixed_sum_pass(matrix, start, total)
    assert on_sum.sum() == found.sum() == total
    assert found @ (matrix @ found) <= start @ (matrix @ start) - (total > -12)


@pytest.mark.parametrize("seed", range(5))
def test_absorbing_takes_each_region_that_another_solution_does_better(seed):
    half, rng = csr(30, seed), np.random.default_rng(seed)
    matrix = sparse.block_diag([half, half], "csr")
    poor = rng.choice(np.int8([-1, 1]), 30)
    good = kernels.descend(half, poor)
    found = kernels.absorb(matrix, np.append(good, poor), np.append(poor, good)[None])
    assert found @ (matrix @ found) <= 2 * good @ (half @ good) < 2 * poor @ (half @ poor)
